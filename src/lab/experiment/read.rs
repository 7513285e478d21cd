//! The keys of an experiment file.

use std::path::PathBuf;

use super::figure::{FIGURES, LATENCY};
use super::{Experiment, Plot, Point, Study};
use crate::cluster::{Mode, Options, Verify};
use crate::input::text::{excerpt, printable};
use crate::input::yaml::{Node, Problem, each, optional, required};
use crate::input::{self, Source, choose, units};
use crate::topology::{Topology, read_topology};

const MAX_POINTS: usize = 1000;
const MAX_SEEDS: u64 = 100;
const MAX_PLOTS: usize = 6;
/// Each point keeps its own matrix of delays and its own schedule.
const MAX_LINKS_AND_FAULTS: usize = 10_000_000;

#[rustfmt::skip]
const KEYS: [&str; 13] = [
    "name", "description", "studies", "title", "topology", "set", "mode", "verify", "duration", "seeds", "sweep", "plots", "published",
];
type Fields<'a> = [Option<&'a Node>; KEYS.len()];

/// What the studies so far have used of the limits.
#[derive(Default)]
struct Spent {
    points: usize,
    links_and_faults: usize,
}

pub fn experiment(root: &Node, source: &Source) -> Result<Experiment, Problem> {
    root.redirect(&[(
        &["replicas", "network", "faults"],
        "a topology's keys belong under `topology` or `set`",
    )])?;
    let shared = root.fields(KEYS)?;
    let [name, description, listed, ..] = shared;
    let name = printable(name.map_or(Ok(&*source.name), Node::text)?);
    let (mut studies, mut spent) = (Vec::<Study>::new(), Spent::default());
    for node in listed.map_or(Ok(std::slice::from_ref(root)), Node::list)? {
        let own = node.fields(KEYS)?;
        if let Some(inner) = own[2].filter(|_| !std::ptr::eq(node, root)) {
            return Err(inner.problem("a study cannot have studies of its own"));
        }
        let fields = std::array::from_fn(|index| own[index].or(shared[index]));
        let study = study(node, fields, source, &mut spent)?;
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
    })
}

fn study(
    node: &Node,
    fields: Fields<'_>,
    source: &Source,
    spent: &mut Spent,
) -> Result<Study, Problem> {
    let [name, _, _, title, topology, set, mode, verify, duration, seeds, sweep, plots, published] =
        fields;
    let name = name.map_or(Ok(&*source.name), Node::text)?;
    let mut base = Draft::read(required(node, "topology", topology)?, source)?;
    set.map_or(Ok(&[][..]), Node::entries)?
        .iter()
        .try_for_each(|(key, value)| base.set(key, value, source))?;
    let axes = sweep.map_or(Ok(&[][..]), Node::entries)?;
    let mut points = points(node, &base, axes, source, spent)?;
    for (key, latency) in published.map_or(Ok(&[][..]), Node::entries)? {
        let names: Vec<_> = points.iter().map(|point| point.labels.join(", ")).collect();
        let table: Vec<_> = names.iter().map(String::as_str).zip(0..).collect();
        let index: usize = key.parse(|word| choose("point", word, &table))?;
        points[index].published = Some(latency.parse(units::duration)?);
    }
    let mode = optional(mode, |word| choose("mode", word, &Mode::NAMED))?.unwrap_or(Mode::Sim);
    let verify =
        optional(verify, |word| choose("way to verify", word, &Verify::NAMED))?.unwrap_or_default();
    let longest = points.iter().map(|point| point.topology.default_duration()).max();
    let plots = match each(plots, |plot| plot.parse(self::plot))? {
        none if none.is_empty() => vec![Plot::Curve(LATENCY, None)],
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
            .take(60)
            .map(|c| if c.is_alphanumeric() { c } else { '-' })
            .collect(),
        title: printable(title.map_or(Ok(name), Node::text)?),
        options: Options { verify, ..Options::new(mode) },
        duration: optional(duration, units::duration)?.or(longest).unwrap_or_default(),
        seeds: seeds.map_or(Ok(vec![1, 2, 3]), self::seeds)?,
        axes: axes.iter().map(|(key, _)| label(key)).collect(),
        points,
        plots,
    })
}

fn label(node: &Node) -> String {
    printable(&excerpt(&node.outline()))
}

/// A topology whose keys can still be changed.
#[derive(Clone)]
struct Draft {
    root: Node,
    name: String,
    folder: Option<PathBuf>,
}

impl Draft {
    fn read(node: &Node, experiment: &Source) -> Result<Self, Problem> {
        if node.is_map() {
            return Ok(Self {
                root: node.clone(),
                name: experiment.name.clone(),
                folder: experiment.folder.clone(),
            });
        }
        let (_, source) = Topology::named_by(node, experiment.folder.as_deref())?;
        Ok(Self { root: node.include(&source.text)?, name: source.name, folder: source.folder })
    }

