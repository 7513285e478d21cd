//! Marks on each replica's lane when it got a block and when it reached each threshold.

use ratatui::style::Style;
use ratatui::text::Span;

use super::diagram::Diagram;
use super::plot::Plot;
use crate::consensus::tables::{CertificateRow, Proves};
use crate::consensus::{Path, Round, Time};
use crate::crypto::ReplicaId;
use crate::observe::model::tree::{BlockView, Status};
use crate::tui::keys::{Command, MessageKey};
use crate::tui::screen::Scene;
use crate::tui::screen::canvas::{Canvas, span};
use crate::tui::screen::theme::{self, DIM, PLAIN, badge, bold};
use crate::tui::ui::Selection;

/// A mark that finds its cell taken moves right by at most this many columns.
const FURTHEST_SHIFT: i32 = 2;

/// Something that happened at one replica.
struct Milestone {
    at: Time,
    mark: Span<'static>,
    /// What a label beside it says, from the longest wording to the shortest.
    wordings: Vec<String>,
    /// The round that it finalizes, if it does.
    finalizes: Option<Round>,
}

/// Words to be written beside a cell.
pub struct Label {
    pub cell: (i32, i32),
    pub wordings: Vec<String>,
    pub style: Style,
}

impl Milestone {
    fn new(at: Time, (glyph, style): (&'static str, Style), wordings: Vec<String>) -> Self {
        Self { at, mark: span(glyph, style), wordings, finalizes: None }
    }
}

/// The milestone of `block`'s finalization. Its label also says how far the other path had come.
fn finalization(scene: Scene<'_>, block: &BlockView) -> Option<Milestone> {
    let (path, at) = block.finalized?;
    let tables = scene.tables();
    let wordings =
        match tables.certificate(Proves::Finalized(path)).filter(|_| tables.ancestry.is_none()) {
            Some(row) => {
                let own = scene.observed.count_towards(block, row, at);
                // On a single round's picture the notarization's label tells of the fast path.
                let lost =
                    scene.observed.fast_path_short(block).filter(|_| scene.ui.round.is_none());
                let in_round =
                    scene.ui.round.is_none().then(|| format!("round {} {own}", block.id.round));
                lost.map(|lost| format!("{own}, {lost}"))
                    .into_iter()
                    .chain(in_round)
                    .chain([own])
                    .collect()
            }
            None => vec![format!("round {} final", block.id.round), "final".to_owned()],
        };
    let (glyph, style) = theme::path(path);
    Some(Milestone {
        finalizes: Some(block.id.round),
        ..Milestone::new(at, (glyph, bold(style)), wordings)
    })
}

/// The milestone of a threshold for finalizing that was reached after the block was final.
fn lost_race(scene: Scene<'_>, block: &BlockView) -> Option<Milestone> {
    let (path, remark) = match block.finalized? {
        (Path::Fast, _) => (Path::Slow, "not needed"),
        (Path::Slow, _) => (Path::Fast, "too late"),
        (Path::Implicit, _) => return None,
    };
    let row = scene.tables().certificate(Proves::Finalized(path))?;
    let at = block.threshold_reached_at(row, scene.observed.params())?;
    let (glyph, _) = theme::path(path);
    let wordings = vec![format!("{path}, {remark}"), remark.to_owned()];
    Some(Milestone::new(at, (glyph, DIM), wordings))
}

/// The milestones of `block`'s notarization and of its unlocking.
fn notarization(scene: Scene<'_>, block: &BlockView) -> Vec<Milestone> {
    let Some(at) = block.notarized_at else { return Vec::new() };
    if block.id.is_nil() {
        return vec![Milestone::new(
            at,
            theme::TIMED_OUT,
            vec!["round skipped".to_owned(), "skipped".to_owned()],
        )];
    }
    let name = scene.observed.block_name(block.id);
    let step = |at, status, word: &str| {
        Milestone::new(at, theme::status(status), vec![format!("{name} {word}"), word.to_owned()])
    };
    match block.unlocked.map(|(_, unlocked_at)| unlocked_at) {
        Some(unlocked_at) if unlocked_at > at => vec![
            step(at, Status::Locked, "locked"),
            step(unlocked_at, Status::Extendable, "unlocked"),
        ],
        None if scene.has_locks() => vec![step(at, Status::Locked, "locked")],
        _ => {
            let mut notarized = step(at, Status::Extendable, "notarized");
            if let Some(count) = scene.observed.fast_path_short(block) {
                notarized.wordings =
                    vec![format!("notarized, but {count}"), format!("{count} only")];
            }
            vec![notarized]
        }
    }
}

/// What happened to `block` at `replica`, the most important first. Only a lane that `is_detailed` has labels.
fn milestones(
    diagram: &Diagram<'_>,
    replica: ReplicaId,
    block: &BlockView,
    is_detailed: bool,
) -> Vec<Milestone> {
    let scene = diagram.scene;
    let mut milestones = Vec::from_iter(finalization(scene, block));
    // A notarization right beside a finalization would only crowd it.
    let is_apart = |step: &Milestone| {
        block
            .finalized
            .is_none_or(|(_, at)| diagram.axis.position(at) - diagram.axis.position(step.at) > 2.0)
    };
    milestones.extend(notarization(scene, block).into_iter().filter(is_apart));
    milestones.extend(block.seen_at.map(|at| {
        let letter = scene.letter(block.id);
        let style = if block.proposer == replica { badge(letter.style) } else { letter.style };
        Milestone { at, mark: letter.style(style), wordings: Vec::new(), finalizes: None }
    }));
    milestones.extend(lost_race(scene, block).filter(|_| is_detailed));
    // Apart from the chosen round, there is room to label only the finalizations.
    for milestone in &mut milestones {
        if !is_detailed || (scene.ui.round != Some(block.id.round) && milestone.finalizes.is_none())
        {
            milestone.wordings.clear();
        }
    }
    milestones
}

/// The counts towards the thresholds that the newest block of `replica` has yet to reach.
fn open_counts(scene: Scene<'_>, block: &BlockView) -> Vec<String> {
    let params = scene.observed.params();
    let is_open = |row: &&CertificateRow| {
        !block.tally(row).is_empty() && block.threshold_reached_at(row, params).is_none()
    };
    // A notarization is counted on the way to a fast finalization, so the latter tells more.
    let rows = scene.tables().certificates.iter().filter(is_open);
    let has_path = rows.clone().any(|row| matches!(row.proves, Proves::Finalized(_)));
    let rows = rows
        .filter(|row| !has_path || !matches!(row.proves, Proves::Notarized | Proves::Uncontested));
    let counts: Vec<_> =
        rows.map(|row| scene.observed.count_towards(block, row, Time::MAX)).collect();
    counts.first().map_or(Vec::new(), |first| vec![counts.join(", "), first.clone()])
}

/// Draws the marks of every lane, and returns the labels that should go beside them.
pub fn draw(plot: &mut Plot, canvas: &mut Canvas<'_>, diagram: &Diagram<'_>) -> Vec<Label> {
    let scene = diagram.scene;
    let stretch = diagram.axis.stretch;
    let mut labels = Vec::new();
    for replica in diagram.replicas.clone() {
        let tree = scene.observed.tree(replica);
        let y = diagram.y(replica);
        let mut all = Vec::new();
        let mut counting = None;
        for (&round, view) in tree.rounds.range(diagram.shown.rounds.clone()) {
            let last_change = |block: &BlockView| {
                block.finalized.map_or(Time::MAX, |(_, at)| at.saturating_add(stretch.duration))
            };
            if view.blocks.iter().all(|block| last_change(block) < stretch.start) {
                continue;
            }
            let is_leader = scene.ui.round == Some(round)
                && view.main_block().is_some_and(|block| block.proposer == replica);
            let is_detailed = is_leader || diagram.shown.listener(round) == replica;
            all.extend(
                view.blocks
                    .iter()
                    .flat_map(|block| milestones(diagram, replica, block, is_detailed)),
            );
            if is_detailed && round > tree.tip.round {
                counting = counting.or(view
                    .main_block()
                    .map(|block| open_counts(scene, block))
                    .filter(|counts| !counts.is_empty()));
            }
        }

        all.retain(|milestone| stretch.contains(milestone.at));
        all.sort_by_key(|milestone| (diagram.axis.x(milestone.at), milestone.finalizes.is_none()));
        let mut of_lane = Vec::new();
        for Milestone { at, mark, wordings, finalizes } in all {
            let is_selected = scene.ui.selection == Some(Selection::Finalization)
                && replica == scene.viewer()
                && finalizes == Some(scene.focus());
            let style = mark.style;
            let x = diagram.axis.x(at);
            let mark = if is_selected { mark.style(badge(style)) } else { mark };
            let Some(x) = (x..=x + FURTHEST_SHIFT).find(|&x| plot.mark((x, y), mark.clone()))
            else {
                continue;
            };
            if let Some(round) = finalizes {
                canvas.on_click(x, y, 1, 1, Command::Messages(MessageKey::PickFinalization(round)));
            }
            of_lane.push((finalizes.is_none(), Label { cell: (x, y), wordings, style }));
        }
        if let Some(wordings) = counting.filter(|_| stretch.contains(scene.observed.now())) {
            let cell = (diagram.axis.x(scene.observed.now()), y);
            of_lane.push((false, Label { cell, wordings, style: bold(PLAIN) }));
        }
        labels.extend(of_lane);
    }
    // The finalizations and the running counts get the best places.
    labels.sort_by_key(|(is_minor, _)| *is_minor);
    labels.into_iter().map(|(_, label)| label).collect()
}
