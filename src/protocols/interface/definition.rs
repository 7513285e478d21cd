//! What a protocol's folder supplies to the rest of the program.

use super::discipline::Discipline;
use super::flaw::Flaw;
use super::latency::LatencyRule;
use super::words::Words;
use crate::consensus::Params;
use crate::consensus::rules::Rules;
use crate::consensus::tables::Proves;

/// The three ways in which the protocols get past a bad leader and come to a final block.
///
/// Code outside `protocols/` asks the tables and the rules where they have the answer. It asks for
/// the family only where it relies on how the whole family works.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Family {
    /// Every replica has a rank in each round, and the next rank steps in for a late one. So every
    /// round ends with a block. The rules are in `banyan/`.
    Ranked,
    /// A round can time out, and the notarizations of later rounds finalize a block, even one of a
    /// round that timed out. A height counts blocks. The rules are in `families/chained/`.
    Chained,
    /// A block may leave out only rounds that a certificate skips, and no round is both skipped and
    /// finalized by its own votes. The rules are in `families/skipping/`.
    Skipping,
}

/// How many replicas a protocol needs for its faults.
#[derive(Clone, Copy)]
pub enum Sizes {
    /// A cluster is described by `n`, `f` and `p`. A protocol without a fast path may say this too,
    /// so that it is compared with one that has it at the same sizes.
    WithP {
        /// The most Byzantine replicas that it tolerates, given `n` and `p`.
        largest_f: fn(usize, usize) -> usize,
    },
    /// It needs `n >= replicas_per_fault * f + 1`, and has no use for `p`.
    WithoutP { replicas_per_fault: usize },
}

impl Sizes {
    /// Whether `p` is one of the sizes that users set and see.
    pub fn has_p(self) -> bool {
        matches!(self, Self::WithP { .. })
    }

    /// The most Byzantine replicas that are tolerated. That is also the default `f`.
    pub fn largest_f(self, n: usize, p: usize) -> usize {
        match self {
            Self::WithP { largest_f } => largest_f(n, p),
            Self::WithoutP { replicas_per_fault } => n.saturating_sub(1) / replicas_per_fault,
        }
    }
}

/// One protocol. It is plain data, so a variant starts from another's definition and changes a
/// part.
pub struct Definition {
    /// Its name in titles and sentences.
    pub name: &'static str,
    /// One line about it, for `--help`.
    pub summary: &'static str,
    /// The family whose rules it builds on.
    pub family: Family,
    /// The cluster sizes that it runs on.
    pub sizes: Sizes,
    /// What its replicas do.
    pub rules: Rules,
    /// Turns those rules into the [first edition's](crate::consensus::Edition), where it differs.
    pub first_edition: fn(&mut Rules),
    /// What the monitors hold its replicas to.
    pub discipline: Discipline,
    /// Its latency in closed form.
    pub latency: LatencyRule,
    /// Its own rules that can be broken on purpose. Those that all protocols share are added to
    /// these.
    pub flaws: Vec<Flaw>,
    /// The phrases and labels that are particular to it.
    pub words: Words,
    /// How many times longer than usual the search for violations stays hostile. A protocol that
    /// takes more rounds to finalize needs longer to fork. It is a setting of the search, and does
    /// not follow from the timeouts.
    pub hostile_phase_factor: u32,
}

impl Definition {
    /// The most deltas that faulty leaders and its timeouts can keep a cluster from finalizing.
    pub fn deltas_to_recover(&self, params: Params) -> u32 {
        (self.discipline.deltas_to_recover)(params, self.rules.timeouts)
    }

    /// Whether `p` bears on its rules. A protocol may take a `p` and have no such use for it.
    pub fn uses_p(&self) -> bool {
        let tables = &self.rules.tables;
        self.sizes.has_p() && (tables.can_prove(Proves::FAST) || tables.needs_unlocking())
    }

    /// Says why the protocol cannot run on a cluster of these sizes, if it cannot.
    pub fn check_sizes(&self, params: Params) -> Result<(), String> {
        self.check_f(params.n(), params.f(), params.p())
    }

    /// The same for sizes that need not fit together at all.
    pub fn check_f(&self, n: usize, f: usize, p: usize) -> Result<(), String> {
        let most = self.sizes.largest_f(n, p);
        if f > most {
            let why = match self.sizes {
                Sizes::WithP { largest_f } if largest_f(n, 0) > most => format!(", if p={p}"),
                Sizes::WithP { .. } => String::new(),
                Sizes::WithoutP { replicas_per_fault } => {
                    format!(": it needs n >= {replicas_per_fault}f+1")
                }
            };
            return Err(format!(
                "{} tolerates at most f={most} of {n} replicas, not f={f}{why}",
                self.name
            ));
        }
        Ok(())
    }
}