    fn set(&mut self, key: &Node, value: &Node, experiment: &Source) -> Result<(), Problem> {
        // A path is relative to the file that gives it.
        let names_a_file = |node: &Node| {
            node.outline().to_lowercase().replace(['-', ' '], "_").contains("latency_file")
        };
        if names_a_file(key) || (value.is_map() && names_a_file(value)) {
            self.folder.clone_from(&experiment.folder);
        }
        self.root.set(key, value)
    }

    /// Faults add up, or a case with one of its own would silently lose the others.
    fn vary(&mut self, key: &Node, value: &Node, experiment: &Source) -> Result<(), Problem> {
        if input::is_same_word(key.text()?, "faults") {
            return self.set(key, &value.after(self.root.get("faults"))?, experiment);
        }
        self.set(key, value, experiment)
    }
}

/// One value of an axis: its label, and the keys that it sets.
type Case<'a> = (String, Vec<(&'a Node, &'a Node)>);

fn cases<'a>(key: &'a Node, values: &'a Node) -> Result<Vec<Case<'a>>, Problem> {
    let named = |(name, keys): &'a (Node, Node)| {
        let keys = if keys.is_empty() { &[] } else { keys.entries()? };
        Ok((label(name), keys.iter().map(|(key, value)| (key, value)).collect()))
    };
    let cases: Vec<Case<'a>> = if values.is_map() {
        values.entries()?.iter().map(named).collect::<Result<_, Problem>>()?
    } else {
        values.list()?.iter().map(|value| (label(value), vec![(key, value)])).collect()
    };
    let mut labels = std::collections::BTreeSet::new();
    match cases.iter().find(|(label, _)| !labels.insert(label)) {
        Some((twice, _)) => Err(values.problem(format!("`{twice}` is given twice"))),
        None if cases.is_empty() => Err(values.problem("there is no value to sweep")),
        None => Ok(cases),
    }
}

fn points(
    study: &Node,
    base: &Draft,
    axes: &[(Node, Node)],
    source: &Source,
    spent: &mut Spent,
) -> Result<Vec<Point>, Problem> {
    let mut all = Vec::new();
    for (index, (key, values)) in axes.iter().enumerate() {
        if axes[..index]
            .iter()
            .any(|(earlier, _)| input::is_same_word(&earlier.outline(), &key.outline()))
        {
            return Err(key.problem(format!("`{}` is given twice", label(key))));
        }
        all.push(cases(key, values)?);
    }
    let count = all.iter().fold(1usize, |count, cases| count.saturating_mul(cases.len()));
    spent.points = spent.points.saturating_add(count);
    if spent.points > MAX_POINTS {
        return Err(study
            .problem(format!("the sweep has more combinations than the limit of {MAX_POINTS}")));
    }
    let point = |index: usize| {
        let (mut draft, mut labels, mut stride) = (base.clone(), Vec::new(), count);
        for cases in &all {
            stride /= cases.len();
            let (label, keys) = &cases[index / stride % cases.len()];
            keys.iter().try_for_each(|(key, value)| draft.vary(key, value, source))?;
            labels.push(label.clone());
        }
        let topology = read_topology(&draft.root, &draft.name, draft.folder.as_deref()).map_err(
            |problem| {
                let settings: Vec<_> = axes
                    .iter()
                    .zip(&labels)
                    .map(|((key, _), value)| format!("{}: {value}", label(key)))
                    .collect();
                if settings.is_empty() { problem } else { problem.when(settings.join(", ")) }
            },
        )?;
        spent.links_and_faults += topology.params.n().pow(2) + 10 * topology.faults.len();
        if spent.links_and_faults > MAX_LINKS_AND_FAULTS {
            return Err(study.problem("the sweep's clusters together exceed the limit of ten million links or a million faults"));
        }
        Ok(Point { labels, topology, published: None })
    };
    (0..count).map(point).collect()
}

fn seeds(node: &Node) -> Result<Vec<u64>, Problem> {
    let mut seeds = if node.is_list() {
        each(Some(node), Node::whole_number)?
    } else {
        (1..=node.whole_number::<u64>()?.min(MAX_SEEDS + 1)).collect()
    };
    // The same run twice would narrow the confidence interval for nothing.
    seeds.sort_unstable();
    seeds.dedup();
    let is_allowed = (1..=MAX_SEEDS).contains(&(seeds.len() as u64));
    is_allowed
        .then_some(seeds)
        .ok_or_else(|| node.problem(format!("there may be from 1 to {MAX_SEEDS} seeds")))
}

fn plot(text: &str) -> Result<Plot, String> {
    let figure =
        |word: &str| choose("figure", word.trim(), &FIGURES.map(|figure| (figure.word, figure)));
    Ok(match text.to_lowercase().split_once(" against ") {
        Some((y, x)) => Plot::Curve(figure(y)?, Some(figure(x)?)),
        None if input::is_same_word(text, "distribution") => Plot::Distribution,
        None => Plot::Curve(figure(text)?, None),
    })
}
