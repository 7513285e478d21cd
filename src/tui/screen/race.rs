//! Who voted for what and when, and the race of the two paths.

use ratatui::style::Style;

use super::canvas::{Canvas, fitting};
use super::theme::{self, ACCENT, DANGER, DIM, FAST, FRAME, PLAIN, SLOW, bold};
use super::{Scene, legend_entry};
use crate::consensus::{Path, Time, VoteKind};
use crate::crypto::ReplicaId;
use crate::input::units::rounded;
use crate::observe::tree::{BlockView, RoundView, Status};

/// The frame, the finish flags and the time axis.
pub const CHROME_ROWS: i32 = 4;

/// A message from when it was sent to when it was counted, if it has been.
struct Flight {
    sent: Time,
    arrived: Option<Time>,
    is_for_rival: bool,
}

struct Race<'a> {
    scene: Scene<'a>,
    block: &'a BlockView,
    start: Time,
    span: Time,
    columns: i32,
}

impl Race<'_> {
    fn x(&self, time: Time) -> i32 {
        (time.saturating_sub(self.start).div_duration_f64(self.span).min(1.0)
            * f64::from(self.columns - 1))
        .round() as i32
    }

    fn first_kind(&self) -> VoteKind {
        if self.scene.has_locks() { VoteKind::Fast } else { VoteKind::Notarize }
    }

    /// `voter`'s vote of `kind` for the round's main block, or failing that for a rival.
    fn vote(&self, voter: ReplicaId, kind: VoteKind) -> Option<Flight> {
        let (round, main) = (self.block.id.round, self.block.id);
        let (own, here) = (
            self.scene.observed.tree(voter).rounds.get(&round),
            self.scene.tree().rounds.get(&round)?,
        );
        let flight = |id| {
            let counted = |view: &RoundView| view.block(id)?.counted_at(kind, voter);
            let arrived = counted(here);
            Some(Flight {
                sent: own.and_then(counted).or(arrived)?,
                arrived,
                is_for_rival: id != main,
            })
        };
        let rivals = here.real_blocks().chain(own.into_iter().flat_map(RoundView::real_blocks));
        flight(main).or_else(|| rivals.map(|rival| rival.id).find_map(flight))
    }

    /// When the viewer had counted `needed` votes of `kind`.
    fn quorum_at(&self, kind: VoteKind, needed: usize) -> Option<Time> {
        let mut times: Vec<_> = self
            .block
            .voters(kind)
            .iter()
            .filter_map(|id| self.block.counted_at(kind, id))
            .collect();
        times.sort();
        times.get(needed - 1).copied()
    }

    fn fly(&self, canvas: &mut Canvas<'_>, flight: Option<Flight>, line: &str, style: Style) {
        let Some(Flight { sent, arrived, is_for_rival }) = flight else { return };
        let (style, head) = if is_for_rival { (DANGER, "×") } else { (style, "▸") };
        let (from, to) = (self.x(sent), self.x(arrived.unwrap_or(self.scene.observed.now())));
        canvas.repeat(from, 0, to - from + 1, if arrived.is_some() { line } else { "·" }, style);
        arrived.map(|_| canvas.text(to, 0, head, style));
    }
}

pub fn draw(canvas: &mut Canvas<'_>, scene: Scene<'_>, pitch: i32) {
    let (observed, round, viewer) = (scene.observed, scene.focus(), scene.viewer());
    let (replicas, note) = scene.visible_replicas((canvas.height() - CHROME_ROWS) / pitch);
    let words = |long, short| if canvas.width() >= 100 { long } else { short };
    let first_vote = if scene.has_locks() { words("fast vote", "fast") } else { "notarize" };
    let legend = [
        legend_entry(("──○", DIM), "block"),
        legend_entry(("━━▸", FAST), first_vote),
        legend_entry(("══▸", SLOW), "finalize"),
        legend_entry(("──▸", ACCENT), words("later vote", "later")),
        legend_entry(("×", DANGER), words("for a rival", "rival")),
        legend_entry(("···", DIM), "not counted"),
        legend_entry(("+", DANGER), "more"),
    ];
    let mut canvas = canvas.panel(
        &format!("Round {round}: each replica's votes on their way to r{viewer}{note}"),
        &legend,
    );
    let Some(block) = scene.tree().rounds.get(&round).and_then(RoundView::main_block) else {
        canvas.paragraph(0, 0, &format!("r{viewer} has no block of this round."), DIM);
        return;
    };
    let is_wide = canvas.width() >= 96;
    let left = scene.name_width() + if is_wide { 32 } else { 13 };
    let start = observed
        .tree(block.proposer)
        .block(block.id)
        .and_then(|own| own.seen_at)
        .unwrap_or(block.named_at);
    let mut race = Race { scene, block, start, span: Time::ZERO, columns: canvas.width() - left };
    let params = observed.params();
    let fast = race.quorum_at(VoteKind::Fast, params.fast_quorum()).filter(|_| block.id.rank == 0);
    let slow = race.quorum_at(VoteKind::Finalize, params.quorum());
    // A little past the slow limit, in steps, so that the picture holds still from round to round.
    let usual = (scene.mean_limit(|limit| limit.slow) * 5 / 4).max(Time::from_millis(1));
    let latest = [fast, slow, block.notarized_at]
        .into_iter()
        .flatten()
        .max()
        .unwrap_or(start)
        .saturating_sub(start);
    race.span =
        usual.saturating_mul((latest.div_duration_f64(usual) * 2.0).ceil().max(2.0) as u32) / 2;

    canvas.text(
        scene.name_width(),
        0,
        if is_wide { "first vote  also for  finalize" } else { "first  final" },
        DIM,
    );
    let bottom = canvas.height() - 1;
    let mut plot = canvas.part(left, 0, race.columns, bottom + 1);
    finish_lines(&mut plot.rows(0, bottom), &race, fast, slow);
    axis(&mut plot.rows(bottom, 1), &race);
    for (y, replica) in (1..).step_by(pitch as usize).zip(replicas) {
        scene.name(&mut canvas, y, replica);
        ballot(
            &mut canvas.part(scene.name_width(), y, left - scene.name_width(), 1),
            &race,
            replica,
            is_wide,
        );
        let mut row = canvas.part(left, y, race.columns, 1);
        let blocks =
            observed.tree(replica).rounds.get(&round).into_iter().flat_map(|view| &view.blocks);
        let got =
            blocks.filter(|own| own.proposer == block.proposer).filter_map(|own| own.seen_at).min();
        if let Some(got) = got {
            row.repeat(0, 0, race.x(got), "─", FRAME);
        }
        let later = race.vote(replica, VoteKind::Notarize).filter(|_| scene.has_locks());
        let second_row = i32::from(pitch > 1);
        let mut flights = [
            (0, race.vote(replica, race.first_kind()), "━", FAST),
            (second_row, later, "─", ACCENT),
            (second_row, race.vote(replica, VoteKind::Finalize), "═", SLOW),
        ];
        // Where they share a row, a vote that was counted is not hidden by one that was not.
        flights.sort_by_key(|(_, flight, ..)| flight.as_ref().and_then(|f| f.arrived).is_some());
        for (below, flight, line, style) in flights {
            race.fly(&mut canvas.part(left, y + below, race.columns, 1), flight, line, style);
        }
        let mut row = canvas.part(left, y, race.columns, 1);
        got.map(|got| row.text(race.x(got), 0, "○", PLAIN));
        if got.is_none()
            && let Some(trouble) = observed.troubles_in(round, replica).next()
        {
            row.text(0, 0, trouble.word(), theme::trouble(trouble));
        }
    }
}

