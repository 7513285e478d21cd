//! A cluster that a test drives through the library.

use std::time::Duration;

use banyan_bft::cluster::{Cluster, Mode, Options};
use banyan_bft::event::Event;
use banyan_bft::observe::Observed;
use banyan_bft::topology::Topology;
use serde_json::Value;

use super::{BINARY, PATIENCE, number};

/// A cluster with its observer.
pub struct Watched {
    pub cluster: Cluster,
    pub observed: Observed,
    pub events: Vec<Event>,
}

impl Watched {
    pub fn start(mode: Mode, yaml: &str) -> Self {
        Self::seeded(mode, yaml, 1)
    }

    pub fn seeded(mode: Mode, yaml: &str, seed: u64) -> Self {
        let mut options = Options::new(mode).with_seed(seed);
        options.executable = Some(BINARY.into());
        let cluster = Cluster::start(Topology::from_yaml(yaml).unwrap(), options).unwrap();
        Self { observed: Observed::new(cluster.run().clone()), cluster, events: Vec::new() }
    }

    pub fn inject(&mut self, fault: &str) {
        self.cluster.inject(fault.parse().unwrap()).unwrap();
        self.advance(self.cluster.now());
    }

    fn advance(&mut self, until: Duration) {
        let events = self.cluster.advance(until);
        events.iter().for_each(|event| self.observed.apply(event));
        self.events.extend(events);
    }

    pub fn run_for(&mut self, duration: Duration) -> Value {
        let until = self.cluster.now() + duration;
        while self.cluster.now() < until {
            self.advance(until);
        }
        self.observed.report()
    }

    /// Runs until the report meets `condition`.
    #[track_caller]
    pub fn until(&mut self, condition: impl Fn(&Value) -> bool) -> Value {
        let deadline = self.cluster.now() + PATIENCE;
        loop {
            let report = self.run_for(Duration::from_millis(20));
            if condition(&report) {
                return report;
            }
            assert!(self.cluster.now() < deadline, "gave up waiting:\n{}", self.observed.summary());
        }
    }

    /// Runs until every running replica has finalized `rounds` beyond today's highest.
    #[track_caller]
    pub fn finalize(&mut self, rounds: u64) -> Value {
        let goal = self.observed.finalized_height() + rounds;
        let has_arrived = |replica: &Value| {
            replica["state"] != "up" || number(&replica["finalized_height"]) >= goal
        };
        let report =
            self.until(|report| report["replicas"].as_array().unwrap().iter().all(has_arrived));
        assert_eq!(report["safety"], "ok", "{}", report["violation"]);
        report
    }
}
