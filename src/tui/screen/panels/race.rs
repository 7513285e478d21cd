//! The panel that shows who voted for what in one round, when each vote reached the viewer, and
//! which path to finalization was complete first.

use ratatui::style::Style;

use crate::consensus::tables::Proves;
use crate::consensus::{BlockId, MessageKind, Path, Time, VoteKind};
use crate::crypto::ReplicaId;
use crate::input::units::rounded;
use crate::observe::diagram::stretch::Stretch;
use crate::observe::model::tree::{BlockView, RoundView, Status};
use crate::tui::screen::canvas::{Canvas, span};
use crate::tui::screen::theme::{self, ACCENT, DANGER, DIM, FAST, FRAME, PLAIN, SLOW, bold};
use crate::tui::screen::widgets::axis::Axis;
use crate::tui::screen::{Scene, legend_entry};

/// The rows of the panel that hold no replica: its border, the finish lines' labels and the time
/// axis.
pub const CHROME_ROWS: i32 = 4;
/// How many of the blocks that a replica voted for are named in one column.
const LETTERS_SHOWN: usize = 2;

/// When a vote was sent, and when the viewer counted it, if it has.
struct VoteInTransit {
    sent: Time,
    arrived: Option<Time>,
    block: BlockId,
}

/// The round's main block, and the time axis on which its votes are drawn.
struct Race<'a> {
    scene: Scene<'a>,
    block: &'a BlockView,
    axis: Axis,
    /// Whether the round has votes for several blocks, which then lend their colours to the votes.
    is_contested: bool,
}

impl Race<'_> {
    fn x(&self, time: Time) -> i32 {
        self.axis.x(time)
    }

    /// `voter`'s vote of `kind` that the viewer counted first, or failing that the first that it
    /// cast.
    fn vote(&self, voter: ReplicaId, kind: VoteKind) -> Option<VoteInTransit> {
        let round = self.block.id.round;
        let own = self.scene.observed.tree(voter).rounds.get(&round);
        let here = self.scene.tree().rounds.get(&round)?;
        let vote = |id| {
            let counted = |view: &RoundView| view.block(id)?.counted_at(kind, voter);
            let arrived = counted(here);
            Some(VoteInTransit { sent: own.and_then(counted).or(arrived)?, arrived, block: id })
        };
        let blocks = here.real_blocks().chain(own.into_iter().flat_map(RoundView::real_blocks));
        blocks
            .filter_map(|block| vote(block.id))
            .min_by_key(|vote| (vote.arrived.is_none(), vote.arrived, vote.sent))
    }

    /// When the viewer had counted enough votes for the certificate that `proves` this.
    fn threshold_reached_at(&self, proves: Proves) -> Option<Time> {
        let row = self.scene.tables().certificate(proves)?;
        self.block.threshold_reached_at(row, self.scene.observed.params())
    }

    /// Draws a vote as an arrow made of `line`, or as dots up to the present if it has not been
    /// counted.
    fn draw_vote(
        &self,
        canvas: &mut Canvas<'_>,
        vote: Option<VoteInTransit>,
        line: &str,
        style: Style,
    ) {
        let Some(VoteInTransit { sent, arrived, block }) = vote else { return };
        let (style, head) = if self.is_contested {
            (self.scene.block_style(block), self.scene.letter(block))
        } else {
            (style, span("▸", style))
        };
        let from = self.x(sent);
        let to = self.x(arrived.unwrap_or(self.scene.observed.now()));
        canvas.repeat(from, 0, to - from + 1, if arrived.is_some() { line } else { "·" }, style);
        if arrived.is_some() {
            canvas.spans(to, 0, &[head]);
        }
    }
}

/// Whether a replica's first vote is of a kind of its own, so that its notarization votes are later
/// ones.
fn has_fast_votes(scene: Scene<'_>) -> bool {
    scene.tables().first_vote() == VoteKind::Fast
}

