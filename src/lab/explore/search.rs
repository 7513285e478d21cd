//! Chooses the cases of a search, plays them on several threads, and adds up what they show.

use std::collections::BTreeMap;
use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::mpsc;
use std::time::Duration;

use rand::RngExt;

use super::case::Case;
use super::coverage::Coverage;
use super::finding::Finding;
use super::fired_rules::FiredRules;
use super::generate::Extras;
use super::random;
use crate::cluster::StartError;
use crate::protocols::Sabotage;
use crate::topology::Topology;

/// So many runs at the start of a search are random ones. They have every sort of attack, and find
/// a plain flaw at once. They also keep a seed that an earlier release named meaning the same case.
const OPENING_RUNS: u64 = 48;
/// How often a search asks whether to stop, while no run ends.
const POLL: Duration = Duration::from_millis(50);

/// A search that plays one case for each of `seeds`.
pub struct Search<'a> {
    /// The clusters, which take turns. There is at least one.
    pub topologies: &'a [Topology],
    pub sabotage: Option<Sabotage>,
    pub seeds: Range<u64>,
    /// How many threads play cases.
    pub jobs: usize,
    /// Whether it goes on after a find.
    pub keeps_going: bool,
}

/// A run that failed.
#[derive(Clone, Debug, PartialEq)]
pub struct Find {
    pub case: Case,
    pub finding: Finding,
}

/// What the runs of a search have shown. They are all those from its first seed up to some seed.
#[derive(Debug, Default, PartialEq)]
pub struct Results {
    pub coverage: Coverage,
    /// The first find of each [kind](Finding::kind), in their order, with how many there were.
    pub finds: Vec<(Find, u64)>,
}

impl Results {
    pub fn find_count(&self) -> u64 {
        self.finds.iter().map(|(_, count)| count).sum()
    }

    fn add_find(&mut self, find: Find) {
        match self.finds.iter_mut().find(|(first, _)| first.finding.kind() == find.finding.kind()) {
            Some((_, count)) => *count += 1,
            None => self.finds.push((find, 1)),
        }
    }
}

/// What is kept of one run.
struct Run {
    find: Option<Find>,
    coverage: Coverage,
}

/// A seed with its run, or with why that could not start, or with a panic outside the replicas.
type SeedAndRun = (u64, std::thread::Result<Result<Run, StartError>>);

impl Search<'_> {
    /// Plays the seeds until one fails, or `should_stop` says so. That is asked after each run, and
    /// now and then in between.
    pub fn run(&self, should_stop: impl FnMut(&Results) -> bool) -> Result<Results, StartError> {
        let (sender, runs) = mpsc::channel();
        let next_seed = AtomicU64::new(self.seeds.start);
        let is_over = AtomicBool::new(false);
        let work = |sender: mpsc::Sender<SeedAndRun>| {
            let seeds = std::iter::repeat_with(|| next_seed.fetch_add(1, Ordering::Relaxed));
            let is_over = || is_over.load(Ordering::Relaxed);
            for seed in seeds.take_while(|&seed| seed < self.seeds.end && !is_over()) {
                let run = catch_unwind(AssertUnwindSafe(|| self.play(seed, &is_over)));
                let _ = sender.send((seed, run));
            }
        };
        std::thread::scope(|scope| {
            for sender in std::iter::repeat_n(sender, self.jobs) {
                scope.spawn(|| work(sender));
            }
            let results = self.add_up(&runs, should_stop);
            is_over.store(true, Ordering::Relaxed);
            results.unwrap_or_else(|panic| resume_unwind(panic))
        })
    }

    /// Adds up the `runs` in the order of their seeds, so that the threads have no effect on the
    /// result.
    fn add_up(
        &self,
        runs: &mpsc::Receiver<SeedAndRun>,
        mut should_stop: impl FnMut(&Results) -> bool,
    ) -> std::thread::Result<Result<Results, StartError>> {
        let mut results = Results::default();
        let mut early = BTreeMap::new();
        let mut seed = self.seeds.start;
        let is_done = |results: &Results| !self.keeps_going && !results.finds.is_empty();
        while seed < self.seeds.end && !is_done(&results) && !should_stop(&results) {
            match early.remove(&seed).transpose()? {
                None => early.extend(runs.recv_timeout(POLL)),
                Some(Err(error)) => return Ok(Err(error)),
                Some(Ok(Run { find, coverage })) => {
                    results.coverage.add(&coverage);
                    find.into_iter().for_each(|find| results.add_find(find));
                    seed += 1;
                }
            }
        }
        Ok(Ok(results))
    }

    /// The case of `seed`. A random run takes several times as long as a plot, so most are plots.
    fn choose(&self, base: &Topology, seed: u64) -> Case {
        if seed - self.seeds.start < OPENING_RUNS {
            return Case::generate(base, self.sabotage, seed);
        }
        // Links that are too slow for the bound stay as the user set them.
        let is_timely = base.slowest_delivery() <= base.delta;
        match random::rng(seed, "choice", 0).random_range(0..100) {
            0..20 => Case::generate_with(base, self.sabotage, seed, Extras::Always),
            20..28 if is_timely => Case::generate_timely(base, self.sabotage, seed),
            28..31 if is_timely => Case::generate_strained(base, self.sabotage, seed),
            _ => Case::generate_plot(base, self.sabotage, seed),
        }
    }

    /// Plays one seed, unless the search `is_over` first.
    fn play(&self, seed: u64, is_over: &dyn Fn() -> bool) -> Result<Run, StartError> {
        let base = &self.topologies[(seed % self.topologies.len() as u64) as usize];
        let mut case = self.choose(base, seed);
        let fired_rules = FiredRules::default();
        // Where links take no time, a drawn list of leaders may be one that cannot be simulated.
        let cluster = case.start_noting(&fired_rules).or_else(|_| {
            case = Case::generate(base, self.sabotage, seed);
            case.start_noting(&fired_rules)
        })?;
        let played = case.play_unseen(cluster, is_over);
        let coverage = Coverage::of(&played, &fired_rules);
        Ok(Run { find: played.finding.map(|finding| Find { case, finding }), coverage })
    }
}

/// The coverage and the first find of a search of one cluster on all cores.
#[cfg(test)]
pub fn first_find(
    topology: &Topology,
    sabotage: Option<Sabotage>,
    seeds: Range<u64>,
) -> (Coverage, Option<Find>) {
    let topologies = std::slice::from_ref(topology);
    let search =
        Search { topologies, sabotage, seeds, jobs: crate::lab::cores(), keeps_going: false };
    let Results { coverage, mut finds } = search.run(|_| false).unwrap();
    (coverage, finds.pop().map(|(find, _)| find))
}
