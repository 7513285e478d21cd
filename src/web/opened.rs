//! Opens a link or a file on the dashboard, and gives the link to what the dashboard shows.

use bytes::Bytes;

use super::arrival::Arrival;
use super::limits::{self, MOST_MEMORY_BYTES, MOST_RECORDING_BYTES};
use super::link::{Kind, Link, blame};
use super::sight::{Sight, number};
use crate::InputError;
use crate::cluster::{Cluster, Mode, Options, Run, Verify};
use crate::consensus::{Edition, Protocol};
use crate::input::units::{duration, format_size};
use crate::input::{Source, choose, word_for};
use crate::lesson::{self, Lesson};
use crate::observe::Observed;
use crate::protocols::Sabotage;
use crate::recording::{Player, Recording, RecordingError, SHIPPED};
use crate::session::Session;
use crate::topology::{self, Topology};
use crate::tui::keys::KeyCode;
use crate::tui::{App, Moment, Playback};

/// A run, a lesson or a replay on the dashboard.
pub struct Opened {
    pub app: App,
    /// The link to its beginning. A recording from a file has none.
    subject: Option<Link>,
    /// Present until the dashboard has got to the moment of its link.
    arrival: Option<Arrival>,
}

impl Opened {
    pub fn link(link: &Link) -> Result<Self, InputError> {
        let app = match link.kind() {
            Kind::Run => start_run(link)?,
            Kind::Lesson => start_lesson(link)?,
            Kind::Replay => {
                let bytes = link.read("replay", |name| choose("recording", name, SHIPPED))?;
                let recording = Recording::from_bytes(bytes.unwrap_or_default());
                start_replay(recording.map_err(InputError::new)?, link)?
            }
        };
        let n = app.playback.with_observed(|observed, _| observed.params().n());
        let arrival = Arrival::new(Sight::read(link, n)?, link.all("answer").to_vec());
        Ok(Self { app, subject: Some(link.subject()), arrival: Some(arrival) })
    }

    /// Opens a recording, a lesson or a topology, whichever `bytes` are.
    pub fn file(name: &str, bytes: Bytes) -> Result<Self, InputError> {
        let opened = if bytes.len() > MOST_RECORDING_BYTES {
            let most = format_size(MOST_RECORDING_BYTES as u64);
            Err(limits::too_much(format!("a page holds a file of up to {most}")))
        } else {
            match Recording::from_bytes(bytes.clone()) {
                Ok(recording) => start_replay(recording, &Link::default()).map(|app| Self {
                    app,
                    subject: None,
                    arrival: None,
                }),
                Err(RecordingError::Foreign) if !name.ends_with(".banyan") => {
                    Self::link(&link_holding(&Source::of_bytes(name, &bytes)?)?)
                }
                Err(error) => Err(InputError::new(error)),
            }
        };
        opened.map_err(|error| error.in_file(name))
    }

    /// Lets time pass, and returns whether the screen may have changed.
    pub fn tick(&mut self) -> Result<bool, InputError> {
        let app = &mut self.app;
        // What a save has taken is free again, so only the run's own growth stops it.
        let allowed = MOST_MEMORY_BYTES.max(limits::memory_taken());
        let has_changed = app.tick();
        if limits::memory_taken() > allowed && app.playback.is_simulating() {
            self.arrival = None;
            app.playback.fast_forward(None);
            let most = format_size(MOST_MEMORY_BYTES);
            return Err(InputError::new(format!(
                "this run needs more than the {most} of memory that a page allows. You can still \
                 look back and save it"
            )));
        }
        let Some(mut arrival) = self.arrival.take() else { return Ok(has_changed) };
        self.arrival = (!arrival.go_on(app)?).then_some(arrival);
        Ok(true)
    }

    #[cfg(test)]
    pub fn is_arriving(&self) -> bool {
        self.arrival.is_some()
    }

    pub fn press(&mut self, key: KeyCode) {
        if let Some(arrival) = self.arrival.take() {
            arrival.abandon(&mut self.app);
        }
        self.app.press(key.into());
    }

    /// The link to what is on screen.
    pub fn link_to_screen(&self) -> Result<String, InputError> {
        let App { playback, tutor, .. } = &self.app;
        let mut sight = Sight::of(&self.app);
        let mut link = match (&self.subject, tutor) {
            (Some(subject), Some(tutor)) if tutor.is_teaching() => {
                let mut link = subject.clone();
                link.add("step", tutor.place() + 1);
                match tutor.attempt(playback).map_err(InputError::new)? {
                    Some(faults) => faults.iter().for_each(|fault| link.add("answer", fault)),
                    None => sight.at = None,
                }
                link
            }
            (Some(subject), _) if playback.live_run().is_none() => subject.clone(),
            (None, _) if playback.live_run().is_none() => {
                return Err(InputError::new("a link cannot hold a recording, so send its file"));
            }
            (Some(subject), _) if subject.kind() == Kind::Run => subject.clone(),
            // This is a branch of a replay, or the cluster that a lesson has handed over.
            _ => playback.with_observed(|observed, companion| {
                link_to_run(observed.run(), companion.map(Observed::run))
            }),
        };
        if link.kind() == Kind::Run {
            playback.injected().iter().for_each(|fault| link.add("fault", fault));
        }
        sight.add_to(&mut link);
        link.written()
    }
}

