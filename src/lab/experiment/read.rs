//! Reads an experiment file, and expands each study's sweep into its points.

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::time::Duration;

use super::figure::{FIGURES, LATENCY};
use super::{Experiment, PlotKind, Point, Study};
use crate::cluster::{Mode, Options, Verify};
use crate::crypto::ReplicaSet;
use crate::fault::{Action, Fault};
use crate::input::text::{excerpt, printable};
use crate::input::yaml::{Node, Problem, each, optional, required};
use crate::input::{self, Source, choose, units};
use crate::topology::{Topology, read_topology};

/// The most points in all studies together.
const MAX_POINTS: usize = 1000;
/// The most seeds in one study.
const MAX_SEEDS: u64 = 100;
/// The most plots in one study.
const MAX_PLOTS: usize = 6;
/// The most links in all points together, with each fault counted as [`LINKS_PER_FAULT`] of them. This
/// bounds the memory, since each point keeps its own matrix of delays and its own faults.
const MAX_LINKS_AND_FAULTS: usize = 10_000_000;
/// The weight of a fault in that limit, which makes it a million faults.
const LINKS_PER_FAULT: usize = 10;
/// The most characters in a study's name, which becomes a file's name.
const MAX_NAME_CHARS: usize = 60;
/// The seeds of a study that gives none.
const DEFAULT_SEEDS: [u64; 3] = [1, 2, 3];

/// The keys of the file and of each study. A study takes from the top of the file those that it does
/// not give.
#[rustfmt::skip]
const KEYS: [&str; 15] = [
    "name", "description", "studies", "title", "topology", "set", "mode", "verify", "duration", "seeds", "sweep", "plots", "published",
    "published_everywhere", "note",
];
/// The value of each of [`KEYS`], in their order.
type Fields<'a> = [Option<&'a Node>; KEYS.len()];

/// What the studies so far have used of the limits.
#[derive(Default)]
struct LimitUsage {
    points: usize,
    links_and_faults: usize,
}

/// Reads a whole file. One without `studies` is itself the only study.
pub fn experiment(root: &Node, source: &Source) -> Result<Experiment, Problem> {
    root.redirect(&[(
        &["replicas", "network", "faults"],
        "a topology's keys belong under `topology` or `set`",
    )])?;
    let shared = root.fields(KEYS)?;
    let [name, description, listed, ..] = shared;
    let name = printable(name.map_or(Ok(&*source.name), Node::text)?);
    let (mut studies, mut usage) = (Vec::<Study>::new(), LimitUsage::default());
    for node in listed.map_or(Ok(std::slice::from_ref(root)), Node::list)? {
        let own = node.fields(KEYS)?;
        let [_, _, own_studies, ..] = own;
        if let Some(inner) = own_studies
            && !std::ptr::eq(node, root)
        {
            return Err(inner.problem("a study cannot have studies of its own"));
        }
        let fields = std::array::from_fn(|index| own[index].or(shared[index]));
        let study = study(node, fields, source, &mut usage)?;
        if studies.iter().any(|other| other.name == study.name) {
            return Err(node.problem(format!(
                "two studies are called `{}`; give each its own `name`",
                study.name
            )));
        }
        studies.push(study);
    }
    if studies.is_empty() {
        return Err(listed.unwrap_or(root).problem("there are no studies"));
    }
    Ok(Experiment {
        name,
        description: printable(description.map_or(Ok(""), Node::text)?),
        studies,
        source: source.text.to_string(),
    })
}

/// Reads one study from its `fields`. Errors that concern no single field are reported at `node`.
fn study(
    node: &Node,
    fields: Fields<'_>,
    source: &Source,
    usage: &mut LimitUsage,
) -> Result<Study, Problem> {
    let [
        name,
        _,
        _,
        title,
        topology,
        set,
        mode,
        verify,
        duration,
        seeds,
        sweep,
        plots,
        published,
        published_everywhere,
        note,
    ] = fields;
    let name = name.map_or(Ok(&*source.name), Node::text)?;
    let mut base = TopologyDraft::read(required(node, "topology", topology)?, source)?;
    for (key, value) in entries_of(set)? {
        base.set(key, value, source)?;
    }
    let axes = entries_of(sweep)?;
    let mut points = points(node, &base, axes, source, usage)?;
    for (index, latency) in latencies_by_point(published, &points)? {
        points[index].published = Some(latency);
    }
    for (index, latency) in latencies_by_point(published_everywhere, &points)? {
        points[index].published_everywhere = Some(latency);
    }
    let mode = optional(mode, |word| choose("mode", word, &Mode::NAMED))?.unwrap_or(Mode::Sim);
    let verify =
        optional(verify, |word| choose("way to verify", word, &Verify::NAMED))?.unwrap_or_default();
    let longest = points.iter().map(|point| point.topology.default_duration()).max();
    let plots = match each(plots, |plot| plot.parse(self::plot))? {
        none if none.is_empty() => vec![PlotKind::Curve { y: LATENCY, x: None }],
        many if many.len() > MAX_PLOTS => {
            return Err(
                node.problem(format!("a study has more plots than the limit of {MAX_PLOTS}"))
            );
        }
        plots => plots,
    };
    Ok(Study {
        name: name
            .to_lowercase()
            .chars()
            .take(MAX_NAME_CHARS)
            .map(|c| if c.is_alphanumeric() { c } else { '-' })
            .collect(),
        title: printable(title.map_or(Ok(name), Node::text)?),
        note: note.map(Node::text).transpose()?.map(printable),
        options: Options { verify, ..Options::new(mode) },
        duration: optional(duration, units::duration)?.or(longest).unwrap_or_default(),
        seeds: seeds.map_or(Ok(DEFAULT_SEEDS.to_vec()), self::seeds)?,
        axes: axes.iter().map(|(key, _)| label(key)).collect(),
        points,
        plots,
    })
}

