//! Reads an experiment file into its studies.

use std::time::Duration;

use super::figure::{FIGURES, LATENCY};
use super::panel::quantities;
use super::sweep::{LimitUsage, TopologyDraft, label, points};
use super::{Experiment, Logarithmic, PlotKind, Point, Study};
use crate::cluster::{Mode, Options, Verify};
use crate::input::text::printable;
use crate::input::yaml::{Node, Problem, each, optional, required};
use crate::input::{self, Source, choose, units};

/// The most seeds in one study.
const MAX_SEEDS: u64 = 100;
/// The most plots in one study.
const MAX_PLOTS: usize = 6;
/// The most characters in a study's name, which becomes a file's name.
const MAX_NAME_CHARS: usize = 60;
/// The seeds of a study that gives none.
const DEFAULT_SEEDS: [u64; 3] = [1, 2, 3];

/// The keys of the file and of each study. A study takes from the top of the file those that it
/// does not give.
#[rustfmt::skip]
const KEYS: [&str; 15] = [
    "name", "description", "studies", "title", "topology", "set", "mode", "verify", "duration", "seeds", "sweep", "plots", "published",
    "published_everywhere", "note",
];
/// The value of each of [`KEYS`], in their order.
type Fields<'a> = [Option<&'a Node>; KEYS.len()];

/// Reads a whole file. One without `studies` is itself the only study.
pub fn experiment(root: &Node, source: &Source) -> Result<Experiment, Problem> {
    root.redirect(&[(
        &["replicas", "network", "faults"],
        "a topology's keys belong under `topology` or `set`",
    )])?;
    let shared = root.fields(KEYS)?;
    let [name, description, listed, ..] = shared;
    let name = printable(name.map_or(Ok(&*source.name), Node::text)?);
    let mut studies = Vec::<Study>::new();
    let mut usage = LimitUsage::default();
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
    let axes = Vec::from_iter(axes.iter().map(|(key, _)| label(key)));
    let plots = match each(plots, |plot| plot.parse(|text| self::plot(text, &axes, &points)))? {
        none if none.is_empty() => {
            vec![PlotKind::Curve { y: LATENCY, x: None, logarithmic: Logarithmic::default() }]
        }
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
        axes,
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
    if !(1..=MAX_SEEDS).contains(&(seeds.len() as u64)) {
        return Err(node.problem(format!("there may be from 1 to {MAX_SEEDS} seeds")));
    }
    Ok(seeds)
}

/// Parses `FIGURE`, `FIGURE against FIGURE` or `distribution`. The first axis of the sweep may take
/// the place of the second figure, and `log` may stand before any of them.
fn plot(text: &str, axes: &[String], points: &[Point]) -> Result<PlotKind, String> {
    let figure = |word: &str| choose("figure", word, &FIGURES.map(|figure| (figure.word, figure)));
    let lower = text.to_lowercase();
    let (y, x) = lower.split_once(" against ").map_or((&*lower, None), |(y, x)| (y, Some(x)));
    let (y, is_y_log) = without_log(y);
    let Some((x, is_x_log)) = x.map(without_log) else {
        if input::is_same_word(y, "distribution") {
            return Ok(PlotKind::Distribution(Logarithmic { x: is_y_log, y: false }));
        }
        let logarithmic = Logarithmic { x: false, y: is_y_log };
        return Ok(PlotKind::Curve { y: figure(y)?, x: None, logarithmic });
    };
    let x = match figure(x) {
        Err(_) if axes.first().is_some_and(|axis| input::is_same_word(axis, x)) => None,
        other => Some(other?),
    };
    if x.is_none() && is_x_log {
        let values = quantities(&Vec::from_iter(points.iter().map(|point| &*point.labels[0])));
        if !values.is_some_and(|(values, _)| values.iter().all(|value| *value > 0.0)) {
            return Err(format!("a logarithmic axis needs quantities above 0 for `{}`", axes[0]));
        }
    }
    Ok(PlotKind::Curve { y: figure(y)?, x, logarithmic: Logarithmic { x: is_x_log, y: is_y_log } })
}

/// `words` without a leading `log`, and whether there was one.
fn without_log(words: &str) -> (&str, bool) {
    words.trim().strip_prefix("log ").map_or((words.trim(), false), |rest| (rest.trim(), true))
}
