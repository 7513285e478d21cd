//! The panel that shows the fast votes by which the viewer judges a block's lock, one cell a voter.
//! Once the block is unlocked, those are the votes of the proof that the viewer acted on.

use ratatui::text::Span;

use crate::consensus::{BlockId, Condition};
use crate::crypto::ReplicaSet;
use crate::observe::model::lock::{LockCount, LockReading, LockSource};
use crate::observe::model::tree::{BlockView, RoundView};
use crate::tui::screen::Scene;
use crate::tui::screen::canvas::span;
use crate::tui::screen::theme::{DANGER, DIM, FAST, IMPLICIT, PLAIN, SLOW, bold};
use crate::tui::screen::widgets::voter_grid::{Grid, Row};

// How important each sort of row is.
const FURTHER_COUNT: u8 = 0;
const VOTES: u8 = 1;
const DECIDING_COUNT: u8 = 2;

/// The panel for the round in focus. A protocol without locks has none.
pub fn grid(scene: Scene<'_>) -> Option<Grid> {
    scene.observed.protocol().definition().words.lock.filter(|_| scene.has_locks())?;
    let view = scene.tree().rounds.get(&scene.focus()).map(RoundView::as_held);
    let Some((view, lock)) = view.as_deref().and_then(|view| Some((view, subject(scene, view)?)))
    else {
        let title = vec![format!("r{} has no block to unlock", scene.viewer())];
        return Some(Grid {
            title,
            legend: Vec::new(),
            footnote: Vec::new(),
            rows: Vec::new(),
            accused: ReplicaSet::EMPTY,
        });
    };
    let mut rows = vote_rows(scene, &lock);
    // With one block, nothing remains when it is left out.
    let shows_condition_two = lock.support.len() > 1 && lock.by_true_rule != Some(Condition::One);
    if shows_condition_two {
        let mut left_out: Vec<_> = lock.counts_of(Condition::Two).collect();
        left_out.sort_by_key(|count| {
            (!count.leaves_out_strongest, scene.observed.model().letters().row(count.block))
        });
        rows.extend(left_out.into_iter().map(|count| count_row(scene, &lock, count)));
    }

    let mut legend = vec![verdict(scene, &lock)];
    let is_locked = |block: &&BlockView| block.notarized_at.is_some() && block.unlocked.is_none();
    for rival in view.real_blocks().filter(is_locked).filter(|rival| rival.id != lock.block) {
        let Some(rival) = scene.observed.model().lock(view, rival) else { continue };
        // A proof leaves out the rival's votes, so they get a row of their own.
        if lock.support.iter().all(|(id, _)| *id != rival.block)
            && let Some(count) = rival.weakest(Condition::One)
        {
            rows.push(Row {
                remark: "not in the proof".to_owned(),
                importance: VOTES,
                ..count_row(scene, &rival, count)
            });
        }
        legend.push(verdict(scene, &rival));
    }
    let has_made_up_block =
        lock.support.iter().any(|(block, _)| scene.observed.model().letters().of(*block).is_none());
    let mut footnote = vec![
        "* the strongest block  ? a block that nobody proposed",
        "* strongest  ? made up",
        "* the strongest block",
        "* strongest",
    ];
    footnote.retain(|wording| shows_condition_two && (has_made_up_block || !wording.contains('?')));
    let footnote = footnote.into_iter().map(str::to_owned).collect();
    Some(Grid { title: titles(scene, &lock), legend, footnote, rows, accused: ReplicaSet::EMPTY })
}

/// The lock that there is most to say about: the chosen block's, one that a broken rule has opened,
/// one that is open, or else that of the round's main block.
fn subject(scene: Scene<'_>, view: &RoundView) -> Option<LockReading> {
    let main = view.main_block(scene.tables()).map(|block| block.id);
    let locks = view.real_blocks().filter_map(|block| scene.observed.model().lock(view, block));
    locks.max_by_key(|lock| {
        (
            Some(lock.block) == scene.ui.block,
            lock.is_unfounded(),
            lock.claimed.is_some(),
            Some(lock.block) == main,
        )
    })
}

/// Wordings of the title, from the longest to the shortest.
fn titles(scene: Scene<'_>, lock: &LockReading) -> Vec<String> {
    let viewer = scene.viewer();
    let name = scene.observed.block_name(lock.block);
    let bound = lock.bound_in_words();
    let whose = match lock.source {
        LockSource::ProofFrom(peer) => format!("r{peer}'s proof"),
        LockSource::OwnProof => "own proof".to_owned(),
        LockSource::Heard => {
            let support = scene.tables().support_vote();
            let vote = support.map_or("vote", |kind| scene.tables().vote_name(kind, lock.block));
            return vec![
                format!("Unlocking takes more than {bound} {vote}s"),
                format!("To unlock: more than {bound}"),
            ];
        }
    };
    vec![
        format!("r{viewer} unlocked {name} on {whose}; it takes more than {bound}"),
        format!("r{viewer} unlocked {name} on {whose}; {bound}"),
        format!("r{viewer} unlocked {name} on {whose}"),
    ]
}

