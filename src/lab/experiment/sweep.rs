//! Expands a study's sweep into its points, each of which is the study's topology with some keys
//! changed.

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::time::Duration;

use super::Point;
use crate::crypto::ReplicaSet;
use crate::fault::{Action, Fault};
use crate::input::text::{excerpt, printable};
use crate::input::yaml::{Node, Problem};
use crate::input::{self, Source};
use crate::topology::{Folders, Topology, read_topology};

/// The most points in all studies together.
const MAX_POINTS: usize = 1000;
/// The most links in all points together, with each fault counted as [`LINKS_PER_FAULT`] of them
/// and each byte of a script as one. This bounds the memory, since each point keeps its own copies.
const MAX_LINKS_AND_FAULTS: usize = 10_000_000;
/// The weight of a fault in that limit, which makes it a million faults.
const LINKS_PER_FAULT: usize = 10;

/// The keys of a topology that name files.
const FILE_KEYS: [&str; 2] = ["latency_file", "p90_file"];

/// What the studies so far have used of the limits.
#[derive(Default)]
pub struct LimitUsage {
    points: usize,
    links_and_faults: usize,
}

/// A short, printable name for an axis or one of its values.
pub fn label(node: &Node) -> String {
    printable(&excerpt(&node.outline()))
}

/// A topology whose keys can still be changed.
#[derive(Clone)]
pub struct TopologyDraft {
    root: Node,
    name: String,
    /// The folder that each of [`FILE_KEYS`] is relative to.
    folders: [Option<PathBuf>; 2],
    /// How many replicas are down from the start. This is a key of experiments only.
    crashed: Option<Node>,
}

impl TopologyDraft {
    /// Reads the `topology` key, which has either a topology's own keys, or the name of a file or a
    /// built-in one.
    pub fn read(node: &Node, experiment: &Source) -> Result<Self, Problem> {
        if node.is_map() {
            return Ok(Self {
                root: node.clone(),
                name: experiment.name.clone(),
                folders: FILE_KEYS.map(|_| experiment.folder.clone()),
                crashed: None,
            });
        }
        let (_, source) = Topology::named_by(node, experiment.folder.as_deref())?;
        Ok(Self {
            root: node.include(&source.text)?,
            name: source.name,
            folders: FILE_KEYS.map(|_| source.folder.clone()),
            crashed: None,
        })
    }

    /// Sets a key, replacing the value that it had.
    pub fn set(&mut self, key: &Node, value: &Node, experiment: &Source) -> Result<(), Problem> {
        if input::is_same_word(key.text()?, "crashed") {
            self.crashed = Some(value.clone());
            return Ok(());
        }
        // A file that the experiment names is relative to the experiment's folder.
        for (file_key, folder) in FILE_KEYS.iter().zip(&mut self.folders) {
            let names_it = |node: &Node| {
                let outline = input::with_plain_spaces(&node.outline());
                outline.to_lowercase().replace(['-', ' '], "_").contains(file_key)
            };
            if names_it(key) || (value.is_map() && names_it(value)) {
                folder.clone_from(&experiment.folder);
            }
        }
        self.root.set(key, value)
    }

    /// The topology, with its last replicas crashed if `crashed` says so.
    fn finish(&self) -> Result<Topology, Problem> {
        let [of_latency_file, of_p90_file] = self.folders.each_ref().map(Option::as_deref);
        let folders = Folders { of_latency_file, of_p90_file };
        let mut topology = read_topology(&self.root, &self.name, folders)?;
        let Some(node) = &self.crashed else { return Ok(topology) };
        let count = node.whole_number::<usize>()?;
        let n = topology.params.n();
        let running = n
            .checked_sub(count)
            .ok_or_else(|| node.problem(format!("{count} of {n} replicas cannot crash")))?;
        if count > 0 {
            let crashed = topology.params.replicas() - ReplicaSet::all(running);
            topology.faults.insert(0, Fault::at(Duration::ZERO, &Action::Crash(crashed), n));
        }
        Ok(topology)
    }

    /// Sets a key for one value of an axis. Faults are added to those already there, or a value
    /// with a fault of its own would silently lose the others.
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

/// Reads the values of the axis `key`. They are either a list of values for that key, or a map of
/// named values that each set any keys.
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

/// Makes a point from `base` for each combination of the axes' values. The last axis changes
/// fastest.
pub fn points(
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
        let mut draft = base.clone();
        let mut labels = Vec::new();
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
        usage.links_and_faults += topology.params.n().pow(2)
            + topology.network.p90.len().pow(2)
            + LINKS_PER_FAULT * topology.faults.len()
            + topology.script.bytes();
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
