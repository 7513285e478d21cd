//! A lesson on the dashboard: it runs the cluster to each moment, points, and waits for the learner.

use super::app::App;
use super::deck::{Answer, Deck};
use super::keys::Command;
use super::screen::Card;
use super::ui::Ui;
use crate::cluster::StartError;
use crate::lab::lesson::{Lesson, Scene, Step};
use crate::observe::Observed;
use crate::session::Witness;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Phase {
    Running,
    Waiting,
    HandedOver,
}

pub struct Tutor {
    lesson: Lesson,
    index: usize,
    phase: Phase,
    /// About the last prediction, or about a claim that did not come true.
    verdict: Option<(bool, String)>,
}

fn stage(scene: &Scene) -> Result<Deck, StartError> {
    let (cluster, beside) = scene.start()?;
    let witness = Witness { observed: Observed::new(cluster.run().clone()), recorder: None };
    Ok(Deck::live(cluster, beside, witness, None, false)?)
}

pub fn open(lesson: Lesson) -> Result<App, StartError> {
    let mut app =
        App::new(stage(lesson.steps[0].scene.as_ref().expect("the first step has a scene"))?);
    let mut tutor = Tutor { lesson, index: 0, phase: Phase::Running, verdict: None };
    tutor.begin(&mut app.deck, &mut app.ui);
    app.tutor = Some(tutor);
    Ok(app)
}

impl Tutor {
    fn step(&self) -> &Step {
        &self.lesson.steps[self.index]
    }

    /// Whether `key` is one that the lesson is waiting for.
    pub fn is_choice(&self, key: char) -> bool {
        let step = self.step();
        let is_letter = step
            .question
            .as_ref()
            .is_some_and(|question| ('a'..).take(question.choices.len()).any(|c| c == key));
        self.phase == Phase::Waiting
            && (is_letter || step.press.as_ref().is_some_and(|(wanted, _)| *wanted == key))
    }

    pub fn card(&self) -> Option<Card> {
        let (step, steps) = (self.step(), self.lesson.steps.len());
        let title = format!("{} · {} of {steps}", self.lesson.title, self.index + 1);
        let cue = match (self.phase, &step.question, &step.press) {
            (Phase::HandedOver, ..) => return None,
            (Phase::Running, ..) => {
                return Some(Card {
                    title,
                    text: "Watch.".into(),
                    cue: "Enter skips ahead".into(),
                    ..Card::default()
                });
            }
            (_, Some(_), _) => "Press the letter of your prediction".to_owned(),
            (_, _, Some((key, _))) => format!("Press {key}"),
            _ if self.index + 1 == steps => "Enter hands you the controls".to_owned(),
            _ => "Enter goes on".to_owned(),
        };
        let choices =
            step.question.as_ref().map_or(Vec::new(), |question| question.choices.clone());
        Some(Card { title, verdict: self.verdict.clone(), text: step.say.clone(), choices, cue })
    }

    fn begin(&mut self, deck: &mut Deck, ui: &mut Ui) {
        let step = &self.lesson.steps[self.index];
        step.speed.iter().for_each(|&speed| deck.set_speed(speed));
        (ui.view, ui.replica) = (step.view.unwrap_or(ui.view), step.replica.unwrap_or(ui.replica));
        (ui.round, ui.popup) = (step.round, None);
        self.phase = Phase::Running;
        let Some(live) = &deck.live else { return };
        step.faults.iter().for_each(|fault| live.inject(fault.clone()));
        live.settle();
        let deadline = deck.view(|observed, _| Step::deadline(observed));
        if let Some(claim) = step
            .until
            .clone()
            .filter(|claim| !deck.view(|observed, beside| claim.holds(observed, beside)))
        {
            live.steer(|shared| {
                shared.goal = Some(Box::new(move |observed, beside, _| {
                    claim.holds(observed, beside) || observed.now() >= deadline
                }));
                shared.is_playing = true;
            });
        }
    }

    /// Says whether the moment has just come.
    pub fn tick(&mut self, deck: &mut Deck) -> bool {
        if self.phase != Phase::Running
            || deck.live.as_ref().is_some_and(|live| live.lock().goal.is_some())
        {
            return false;
        }
        let broken = deck.view(|observed, beside| self.step().broken_claims(observed, beside));
        if !broken.is_empty() {
            self.verdict = Some((
                false,
                format!("This run does not bear the lesson out. Expected: {}.", broken.join("; ")),
            ));
        }
        self.phase = Phase::Waiting;
        true
    }

    /// `None` leaves the command to the dashboard.
    pub fn obey(&mut self, command: Command, deck: &mut Deck, ui: &mut Ui) -> Option<Answer> {
        let step = self.step().clone();
        let goes_on = matches!(command, Command::Open | Command::Pause);
        match (self.phase, command) {
            (Phase::HandedOver, _) => None,
            (Phase::Running, Command::Open) => {
                let horizon = deck.view(|observed, _| Step::deadline(observed));
                deck.live
                    .as_ref()?
                    .steer(|shared| shared.rush_until = shared.goal.as_ref().map(|_| horizon));
                Some(Ok(String::new()))
            }
            (Phase::Running, Command::Pause) => None,
            (Phase::Waiting, Command::Answer(letter)) => {
                let verdict = step.question.map(|question| {
                    let right = &question.choices[question.answer as usize - 'a' as usize];
                    if letter == question.answer {
                        (true, format!("Right: {right}."))
                    } else {
                        (false, format!("It turned out otherwise: {right}."))
                    }
                });
                step.press.into_iter().for_each(|(_, fault)| {
                    deck.live.iter().for_each(|live| live.inject(fault.clone()))
                });
                Some(self.go_on(verdict, deck, ui))
            }
            (Phase::Waiting, _) if goes_on && step.question.is_none() && step.press.is_none() => {
                Some(self.go_on(None, deck, ui))
            }
            (Phase::Waiting, _) if goes_on => Some(Err(format!("{}.", self.card()?.cue))),
            (
                _,
                Command::Fault(_)
                | Command::Prompt
                | Command::Goto
                | Command::Step { .. }
                | Command::Jump { .. },
            )
            | (_, Command::Start | Command::Now | Command::Seek(_)) => {
                Some(Err("The lesson hands over the controls when it ends.".to_owned()))
            }
            _ => None,
        }
    }

    fn go_on(&mut self, verdict: Option<(bool, String)>, deck: &mut Deck, ui: &mut Ui) -> Answer {
        self.verdict = verdict;
        if self.index + 1 == self.lesson.steps.len() {
            (self.phase, ui.round) = (Phase::HandedOver, None);
            deck.play(true);
            return Ok("The controls are yours; ? lists them.".to_owned());
        }
        self.index += 1;
        if let Some(scene) = &self.lesson.steps[self.index].scene {
            let next = stage(scene)
                .map_err(|error| error.to_string())
                .inspect_err(|_| self.phase = Phase::HandedOver)?;
            std::mem::replace(deck, next).finish();
            *ui = deck.view(|observed, _| Ui::new(&observed.run.topology));
        }
        self.begin(deck, ui);
        Ok(String::new())
    }
}