/// What has become of the block, for the panel's legend.
fn verdict(scene: Scene<'_>, lock: &LockReading) -> Vec<Span<'static>> {
    let is_notarized =
        scene.tree().block(lock.block).is_some_and(|block| block.as_held().notarized_at.is_some());
    let (words, style) = match (lock.claimed, lock.by_true_rule) {
        (Some(_), None) => (" wrongly unlocked".to_owned(), bold(DANGER)),
        (Some(_), Some(condition)) => (format!(" unlocked: {condition}"), bold(FAST)),
        (None, _) if is_notarized => (" locked".to_owned(), bold(DANGER)),
        (None, Some(condition)) => (format!(" meets {condition}"), FAST),
        (None, None) => (" meets no condition".to_owned(), DIM),
    };
    vec![scene.letter(lock.block), span(words, style)]
}

/// One row for each block's fast votes, and one for condition 1 where that counts more than those.
fn vote_rows(scene: Scene<'_>, lock: &LockReading) -> Vec<Row> {
    let own_count = if lock.by_true_rule == Some(Condition::Finalized) {
        None
    } else {
        lock.weakest(Condition::One)
    };
    let is_own_count = |&(block, voters): &(BlockId, ReplicaSet)| {
        own_count.filter(|own| (own.block, own.voters) == (block, voters))
    };
    let row = |votes @ &(block, voters): &(BlockId, ReplicaSet)| match is_own_count(votes) {
        Some(count) => count_row(scene, lock, count),
        // Until there is a proof, every block is a candidate.
        None if lock.source == LockSource::Heard
            && let Some(count) = (lock.words.counts)(&lock.support, block)
                .first()
                .filter(|count| count.voters == voters) =>
        {
            count_row(scene, lock, count)
        }
        None => Row {
            label: vec![span("for ", DIM), scene.letter(block)],
            voters: (voters, scene.initial(block)),
            others: (ReplicaSet::EMPTY, span("", PLAIN)),
            tally: (voters.len().to_string(), PLAIN),
            remark: String::new(),
            importance: VOTES,
        },
    };
    let mut support = lock.support.clone();
    support.sort_by_key(|(block, _)| scene.observed.model().letters().row(*block));
    let mut rows: Vec<_> = support.iter().map(row).collect();
    if let Some(count) = own_count
        && support.iter().all(|votes| is_own_count(votes).is_none())
    {
        let mut row = count_row(scene, lock, count);
        if !count.voters.is_empty() {
            row.label = vec![scene.letter(count.block), span(", rank 1+", DIM)];
            row.voters = (count.voters, span("█", IMPLICIT));
        }
        rows.push(row);
    }
    rows
}

/// The row of one count, compared with the bound.
fn count_row(scene: Scene<'_>, lock: &LockReading, count: &LockCount) -> Row {
    let has = count.voters.len();
    let bound = lock.bound;
    let passes = lock.passes(count);
    let is_decisive =
        |other: Option<&LockCount>| other.is_some_and(|other| std::ptr::eq(other, count));
    let refutes = lock.is_unfounded()
        && is_decisive(lock.weakest(count.condition))
        && lock.claimed == Some(count.condition);
    let tally = match (passes, refutes) {
        (true, _) => {
            (format!("{has} > {bound} ✔"), bold(if lock.is_unfounded() { SLOW } else { FAST }))
        }
        (false, true) => (format!("{has} <= {bound}"), bold(DANGER)),
        (false, false) => (format!("{has} <= {bound}"), PLAIN),
    };
    let remark = match count.condition {
        Condition::Two if lock.is_unlocked_by_definition => "condition 2",
        Condition::Two if refutes => "never checked",
        Condition::Two if lock.is_unfounded() && count.leaves_out_strongest => "as printed",
        Condition::Two if lock.is_unfounded() => "not enough alone",
        Condition::Two => "condition 2",
        _ => "condition 1",
    };
    let mark = if count.condition == Condition::One {
        scene.initial(count.block)
    } else {
        span("█", IMPLICIT)
    };
    let star = span(if count.leaves_out_strongest { "*" } else { "" }, PLAIN);
    let is_needed = is_decisive(lock.deciding_count()) || refutes;
    Row {
        label: vec![span(format!("{} ", count.relation), DIM), scene.letter(count.block), star],
        voters: (count.voters, mark),
        others: (ReplicaSet::EMPTY, span("", PLAIN)),
        tally,
        remark: remark.to_owned(),
        importance: match count.condition {
            _ if is_needed => DECIDING_COUNT,
            Condition::One => VOTES,
            _ => FURTHER_COUNT,
        },
    }
}
