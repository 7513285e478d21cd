//! What a search says of itself: what it tries, what its runs reached, and what that shows.

use std::time::Duration;

use serde_json::{Value, json};

use super::save::Saved;
use crate::consensus::Protocol;
use crate::input::units::format_duration;
use crate::lab::explore::{Coverage, Find, Results, Search};
use crate::protocols::Sabotage;
use crate::sentences::phrases::{counted, list};
use crate::topology::Topology;

/// The version of the JSON, which changes only if a key changes its meaning.
const JSON_VERSION: u32 = 1;

/// The line that says what `search` is about to try, up to a `limit` of seeds or for a `time`.
pub fn heading(search: &Search<'_>, limit: Option<u64>, time: Option<Duration>) -> String {
    let Topology { name, protocol, .. } = &search.topologies[0];
    let sizes = match search.topologies {
        [only] => only.sizes_text(),
        all => format!(
            "in {} sizes from n={} to n={}",
            all.len(),
            all[0].params.n(),
            all[all.len() - 1].params.n()
        ),
    };
    let first = search.seeds.start;
    let seeds =
        limit.map_or(format!("from {first}"), |count| format!("{first} to {}", first + count - 1));
    let time = time.map_or(String::new(), |time| format!(" for {}", format_duration(time)));
    let sabotage = search.sabotage.map_or(String::new(), |rule| format!(", SABOTAGE {rule}"));
    format!("{name}, {protocol} {sizes}, simulated signatures, seeds {seeds}{time}{sabotage}")
}

/// A search that has ended.
pub struct Summary<'a> {
    pub search: &'a Search<'a>,
    pub results: &'a Results,
    /// The signal that ended it early, if one did.
    pub stopped_by: Option<&'static str>,
}

