//! The sentences for HotStuff and Streamlet.

use super::Observed;
use super::explain::Story;
use super::tree::RoundView;
use crate::consensus::{Path, Protocol, Round};

impl Observed {
    pub(super) fn explain_timeout(&self, round: Round, view: &RoundView) -> String {
        let leader = self.proposer(round, 0);
        let trouble = leader.and_then(|leader| self.troubles_in(round, leader).next());
        let cause = match (leader, trouble) {
            (Some(leader), Some(trouble)) => format!("its leader r{leader} was {}", trouble.word()),
            _ if view.real_blocks().next().is_some() => {
                "its block was not notarized in time".to_owned()
            }
            _ => "no block came in time".to_owned(),
        };
        format!(
            "Round {round} timed out: {cause}, so {} replicas voted to skip it. {} has no second rank to step in.",
            self.params().quorum(),
            self.protocol()
        )
    }
}

impl Story<'_> {
    pub(super) fn chained(&self) -> String {
        let (round, protocol, tree) =
            (self.round, self.observed.protocol(), self.observed.tree(self.viewer));
        let first = if protocol == Protocol::HotStuff { round } else { round.saturating_sub(1) };
        let needed =
            format!("notarized blocks in a row in rounds {first} to {}", first.saturating_add(2));
        let name = format!("r{}'s block {:?}", self.block.proposer, self.block.id.hash);
        match self.block.finalized {
            Some((Path::Implicit, _)) => {
                let rounds = tree.rounds.range(first..=first.saturating_add(2));
                let cause = match rounds.into_iter().find(|(_, view)| view.has_timed_out()) {
                    Some((gap, _)) => format!("round {gap} timed out"),
                    None => format!("r{} did not see them", self.viewer),
                };
                format!(
                    "Round {round} was implicit: {protocol} needs {needed}, but {cause}. A later block finalized it."
                )
            }
            Some(_) => format!(
                "Round {round} was finalized{}: {protocol} has no fast path, and took {needed}.",
                self.took()
            ),
            None if round <= tree.tip.round => {
                format!("Round {round}: the finalized chain skips {name}.")
            }
            None if self.block.notarized_at.is_some() => {
                format!(
                    "Round {round} is open at r{}: {name} is notarized, and {protocol} needs {needed}.",
                    self.viewer
                )
            }
            None => format!(
                "Round {round} is open at r{}: {name} has {} of the {} votes that notarize it, and {} voted to skip the round.",
                self.viewer,
                self.block.notarizers().len(),
                self.observed.params().quorum(),
                self.view.timeouts().len()
            ),
        }
    }
}
