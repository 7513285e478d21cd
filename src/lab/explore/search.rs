//! Chooses the cases of a search, plays them on several threads, and adds up what they show.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, mpsc};
use std::time::Duration;

use rand::RngExt;

use super::case::Case;
use super::corpus::Corpus;
use super::coverage::Coverage;
use super::finding::Finding;
use super::generate::Extras;
use super::notes::{SharedNotes, State};
use super::random;
use crate::cluster::StartError;
use crate::protocols::Sabotage;
use crate::topology::Topology;

/// So many runs at the start of a search are random ones, which their seeds alone decide. They have
/// every sort of attack, and find a plain flaw at once.
const OPENING_RUNS: u64 = 48;
/// A case is chosen from what the runs up to this many before it have shown. So this many runs can
/// be under way at once, and the number of threads has no effect on the choice.
pub const MOST_RUNS_AT_ONCE: u64 = 64;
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
    /// Its seed in the search. A case that was made from an earlier one has that one's seed.
    pub seed: u64,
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
    case: Case,
    finding: Option<Finding>,
    coverage: Coverage,
    states: Vec<State>,
}

impl Search<'_> {
    /// Plays the seeds until one fails, or `should_stop` says so. That is asked after each run, and
    /// now and then in between.
    pub fn run(&self, should_stop: impl FnMut(&Results) -> bool) -> Result<Results, StartError> {
        let (cases, queue) = mpsc::channel();
        let (runs, played) = mpsc::channel();
        let queue = Mutex::new(queue);
        let is_over = AtomicBool::new(false);
        std::thread::scope(|scope| {
            for _ in 0..self.jobs {
                let (runs, queue, is_over) = (runs.clone(), &queue, &is_over);
                scope.spawn(move || {
                    let next = || queue.lock().ok()?.recv().ok();
                    while let Some((seed, case)) =
                        next().filter(|_| !is_over.load(Ordering::Relaxed))
                    {
                        let play = || self.play(seed, case, is_over);
                        let run = std::panic::catch_unwind(std::panic::AssertUnwindSafe(play));
                        let _ = runs.send((seed, run));
                    }
                });
            }
            let results = self.direct(cases, &played, should_stop);
            is_over.store(true, Ordering::Relaxed);
            results
        })
    }

    /// Hands out the cases, and adds up their runs in the order of their seeds.
    fn direct(
        &self,
        cases: mpsc::Sender<(u64, Case)>,
        played: &mpsc::Receiver<(u64, std::thread::Result<Result<Run, StartError>>)>,
        mut should_stop: impl FnMut(&Results) -> bool,
    ) -> Result<Results, StartError> {
        let mut results = Results::default();
        let mut corpus = Corpus::default();
        let mut unsent = self.seeds.clone();
        let mut hand_out = |corpus: &Corpus| {
            if let Some(seed) = unsent.next() {
                cases.send((seed, self.choose(seed, corpus))).expect("the queue outlives this");
            }
        };
        (0..MOST_RUNS_AT_ONCE).for_each(|_| hand_out(&corpus));
        let mut early = BTreeMap::new();
        for seed in self.seeds.clone() {
            let run = loop {
                if should_stop(&results) {
                    return Ok(results);
                }
                match early.remove(&seed) {
                    Some(run) => break run,
                    None => early.extend(played.recv_timeout(POLL)),
                }
            };
            // A replica's panic is a finding. Any other is a fault of the search itself.
            let Run { case, finding, coverage, states } =
                run.unwrap_or_else(|panic| std::panic::resume_unwind(panic))?;
            results.coverage.add(&coverage);
            match finding {
                Some(finding) => results.add_find(Find { seed, case, finding }),
                None => corpus.add(case, &states),
            }
            if !self.keeps_going && !results.finds.is_empty() {
                break;
            }
            hand_out(&corpus);
        }
        Ok(results)
    }

    fn topology_of(&self, seed: u64) -> &Topology {
        &self.topologies[(seed % self.topologies.len() as u64) as usize]
    }

    /// The case of `seed`. A random run takes several times as long as a plot, so most are plots.
    fn choose(&self, seed: u64, corpus: &Corpus) -> Case {
        let (base, sabotage) = (self.topology_of(seed), self.sabotage);
        if seed - self.seeds.start < OPENING_RUNS {
            return Case::generate(base, sabotage, seed);
        }
        let rng = &mut random::rng(seed, "choice", 0);
        match rng.random_range(0..100) {
            0..20 => Case::generate_with(base, sabotage, seed, Extras::Always),
            20..28 if base.slowest_delivery() <= base.delta => {
                Case::generate_timely(base, sabotage, seed)
            }
            28..64 if let Some(changed) = corpus.draw(rng).and_then(|case| case.mutated(rng)) => {
                changed
            }
            _ => Case::generate_plot(base, sabotage, seed),
        }
    }

    /// Plays one case, unless the search `is_over` first.
    fn play(&self, seed: u64, mut case: Case, is_over: &AtomicBool) -> Result<Run, StartError> {
        let notes = SharedNotes::default();
        // Where links take no time, a drawn list of leaders may be one that cannot be simulated.
        let cluster = case.start_noting(&notes).or_else(|_| {
            case = Case::generate(self.topology_of(seed), self.sabotage, seed);
            case.start_noting(&notes)
        })?;
        let played = case.play_unseen(cluster, &|| is_over.load(Ordering::Relaxed));
        let notes = notes.take();
        let coverage = Coverage::of(&played, &notes);
        Ok(Run { case, finding: played.finding, coverage, states: notes.states })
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
