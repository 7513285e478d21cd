//! `banyan explore`: searches seeded simulations for violations and saves what it finds, or
//! runs a saved failure again.

mod save;
mod sizes;
mod summary;

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use super::output::{print_verdict, progress_bar};
use super::{Failure, complain, files};
use crate::cluster::Cluster;
use crate::consensus::{Edition, Protocol};
use crate::input::{InputError, units};
use crate::lab::explore::{Case, Find, Finding, Played, Results, Search};
use crate::observe::Outcome;
use crate::os::Stop;
use crate::protocols::Sabotage;
use crate::topology::Topology;
use save::{Saved, record_under_true_rule, save};
use sizes::Sizes;
use summary::Summary;

/// How many seeds are tried if neither their number nor a time is given.
const DEFAULT_SEEDS: u64 = 500;
/// No search gets through this many.
const MOST_SEEDS: u64 = 1 << 48;
/// No more threads than this are started, whatever `--jobs` says.
const MOST_JOBS: u64 = 256;
/// The most clusters that take turns. Each has a table of its links, of up to a megabyte.
const MOST_CLUSTERS: usize = 200;

/// The flags that mean nothing for a saved case.
const FLAGS_OF_A_SEARCH: [&str; 9] =
    ["topology", "seeds", "seed", "protocol", "sabotage", "time", "sizes", "keep_going", "json"];

#[derive(clap::Args)]
pub struct Arguments {
    /// A YAML file or a built-in name; the search brings its own faults, and varies the payload,
    /// retention, bandwidth and bound
    #[arg(default_value = "demo")]
    topology: PathBuf,
    /// How many seeds to try, each of which is one run [default: 500, or with --time no limit]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..MOST_SEEDS))]
    seeds: Option<u64>,
    /// Stop searching after this long, as in 60s
    #[arg(long, value_name = "TIME", value_parser = units::duration)]
    time: Option<Duration>,
    /// Search these numbers of replicas in turn, as in 4-10 or 4,7, each with its largest f
    #[arg(long, value_name = "LIST", value_parser = Sizes::parse)]
    sizes: Option<Sizes>,
    /// How many runs to play at once, which changes no result [default: one for each core]
    #[arg(long, short, value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    jobs: Option<u64>,
    /// Go on after a find, count the finds, and save the first of each kind
    #[arg(long)]
    keep_going: bool,
    /// Print JSON
    #[arg(long)]
    json: bool,
    /// The first seed
    #[arg(long, default_value_t = 1, value_name = "N", value_parser = clap::value_parser!(u64).range(..1 << 62))]
    seed: u64,
    /// Search this protocol instead of the topology's
    #[arg(long, value_parser = super::words::protocol(), ignore_case = true)]
    protocol: Option<Protocol>,
    /// Break a rule on purpose, to see the search find what follows
    #[arg(long, value_parser = super::words::sabotage(), ignore_case = true, value_name = "RULE")]
    sabotage: Option<Sabotage>,
    /// Where a failure is saved
    #[arg(long, default_value = "banyan-failures", value_name = "DIR", value_parser = files::folder_parser())]
    out: PathBuf,
    /// Run one saved failure again instead of searching
    #[arg(long, value_name = "FILE", conflicts_with_all = FLAGS_OF_A_SEARCH)]
    case: Option<PathBuf>,
    /// Also record the same attack with the sabotaged rule mended, to watch the protocol survive it
    #[arg(long)]
    true_rule: bool,
}

fn outcome_of(finding: &Finding) -> Outcome {
    if matches!(finding, Finding::Unsafe(_)) { Outcome::Unsafe } else { Outcome::Failed }
}

pub fn run(arguments: &Arguments) -> Result<Outcome, Failure> {
    if let Some(path) = &arguments.case {
        return run_saved_case(path, arguments);
    }
    ensure_sabotaged(arguments, arguments.sabotage)?;
    let topologies = clusters(arguments)?;
    let limit = arguments.seeds.or(arguments.time.is_none().then_some(DEFAULT_SEEDS));
    let jobs = arguments.jobs.unwrap_or(crate::lab::cores() as u64).min(MOST_JOBS);
    let search = Search {
        topologies: &topologies,
        sabotage: arguments.sabotage,
        seeds: arguments.seed..arguments.seed + limit.unwrap_or(MOST_SEEDS),
        jobs: jobs as usize,
        keeps_going: arguments.keep_going,
    };
    let stop = Stop::on_signals()?;
    let say = |text: String| if arguments.json { Ok(()) } else { print_verdict(text) };
    say(summary::heading(&search, limit, arguments.time))?;
    let results = run_search(&search, limit, arguments.time, &stop)?;
    let summary = Summary { search: &search, results: &results, stopped_by: stop.signal() };
    say(summary.text())?;

    let mut saved = Vec::new();
    for (find, _) in &results.finds {
        say(format!("seed {} failed: {}", find.case.seed, find.finding))?;
        saved.push(shrink_and_save(find, arguments, &stop, &say)?);
    }
    if arguments.json {
        print_verdict(format_args!("{:#}", summary.json(&saved)))?;
    }
    match results.finds.iter().map(|(find, _)| outcome_of(&find.finding)).max() {
        Some(outcome) => Ok(outcome),
        None => {
            summary.shortfall().map_or(Ok(Outcome::Passed), |why| Err(Failure::CouldNotRun(why)))
        }
    }
}

