//! What a protocol's folder supplies to the rest of the program.

use super::discipline::Discipline;
use super::latency::LatencyRule;
use super::sabotage::Flaw;
use super::words::Words;
use crate::consensus::Params;
use crate::consensus::rules::Rules;

/// One protocol. It is plain data, so a variant starts from another's definition and changes a part.
pub struct Definition {
    /// Its name in titles and sentences.
    pub name: &'static str,
    /// One line about it, for `--help`.
    pub summary: &'static str,
    /// The most Byzantine replicas that it tolerates, given `n` and `p`. That is also the default `f`.
    pub largest_f: fn(usize, usize) -> usize,
    /// The fewest replicas for `f` faults, as in `5f+1`, if that alone bounds its sizes. It then has no use for `p`.
    pub size_rule: Option<&'static str>,
    /// What its replicas do.
    pub rules: Rules,
    /// Turns those rules into the [first edition's](crate::consensus::Edition), where it differs.
    pub first_edition: fn(&mut Rules),
    /// What the monitors hold its replicas to.
    pub discipline: Discipline,
    /// Its latency in closed form.
    pub latency: LatencyRule,
    /// Its own rules that can be broken on purpose. Those that all protocols share are added to these.
    pub flaws: Vec<Flaw>,
    /// How the dashboard explains its rounds.
    pub words: Words,
    /// How many times longer than usual the search for violations stays hostile. A protocol that
    /// takes more rounds to finalize needs longer to fork. It is a setting of the search, and does not
    /// follow from the timeouts.
    pub hostile_phase_factor: u32,
}

impl Definition {
    /// The most deltas that faulty leaders and its timeouts can keep a cluster from finalizing.
    pub fn deltas_to_recover(&self, params: Params) -> u32 {
        (self.discipline.deltas_to_recover)(params, self.rules.timeouts)
    }

    /// Says why the protocol cannot run on a cluster of these sizes, if it cannot.
    pub fn check_sizes(&self, params: Params) -> Result<(), String> {
        self.check_f(params.n(), params.f(), params.p())
    }

    /// The same for sizes that need not fit together at all.
    pub fn check_f(&self, n: usize, f: usize, p: usize) -> Result<(), String> {
        let most = (self.largest_f)(n, p);
        if f > most {
            let why =
                self.size_rule.map(|rule| format!(": it needs n >= {rule}")).unwrap_or_default();
            return Err(format!(
                "{} tolerates at most f={most} of {n} replicas, not f={f}{why}",
                self.name
            ));
        }
        Ok(())
    }
}