fn finish_lines(canvas: &mut Canvas<'_>, race: &Race<'_>, fast: Option<Time>, slow: Option<Time>) {
    // Beside a fast finalization, the notarization would only crowd the flags.
    let notarized = race.block.notarized_at.filter(|_| fast.is_none());
    let finishes = [
        ("notarized", theme::status(Status::Extendable), notarized),
        ("fast", theme::path(Path::Fast), fast),
        ("slow", theme::path(Path::Slow), slow),
    ];
    let mut finishes: Vec<_> =
        finishes.into_iter().filter_map(|(name, look, time)| Some((time?, name, look))).collect();
    finishes.sort_by_key(|(time, ..)| std::cmp::Reverse(*time));
    // Each flag flies to the left of its line if there is room, the later first so that the winner is drawn on top.
    let mut free_until = canvas.width();
    for (time, name, (glyph, style)) in finishes {
        let x = race.x(time);
        (1..canvas.height()).for_each(|y| canvas.repeat(x, y, 1, "┊", style));
        let flag = format!("{name} {} ", rounded(time.saturating_sub(race.start)));
        let end = x.min(free_until);
        if end >= flag.len() as i32 {
            canvas.right(end, 0, &flag, bold(style));
        } else if free_until == canvas.width() {
            canvas.text(end + 2, 0, &flag, bold(style));
        }
        canvas.text(end, 0, glyph, style);
        free_until = end - flag.len() as i32 - 2;
    }
}

fn axis(canvas: &mut Canvas<'_>, race: &Race<'_>) {
    let most_ticks = f64::from((race.columns / 12).max(1));
    let least = race.span.as_secs_f64() / most_ticks;
    let decade = 10f64.powf(least.log10().floor());
    let step = [1.0, 2.0, 2.5, 5.0, 10.0]
        .into_iter()
        .map(|factor| factor * decade)
        .find(|&step| step >= least);
    let step = Time::from_secs_f64(step.unwrap_or(least));
    canvas.repeat(0, 0, race.columns, "─", FRAME);
    for offset in
        (0..64).map(|tick| step.saturating_mul(tick)).take_while(|&offset| offset <= race.span)
    {
        let x = race.x(race.start.saturating_add(offset));
        let label =
            if offset.is_zero() { "proposed ".to_owned() } else { format!("{} ", rounded(offset)) };
        canvas.text(x, 0, "┴", FRAME);
        canvas.text(x + 1, 0, &fitting(race.columns - x - 1, [&label, ""]), DIM);
    }
}

/// What `voter` signed in the round, by its own account.
fn ballot(canvas: &mut Canvas<'_>, race: &Race<'_>, voter: ReplicaId, is_wide: bool) {
    let view = race.scene.observed.tree(voter).rounds.get(&race.block.id.round);
    let signed = |kind| {
        let blocks = view.into_iter().flat_map(|view| &view.blocks);
        let mut votes: Vec<_> =
            blocks.filter_map(|block| Some((block.counted_at(kind, voter)?, block.id))).collect();
        votes.sort();
        votes.into_iter().map(|(_, id)| id).collect::<Vec<_>>()
    };
    let (mut first, finalized) = (signed(race.first_kind()), signed(VoteKind::Finalize));
    let others = if race.scene.has_locks() {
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
        let Some(block) = blocks.first() else {
            _ = canvas.text(x, 0, "-", DIM);
            continue;
        };
        let end = canvas.text(
            x,
            0,
            &block.hash.short(),
            if *block == race.block.id { PLAIN } else { DANGER },
        );
        canvas.text(end, 0, if blocks.len() > 1 { "+" } else { "" }, DANGER);
    }
}