/// The clusters that the flags ask to search.
fn clusters(arguments: &Arguments) -> Result<Vec<Topology>, Failure> {
    let mut topology = Topology::load(&arguments.topology)?;
    if let Some(protocol) = arguments.protocol {
        topology.set_protocol(protocol);
    }
    let protocol = topology.protocol;
    if let Some(Err(reason)) = arguments.sabotage.map(|rule| rule.check_applies_to(protocol)) {
        // Scripts rely on a search that goes on under a named flaw which the protocol lacks.
        if !matches!(arguments.sabotage, Some(Sabotage::Named(_))) {
            return Err(Failure::BadInput(reason));
        }
        complain("note", reason);
    }
    if !topology.script.is_empty() {
        complain("note", "the search brings its own adversary, so the script is not played");
    }
    Cluster::measure_costs(&mut topology)?;
    let topologies = match &arguments.sizes {
        Some(sizes) => {
            sizes.iter().flat_map(|n| topology.resized(n)).take(MOST_CLUSTERS + 1).collect()
        }
        None => vec![topology],
    };
    if topologies.len() > MOST_CLUSTERS {
        return Err(Failure::BadInput(format!(
            "with each p that fits, those --sizes are more than {MOST_CLUSTERS} clusters; \
             name fewer, as in 4-10,50"
        )));
    }
    for topology in &topologies {
        protocol.definition().check_sizes(topology.params).map_err(InputError::new)?;
        if let Some(sabotage) = arguments.sabotage {
            sabotage.check_cluster(topology).map_err(InputError::new)?;
        }
    }
    Ok(topologies)
}

/// Runs `search` with a progress bar, until its `limit` of seeds, its `time` or a signal.
fn run_search(
    search: &Search<'_>,
    limit: Option<u64>,
    time: Option<Duration>,
    stop: &Stop,
) -> Result<Results, Failure> {
    let bar = match limit {
        Some(seeds) => progress_bar(seeds, "seeds"),
        None => progress_bar(time.unwrap_or_default().as_secs(), "seconds"),
    };
    let start = Instant::now();
    let searched = search.run(|results| {
        let elapsed = start.elapsed();
        bar.set_position(if limit.is_some() { results.coverage.runs } else { elapsed.as_secs() });
        stop.is_requested() || time.is_some_and(|time| elapsed >= time)
    });
    bar.finish_and_clear();
    Ok(searched?)
}

/// Shrinks the case of `find`, saves it, and has `say` tell how to use the files.
fn shrink_and_save(
    find: &Find,
    arguments: &Arguments,
    stop: &Stop,
    say: &dyn Fn(String) -> Result<(), Failure>,
) -> Result<Saved, Failure> {
    let case = find.case.clone().shrink(&find.finding, &|| stop.is_requested());
    let saved = save(&case, find.case.seed, &arguments.out)?;
    say(saved.advice())?;
    if arguments.true_rule {
        say(record_under_true_rule(
            &case,
            find.case.seed,
            saved.finding.as_ref(),
            &arguments.out,
        )?)?;
    } else if case.sabotage.is_some() {
        say("  add --true-rule to record the same attack with the rule mended".to_owned())?;
    }
    Ok(saved)
}

/// Refuses `--true-rule` where no rule is broken.
fn ensure_sabotaged(arguments: &Arguments, sabotage: Option<Sabotage>) -> Result<(), Failure> {
    if arguments.true_rule && sabotage.is_none() {
        return Err(Failure::BadInput(
            "--true-rule mends a sabotage, and there is none".to_owned(),
        ));
    }
    Ok(())
}

/// Runs the failure that is saved at `path` again, and prints what it finds.
fn run_saved_case(path: &Path, arguments: &Arguments) -> Result<Outcome, Failure> {
    let case = Case::load(path)?;
    ensure_sabotaged(arguments, case.sabotage)?;
    if case.edition != Edition::LATEST {
        let [own, latest] = [case.edition, Edition::LATEST].map(u64::from);
        let note = format!(
            "the case runs under edition {own} of the rules, which it was found under; \
             for today's, put `edition: {latest}` in it"
        );
        complain("note", note);
    }
    let Played { finding, has_recovered, session, .. } = case.play(case.start()?, None);
    print_verdict(session.observed.summary())?;
    match &finding {
        Some(finding) => print_verdict(finding)?,
        None if has_recovered => {}
        None => print_verdict(
            "liveness went unchecked: not every honest replica finalized after the healing",
        )?,
    }
    if arguments.true_rule {
        print_verdict(record_under_true_rule(&case, case.seed, finding.as_ref(), &arguments.out)?)?;
    }
    Ok(finding.as_ref().map_or(Outcome::Passed, outcome_of))
}