/// One word for the votes of `kind`: the fault language's, unless the protocol has a name of its
/// own for them.
fn short_name(scene: Scene<'_>, kind: VoteKind) -> &'static str {
    let kind = MessageKind::from(kind);
    let (word, _) = MessageKind::NAMED[kind as usize];
    match scene.tables().noun(kind) {
        usual if usual == kind.noun() => word,
        own => own.trim_end_matches(" vote").rsplit('-').next().unwrap_or(own),
    }
}

/// Draws the panel, with `pitch` rows for each replica.
pub fn draw(canvas: &mut Canvas<'_>, scene: Scene<'_>, pitch: i32) {
    let observed = scene.observed;
    let round = scene.focus();
    let viewer = scene.viewer();
    let (replicas, note) = scene.visible_replicas((canvas.height() - CHROME_ROWS) / pitch);
    let first_vote = scene.tables().first_vote();
    let name = |kind| {
        if canvas.width() >= 100 {
            scene.tables().noun(MessageKind::from(kind))
        } else {
            short_name(scene, kind)
        }
    };
    let has_final_votes = scene.tables().has_votes(VoteKind::Finalize);
    let legend = [
        Some(legend_entry(("──○", DIM), "block")),
        Some(legend_entry(("━━▸", FAST), name(first_vote))),
        has_final_votes.then(|| legend_entry(("══▸", SLOW), name(VoteKind::Finalize))),
        has_fast_votes(scene).then(|| legend_entry(("──▸", ACCENT), name(VoteKind::Notarize))),
        Some(legend_entry(("···", DIM), "not counted")),
        Some(legend_entry(("+", DANGER), "more")),
    ];
    let legend: Vec<_> = legend.into_iter().flatten().collect();
    let mut canvas = canvas.panel(
        &format!("Round {round}: each replica's votes on their way to r{viewer}{note}"),
        &legend,
    );
    let Some(block) =
        scene.tree().rounds.get(&round).and_then(|view| view.main_block(scene.tables()))
    else {
        canvas.paragraph(0, 0, &format!("r{viewer} has no block of this round."), DIM);
        return;
    };
    let is_wide = canvas.width() >= 96;
    let left = scene.name_width() + if is_wide { 32 } else { 13 };
    let axis = Axis {
        stretch: Stretch::of_round(observed, &scene.ui.limits, round),
        columns: canvas.width() - left,
    };
    let mut blocks = observed
        .model()
        .trees()
        .iter()
        .filter_map(|tree| tree.rounds.get(&round))
        .flat_map(RoundView::real_blocks);
    let is_contested =
        blocks.any(|other| other.id != block.id && !other.notarizers(scene.tables()).is_empty());
    let race = Race { scene, block, axis, is_contested };
    let [fast, slow] = [Proves::FAST, Proves::SLOW].map(|proves| race.threshold_reached_at(proves));

    let first = short_name(scene, first_vote);
    let later = if has_fast_votes(scene) { short_name(scene, VoteKind::Notarize) } else { "" };
    let last = if has_final_votes { short_name(scene, VoteKind::Finalize) } else { "" };
    let heading = if is_wide {
        format!("{first:<12}{later:<10}{last}")
    } else {
        format!("{first:<7.5}{last:.5}")
    };
    canvas.text(scene.name_width(), 0, &heading, DIM);
    let bottom = canvas.height() - 1;
    let mut plot = canvas.part(left, 0, axis.columns, bottom + 1);
    draw_finish_lines(&mut plot.rows(0, bottom), &race, fast, slow);
    axis.draw_from_start(&mut plot.rows(bottom, 1), "proposed");
    for (y, replica) in (1..).step_by(pitch as usize).zip(replicas) {
        scene.name(&mut canvas, y, replica);
        draw_signed_votes(
            &mut canvas.part(scene.name_width(), y, left - scene.name_width(), 1),
            &race,
            replica,
            is_wide,
        );
        let mut row = canvas.part(left, y, axis.columns, 1);
        let blocks =
            observed.tree(replica).rounds.get(&round).into_iter().flat_map(|view| &view.blocks);
        let received_at =
            blocks.filter(|own| own.proposer == block.proposer).filter_map(|own| own.seen_at).min();
        if let Some(received_at) = received_at {
            row.repeat(0, 0, race.x(received_at), "─", FRAME);
        }
        let later =
            if has_fast_votes(scene) { race.vote(replica, VoteKind::Notarize) } else { None };
        let second_row = i32::from(pitch > 1);
        let mut votes = [
            (0, race.vote(replica, race.scene.tables().first_vote()), "━", FAST),
            (second_row, later, "─", ACCENT),
            (second_row, race.vote(replica, VoteKind::Finalize), "═", SLOW),
        ];
        // Where they share a row, a vote that was counted is not hidden by one that was not.
        votes.sort_by_key(|(_, vote, ..)| vote.as_ref().and_then(|f| f.arrived).is_some());
        for (below, vote, line, style) in votes {
            race.draw_vote(&mut canvas.part(left, y + below, axis.columns, 1), vote, line, style);
        }
        let mut row = canvas.part(left, y, axis.columns, 1);
        if let Some(received_at) = received_at {
            row.text(race.x(received_at), 0, "○", PLAIN);
        } else if let Some(trouble) = observed.model().troubles_in(round, replica).next() {
            row.text(0, 0, trouble.word(), theme::trouble(trouble));
        }
    }
}

/// Draws a labelled vertical line where each threshold was reached.
fn draw_finish_lines(
    canvas: &mut Canvas<'_>,
    race: &Race<'_>,
    fast: Option<Time>,
    slow: Option<Time>,
) {
    // The notarization is left out beside a fast finalization, where it would only crowd the
    // labels.
    let notarized = if fast.is_some() { None } else { race.block.notarized_at };
    let finishes = [
        ("notarized", theme::status(Status::Extendable), notarized),
        ("fast", theme::path(Path::Fast), fast),
        ("slow", theme::path(Path::Slow), slow),
    ];
    let mut finishes: Vec<_> =
        finishes.into_iter().filter_map(|(name, look, time)| Some((time?, name, look))).collect();
    finishes.sort_by_key(|(time, ..)| std::cmp::Reverse(*time));
    // Each label goes to the left of its line if there is room. Later lines are drawn first, so
    // that the earliest is on top.
    let mut free_until = canvas.width();
    for (time, name, (glyph, style)) in finishes {
        let x = race.x(time);
        for y in 1..canvas.height() {
            canvas.repeat(x, y, 1, "┊", style);
        }
        let label = format!("{name} {} ", rounded(time.saturating_sub(race.axis.stretch.start)));
        let end = x.min(free_until);
        if end >= label.len() as i32 {
            canvas.right(end, 0, &label, bold(style));
        } else if free_until == canvas.width() {
            canvas.text(end + 2, 0, &label, bold(style));
        }
        canvas.text(end, 0, glyph, style);
        free_until = end - label.len() as i32 - 2;
    }
}

/// Draws the blocks that `voter` voted for in the round, by its own account.
fn draw_signed_votes(canvas: &mut Canvas<'_>, race: &Race<'_>, voter: ReplicaId, is_wide: bool) {
    let view = race.scene.observed.tree(voter).rounds.get(&race.block.id.round);
    let signed = |kind| {
        let blocks = view.into_iter().flat_map(|view| &view.blocks);
        let blocks = blocks.filter(|block| !block.id.is_nil());
        let row = |block: &BlockView| race.scene.observed.model().letters().row(block.id);
        let mut votes: Vec<_> = blocks
            .filter_map(|block| Some(((block.counted_at(kind, voter)?, row(block)), block.id)))
            .collect();
        votes.sort();
        votes.into_iter().map(|(_, id)| id).collect::<Vec<_>>()
    };
    let mut first = signed(race.scene.tables().first_vote());
    let finalized = signed(VoteKind::Finalize);
    let others = if has_fast_votes(race.scene) {
        signed(VoteKind::Notarize)
    } else {
        first.split_off(first.len().min(1))
    };
    let columns = if is_wide {
        vec![(0, first), (12, others), (22, finalized)]
    } else {
        vec![(0, first), (7, finalized)]
    };
    for (x, blocks) in columns {
        if blocks.is_empty() {
            canvas.text(x, 0, "-", DIM);
            continue;
        }
        let letters = blocks
            .iter()
            .take(LETTERS_SHOWN)
            .flat_map(|&block| [race.scene.letter(block), span(" ", PLAIN)]);
        let end = canvas.spans(x, 0, &letters.collect::<Vec<_>>());
        canvas.text(end, 0, if blocks.len() > LETTERS_SHOWN { "+" } else { "" }, DANGER);
    }
}