/// Reads a map from the labels of points to latencies, and gives each with its point's index.
fn latencies_by_point(
    map: Option<&Node>,
    points: &[Point],
) -> Result<Vec<(usize, Duration)>, Problem> {
    let names: Vec<_> = points.iter().map(|point| point.labels.join(", ")).collect();
    let table: Vec<_> = names.iter().map(String::as_str).zip(0..).collect();
    let entry = |(key, latency): &(Node, Node)| {
        Ok((key.parse(|word| choose("point", word, &table))?, latency.parse(units::duration)?))
    };
    entries_of(map)?.iter().map(entry).collect()
}

/// The entries of a map that may be absent.
fn entries_of(map: Option<&Node>) -> Result<&[(Node, Node)], Problem> {
    map.map_or(Ok(&[]), Node::entries)
}

/// A short, printable name for an axis or one of its values.
fn label(node: &Node) -> String {
    printable(&excerpt(&node.outline()))
}

/// A topology whose keys can still be changed.
#[derive(Clone)]
struct TopologyDraft {
    root: Node,
    name: String,
    /// The folder that its latency file is relative to.
    folder: Option<PathBuf>,
    /// How many replicas are down from the start. This is a key of experiments only.
    crashed: Option<Node>,
}

impl TopologyDraft {
    /// Reads the `topology` key, which has either a topology's own keys, or the name of a file or a
    /// built-in one.
    fn read(node: &Node, experiment: &Source) -> Result<Self, Problem> {
        if node.is_map() {
            return Ok(Self {
                root: node.clone(),
                name: experiment.name.clone(),
                folder: experiment.folder.clone(),
                crashed: None,
            });
        }
        let (_, source) = Topology::named_by(node, experiment.folder.as_deref())?;
        Ok(Self {
            root: node.include(&source.text)?,
            name: source.name,
            folder: source.folder,
            crashed: None,
        })
    }

    /// Sets a key, replacing the value that it had.
    fn set(&mut self, key: &Node, value: &Node, experiment: &Source) -> Result<(), Problem> {
        if input::is_same_word(key.text()?, "crashed") {
            self.crashed = Some(value.clone());
            return Ok(());
        }
        // A latency file that the experiment names is relative to the experiment's folder.
        let names_a_file = |node: &Node| {
            let outline = input::with_plain_spaces(&node.outline());
            outline.to_lowercase().replace(['-', ' '], "_").contains("latency_file")
        };
        if names_a_file(key) || (value.is_map() && names_a_file(value)) {
            self.folder.clone_from(&experiment.folder);
        }
        self.root.set(key, value)
    }

    /// The topology, with its last replicas crashed if `crashed` says so.
    fn finish(&self) -> Result<Topology, Problem> {
        let mut topology = read_topology(&self.root, &self.name, self.folder.as_deref())?;
        let Some(node) = &self.crashed else { return Ok(topology) };
        let (count, n) = (node.whole_number::<usize>()?, topology.params.n());
        let running = n
            .checked_sub(count)
            .ok_or_else(|| node.problem(format!("{count} of {n} replicas cannot crash")))?;
        if count > 0 {
            let crashed = topology.params.replicas() - ReplicaSet::all(running);
            topology.faults.insert(0, Fault::at(Duration::ZERO, &Action::Crash(crashed), n));
        }
        Ok(topology)
    }

    /// Sets a key for one value of an axis. Faults are added to those already there, or a value with a
    /// fault of its own would silently lose the others.
    fn vary(&mut self, key: &Node, value: &Node, experiment: &Source) -> Result<(), Problem> {
        if input::is_same_word(key.text()?, "faults") {
            return self.set(key, &value.after(self.root.get("faults"))?, experiment);
        }
        self.set(key, value, experiment)
    }
}