impl Summary<'_> {
    fn protocol(&self) -> Protocol {
        self.search.topologies[0].protocol
    }

    /// Each rule of the protocol, with the number of runs in which it fired.
    fn rules(&self) -> Vec<(&'static str, u64)> {
        let runs = |name| (name, self.results.coverage.rules.get(name).copied().unwrap_or(0));
        self.protocol().definition().rules.names().into_iter().map(runs).collect()
    }

    fn never_fired(&self) -> Vec<&'static str> {
        self.rules().into_iter().filter(|&(_, runs)| runs == 0).map(|(name, _)| name).collect()
    }

    /// Each of the protocol's rare branches, with the number of runs that reached it.
    fn branches(&self) -> Vec<(&'static str, u64)> {
        let reached = self.results.coverage.reached;
        let of_unlocking = [
            ("unlocked by condition 2", reached.condition_two),
            ("notarized but locked", reached.notarized_but_locked),
        ];
        let of_all = [
            ("implicit finalization", reached.implicit),
            ("checkpoint", reached.checkpoints),
            ("evidence of equivocation", reached.evidence),
        ];
        let own = of_unlocking.into_iter().filter(|_| self.protocol().tables().needs_unlocking());
        own.chain(of_all).collect()
    }

    /// Why a search without a find has not done what was asked, if it has not.
    pub fn shortfall(&self) -> Option<String> {
        let runs = self.results.coverage.runs;
        match self.stopped_by {
            Some(signal) => {
                Some(format!("{signal} stopped the search after {}", counted(runs as usize, "run")))
            }
            None => (runs == 0).then(|| "no run ended in that time".to_owned()),
        }
    }

    /// All that is printed before the finds.
    pub fn text(&self) -> String {
        let Coverage { runs, rounds, blocks_in_time, .. } = self.results.coverage;
        if runs == 0 {
            return "nothing was checked".to_owned();
        }
        let row = |(name, count): (&str, u64)| {
            format!("  {name:<25}{count:>8} {:>6.1}%", 100.0 * count as f64 / runs as f64)
        };
        let mut lines = vec![format!(
            "{} finalized {}. Runs in which an honest replica reached:",
            counted(runs as usize, "run"),
            counted(rounds as usize, "round"),
        )];
        lines.extend(self.branches().into_iter().map(row));
        lines.push("Runs in which this rule fired at an honest replica:".to_owned());
        lines.extend(self.rules().into_iter().map(row));
        let never_fired = self.never_fired();
        if !never_fired.is_empty() {
            lines.push(format!("never fired: {}", never_fired.join(", ")));
        }
        if blocks_in_time > 0 {
            let blocks = counted(blocks_in_time as usize, "block");
            lines.push(format!("on a timely network, honest leaders had {blocks} final in time"));
        } else if self.results.finds.is_empty() {
            lines.push("no block was checked against its deadline on a timely network".to_owned());
        }
        let sizes = self.search.topologies.len();
        if runs < sizes as u64 {
            lines.push(format!("only {runs} of the {sizes} sizes had a run"));
        }
        lines.extend(self.without_liars());
        lines.extend(self.conclusion());
        lines.join("\n")
    }

    /// Says where `f` is 0, since a search shows little there.
    fn without_liars(&self) -> Option<String> {
        let all = self.search.topologies.iter().map(|topology| topology.params);
        let sizes = Vec::from_iter(all.filter(|it| it.f() == 0).map(|it| format!("n={}", it.n())));
        (!sizes.is_empty()).then(|| {
            format!(
                "f is 0 at {}, so nobody lied there: only the network and crashes were tried",
                list(sizes)
            )
        })
    }

    /// What the search has shown, unless a single find says that.
    fn conclusion(&self) -> Option<String> {
        let Coverage { runs, liveness_unchecked, safety_undecided, .. } = self.results.coverage;
        if !self.results.finds.is_empty() {
            let kind = |(find, count): &(Find, u64)| format!("{} {count}", find.finding.kind());
            let kinds = Vec::from_iter(self.results.finds.iter().map(kind)).join(", ");
            let finds = counted(self.results.find_count() as usize, "find");
            return self
                .search
                .keeps_going
                .then(|| format!("{finds} in {}: {kinds}", counted(runs as usize, "run")));
        }
        if self.stopped_by.is_some() {
            let first = self.search.seeds.start;
            return Some(format!("nothing was found in seeds {first} to {}", first + runs - 1));
        }
        if let Some(rule) = self.search.sabotage {
            let harm = rule.harm().map_or("harm".to_owned(), |harm| harm.to_string());
            return Some(format!(
                "no {harm} found; more seeds may find one, unless the rule does not matter in this \
                 cluster"
            ));
        }
        if liveness_unchecked == 0 && safety_undecided == 0 {
            return Some("clean: no violation, and progress after every healing".to_owned());
        }
        let mut lines = vec!["no violation was seen, but not all was checked:".to_owned()];
        if liveness_unchecked > 0 {
            lines.push(format!(
                "  liveness went unchecked in {liveness_unchecked} of {runs} runs, which saw no \
                 progress and were promised none: links are slower than delta"
            ));
        }
        if safety_undecided > 0 {
            lines.push(format!(
                "  safety is undecided in {safety_undecided} of {runs} runs, whose chains were not \
                 seen whole"
            ));
        }
        Some(lines.join("\n"))
    }

    /// The same as JSON, with the files that were `saved` for the finds.
    pub fn json(&self, saved: &[Saved]) -> Value {
        let Self { search, results, stopped_by } = *self;
        let coverage = &results.coverage;
        let size = |Topology { params, .. }: &Topology| {
            let p = self.protocol().definition().uses_p().then_some(params.p());
            json!({"n": params.n(), "f": params.f(), "p": p})
        };
        let counts = |rows: Vec<(&str, u64)>| Value::from_iter(rows);
        let kind = |((find, count), saved): (&(Find, u64), &Saved)| {
            json!({
                "kind": find.finding.kind(),
                "count": count,
                "seed": find.case.seed,
                "finding": saved.finding.as_ref().unwrap_or(&find.finding).to_string(),
                "case": saved.case_path.to_string_lossy(),
                "recording": saved.recording_path.to_string_lossy(),
            })
        };
        json!({
            "version": JSON_VERSION,
            "protocol": self.protocol().word(),
            "sabotage": search.sabotage.as_ref().map(Sabotage::to_string),
            "sizes": Vec::from_iter(search.topologies.iter().map(size)),
            "first_seed": search.seeds.start,
            "runs": coverage.runs,
            "finds": results.find_count(),
            "first_finds": Vec::from_iter(results.finds.iter().zip(saved).map(kind)),
            "stopped_by": stopped_by,
            "rounds": coverage.rounds,
            "reached": counts(self.branches()),
            "rules": counts(self.rules()),
            "never_fired": self.never_fired(),
            "blocks_in_time": coverage.blocks_in_time,
            "liveness_unchecked": coverage.liveness_unchecked,
            "safety_undecided": coverage.safety_undecided,
        })
    }
}