/// The link that holds a lesson or a topology. The file is read here, so that errors name it.
fn link_holding(source: &Source) -> Result<Link, InputError> {
    if source.read(|root| Ok(root.get("steps").is_some()))? {
        Lesson::from_source(source).map(|_| Link::holding("lesson", &source.text))
    } else {
        Topology::from_source(source).map(|it| Link::holding("topology", &it.to_yaml()))
    }
}

/// The link that starts a run again, and its `companion` if it has one.
fn link_to_run(Run { topology, options, .. }: &Run, companion: Option<&Run>) -> Link {
    let mut link = Link::holding("topology", &topology.to_yaml());
    companion.into_iter().for_each(|it| link.add_file("beside", &it.topology.to_yaml()));
    link.add("seed", options.seed);
    options.sabotage.iter().for_each(|sabotage| link.add("sabotage", sabotage));
    if options.verify != Verify::default() {
        link.add("verify", word_for(&Verify::NAMED, options.verify));
    }
    if options.edition != Edition::LATEST {
        link.add("edition", u64::from(options.edition));
    }
    link
}

fn start_run(link: &Link) -> Result<App, InputError> {
    let source = link.source("topology", link.get("run").unwrap_or("demo"), topology::BUILT_IN)?;
    let mut topology = Topology::from_source(&source)?;
    if let Some(protocol) = link.read("protocol", Protocol::parse)? {
        topology.set_protocol(protocol);
    }
    let faults = link
        .all("fault")
        .iter()
        .map(|text| topology.parse_fault(text).map_err(|error| blame("fault", text, error)));
    let faults: Vec<_> = faults.collect::<Result<_, _>>()?;
    let sabotage = |word: &str| {
        Sabotage::parse(word).and_then(|it| it.check_applies_to(topology.protocol).map(|()| it))
    };
    let any_number = |text: &str| number(text, 0, u64::MAX);
    let usual = Options::new(Mode::Sim);
    let options = Options {
        seed: link.read("seed", any_number)?.unwrap_or(usual.seed),
        sabotage: link.read("sabotage", sabotage)?,
        verify: link.read("verify", |it| choose("choice", it, &Verify::NAMED))?.unwrap_or_default(),
        edition: link.read("edition", |it| any_number(it)?.try_into())?.unwrap_or(usual.edition),
        ..usual
    };
    let beside =
        link.get("beside").map(|_| Topology::from_source(&link.source("beside", "", &[])?));
    let beside = beside.transpose()?;
    if beside.as_ref().is_some_and(|other| other.regions != topology.regions) {
        return Err(InputError::new("the link's two clusters have different replicas"));
    }
    let start = |mut topology: Topology| {
        topology.faults.extend(faults.iter().cloned());
        limits::fit(&mut topology)?;
        Cluster::start(topology, options.clone()).map_err(InputError::new)
    };
    let (cluster, companion) = (start(topology)?, beside.map(start).transpose()?);
    let session = Session::new(&cluster, None);
    let is_playing = link.get("at").is_none();
    Ok(App::new(
        Playback::live(cluster, companion, session, None, is_playing).map_err(InputError::new)?,
    ))
}

fn start_lesson(link: &Link) -> Result<App, InputError> {
    let name = link.get("learn").unwrap_or_default();
    let name = lesson::numbered(name).unwrap_or(name);
    let mut lesson = Lesson::from_source(&link.source("lesson", name, &lesson::all_built_in())?)?;
    for scene in lesson.steps.iter_mut().filter_map(|step| step.scene.as_mut()) {
        limits::fit(&mut scene.topology)?;
    }
    let chosen = link.read("step", |text| number(text, 1, lesson.steps.len() as u64))?;
    let chosen = chosen.map(|number| number as usize - 1);
    let first_step = match link.get("answer") {
        None => chosen.unwrap_or(0),
        Some(line) => (lesson.exercises())
            .find(|&index| chosen.is_none_or(|chosen| chosen == index))
            .ok_or_else(|| blame("answer", line, "there is no exercise there"))?,
    };
    // The warnings are for the lesson's author, who has dropped its file.
    let warning = lesson.warnings.iter().cloned().chain(lesson.script_warnings()).next();
    let mut app = App::for_lesson(lesson, first_step).map_err(InputError::new)?;
    warning.into_iter().for_each(|warning| app.show_reply(Err(format!("Warning: {warning}."))));
    Ok(app)
}

fn start_replay(recording: Recording, link: &Link) -> Result<App, InputError> {
    limits::check_size(&recording.run().topology)?;
    let mut player = Player::new(recording).map_err(InputError::new)?;
    let at = link.read("at", |text| {
        let moment = Moment::Time(duration(text)?);
        moment.seek(&mut player).map(|()| moment)
    })?;
    let mut app = App::for_replay(player, at);
    app.playback.fit_branch = limits::fit;
    Ok(app)
}
