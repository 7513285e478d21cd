//! Tells a fork: how its two branches began, what each side acted on, who signed both ways, and
//! which step the true rules would have refused.
//!
//! `history.rs` gathers the facts, `branches.rs` traces the branches through them, `breach.rs`
//! judges their steps, and `tell.rs` puts it into words.

mod branches;
mod breach;
mod history;
mod tell;
mod unreported;

use std::ops::ControlFlow;

use super::account::Explanation;
use crate::consensus::{Round, Time};
use crate::observe::Observed;
use crate::observe::monitor::violation::Side;
use crate::recording::{Player, Recording, RecordingError};
use branches::Branches;
use history::History;

/// How many rounds before a fork's are read. The branches part earlier only where rounds can be
/// skipped.
const ROUNDS_BEFORE: Round = 64;
/// How many rounds after it are read, in which the certificates that finalize its sides are looked
/// for.
const ROUNDS_AFTER: Round = 512;

/// Explains the fork that `at_end`, the last state of `recording`, has found. Without one it
/// returns `None`.
pub fn explain_fork(
    recording: &Recording,
    at_end: &Observed,
) -> Result<Option<Explanation>, RecordingError> {
    let Some(fork) = at_end.safety().fork else { return Ok(None) };
    let mut player = Player::new(recording.clone())?;
    player.seek(fork.at)?;
    let observed = player.observed();

    let [first, second] = fork.sides.map(|side| side.block.round);
    let rounds = first.saturating_sub(ROUNDS_BEFORE)..=second.saturating_add(ROUNDS_AFTER);
    let start = if *rounds.start() > 1 { player.time_of_round(*rounds.start())? } else { None };
    let mut history = History::new(observed, rounds);
    let mut undecided: Vec<Side> =
        fork.sides.into_iter().filter(|side| side.has_finalized).collect();
    recording.for_each_event_since(start.unwrap_or(Time::ZERO).min(fork.at), |event| {
        if fork.divides_the_honest()
            && undecided.is_empty()
            && event.at > fork.at.max(history.latest.at)
        {
            return ControlFlow::Break(());
        }
        history.apply(event);
        if let Some(decision) = history.decisions.last() {
            undecided
                .retain(|side| (side.replica, side.block) != (decision.replica, decision.block));
        }
        ControlFlow::Continue(())
    })?;
    let letters = |block| {
        history.letters.of(block).map_or("a made-up block".to_owned(), |letter| letter.to_string())
    };
    Ok(Some(tell::tell(&Branches::trace(observed, &history, &letters, fork))))
}