/// One value of an axis.
struct AxisValue<'a> {
    label: String,
    /// The topology's keys that it sets, each with its new value.
    settings: Vec<(&'a Node, &'a Node)>,
}

/// Reads the values of the axis `key`. They are either a list of values for that key, or a map of named
/// values that each set any keys.
fn axis_values<'a>(key: &'a Node, node: &'a Node) -> Result<Vec<AxisValue<'a>>, Problem> {
    let mut values = Vec::new();
    if node.is_map() {
        for (name, keys) in node.entries()? {
            let entries = if keys.is_empty() { &[] } else { keys.entries()? };
            let settings = entries.iter().map(|(key, value)| (key, value)).collect();
            values.push(AxisValue { label: label(name), settings });
        }
    } else {
        for value in node.list()? {
            values.push(AxisValue { label: label(value), settings: vec![(key, value)] });
        }
    }
    if values.is_empty() {
        return Err(node.problem("there is no value to sweep"));
    }
    let mut labels = BTreeSet::new();
    for AxisValue { label, .. } in &values {
        if !labels.insert(label) {
            return Err(node.problem(format!("`{label}` is given twice")));
        }
    }
    Ok(values)
}

/// Makes a point from `base` for each combination of the axes' values. The last axis changes fastest.
fn points(
    study: &Node,
    base: &TopologyDraft,
    axes: &[(Node, Node)],
    source: &Source,
    usage: &mut LimitUsage,
) -> Result<Vec<Point>, Problem> {
    let mut values_by_axis = Vec::new();
    for (index, (key, values)) in axes.iter().enumerate() {
        if axes[..index]
            .iter()
            .any(|(earlier, _)| input::is_same_word(&earlier.outline(), &key.outline()))
        {
            return Err(key.problem(format!("`{}` is given twice", label(key))));
        }
        values_by_axis.push(axis_values(key, values)?);
    }
    let count =
        values_by_axis.iter().fold(1usize, |count, values| count.saturating_mul(values.len()));
    usage.points = usage.points.saturating_add(count);
    if usage.points > MAX_POINTS {
        return Err(study
            .problem(format!("the sweep has more combinations than the limit of {MAX_POINTS}")));
    }
    let mut points = Vec::new();
    for index in 0..count {
        let (mut draft, mut labels) = (base.clone(), Vec::new());
        // The number of consecutive points that share a value of the current axis.
        let mut stride = count;
        for values in &values_by_axis {
            stride /= values.len();
            let chosen = &values[index / stride % values.len()];
            for (key, value) in &chosen.settings {
                draft.vary(key, value, source)?;
            }
            labels.push(chosen.label.clone());
        }
        let topology = draft.finish().map_err(|problem| at_point(problem, axes, &labels))?;
        usage.links_and_faults +=
            topology.params.n().pow(2) + LINKS_PER_FAULT * topology.faults.len();
        if usage.links_and_faults > MAX_LINKS_AND_FAULTS {
            let message = "the sweep's clusters together exceed the limit of ten million links or a million faults";
            return Err(study.problem(message));
        }
        points.push(Point { labels, topology, published: None, published_everywhere: None });
    }
    Ok(points)
}

/// Adds to `problem` the swept values of the point at which it arose.
fn at_point(problem: Problem, axes: &[(Node, Node)], labels: &[String]) -> Problem {
    let settings: Vec<_> = axes
        .iter()
        .zip(labels)
        .map(|((key, _), value)| format!("{}: {value}", label(key)))
        .collect();
    if settings.is_empty() { problem } else { problem.when(settings.join(", ")) }
}

/// Reads a list of seeds, or a number N for the seeds 1 to N.
fn seeds(node: &Node) -> Result<Vec<u64>, Problem> {
    let mut seeds = if node.is_list() {
        each(Some(node), Node::whole_number)?
    } else {
        (1..=node.whole_number::<u64>()?.min(MAX_SEEDS + 1)).collect()
    };
    // Drop repeated seeds, since counting a run twice would falsely narrow the confidence interval.
    seeds.sort_unstable();
    seeds.dedup();
    let is_allowed = (1..=MAX_SEEDS).contains(&(seeds.len() as u64));
    is_allowed
        .then_some(seeds)
        .ok_or_else(|| node.problem(format!("there may be from 1 to {MAX_SEEDS} seeds")))
}

/// Parses `FIGURE`, `FIGURE against FIGURE` or `distribution`.
fn plot(text: &str) -> Result<PlotKind, String> {
    let figure =
        |word: &str| choose("figure", word.trim(), &FIGURES.map(|figure| (figure.word, figure)));
    Ok(match text.to_lowercase().split_once(" against ") {
        Some((y, x)) => PlotKind::Curve { y: figure(y)?, x: Some(figure(x)?) },
        None if input::is_same_word(text, "distribution") => PlotKind::Distribution,
        None => PlotKind::Curve { y: figure(text)?, x: None },
    })
}
