//! The popup that announces a violation of safety.

use crate::consensus::{BlockId, Round};
use crate::observe::monitor::violation::{Fork, Side};
use crate::tui::screen::Scene;
use crate::tui::screen::canvas::{Canvas, span};
use crate::tui::screen::theme::{self, ACCENT, BOLD, DANGER, DIM, FRAME, PLAIN, bold};

/// The rows that a fork takes: the rounds, one chain, whether the two agree, and the other chain.
const FORK_ROWS: i32 = 4;
/// The columns before a chain's first block, which hold the replica's name.
const CHAIN_START: i32 = 6;

/// Draws what was violated, the two chains if it is a fork, and the likely cause.
pub fn draw(canvas: &mut Canvas<'_>, scene: Scene<'_>) {
    let observed = scene.observed;
    let Some(violation) = observed.safety().violation() else { return };
    let mut popup = canvas.popup(78, 14);
    let walk =
        observed.safety().fork.map(|_| vec![span("] shows how it came about", bold(ACCENT))]);
    let legend: Vec<_> =
        walk.into_iter().chain([vec![span("Esc looks around, Space goes on", DIM)]]).collect();
    let mut inside = popup.panel_in(bold(DANGER), "✖ Safety violated", &legend);
    let mut y = inside.paragraph(0, 0, &format!("{violation}."), bold(DANGER)) + 1;
    if let Some(fork) = observed.safety().fork {
        draw_fork(&mut inside.rows(y, FORK_ROWS), scene, fork);
        y += FORK_ROWS + 1;
    }
    let byzantine = observed.model().byzantine() | observed.model().still_tainted();
    let f = observed.params().f();
    let cause = match observed.run().options.sabotage {
        Some(rule) => format!("A rule was broken on purpose: {rule}."),
        None if byzantine.len() > f => format!(
            "{} replicas misbehaved ({}), and the protocol promises safety only up to f={f}.",
            byzantine.len(),
            crate::sentences::phrases::names(byzantine)
        ),
        None if observed.model().was_ever_beyond_f() => format!("More than f={f} replicas were faulty at some point."),
        None => "The faults were within what the protocol promises, so this is a bug. Press w to save the run.".to_owned(),
    };
    inside.paragraph(0, y, &cause, PLAIN);
}

/// Draws the chain of each side of `fork`, as far back as fits.
fn draw_fork(canvas: &mut Canvas<'_>, scene: Scene<'_>, fork: Fork) {
    const PITCH: i32 = 10;
    let count = ((canvas.width() - CHAIN_START) / PITCH).max(1) as usize;
    let ancestry = |Side { replica, block, .. }| {
        let parent = |id: &BlockId| {
            scene.observed.model().trees().iter().find_map(|tree| tree.block(*id)?.parent)
        };
        (
            replica,
            std::iter::successors(Some(block), parent)
                .take_while(|id| id.round > 0)
                .take(count)
                .collect::<Vec<_>>(),
        )
    };
    let sides = fork.sides.map(ancestry);
    let first: Round = fork.round().saturating_sub(count as u64 - 1).max(1);
    canvas.text(0, 0, "round", DIM);
    for (y, side) in [(1, 0), (3, 1)] {
        let (replica, chain) = &sides[side];
        let (_, other_chain) = &sides[1 - side];
        canvas.text(0, y, &format!("r{replica}"), BOLD);
        for id in chain.iter().filter(|id| (first..first + count as u64).contains(&id.round)) {
            let x = CHAIN_START + (id.round - first) as i32 * PITCH;
            let is_shared = other_chain.contains(id);
            let known = scene.observed.tree(*replica).block(*id).and_then(|block| block.finalized);
            let (glyph, style) = known.map_or(("○", PLAIN), |(path, _)| theme::path(path));
            canvas.text(x, 0, &id.round.to_string(), DIM);
            canvas.repeat(x - 6, y, if id.round > first { 5 } else { 0 }, "─", FRAME);
            canvas.spans(x, y, &[span(glyph, style), span(" ", PLAIN), scene.letter(*id)]);
            canvas.text(
                x,
                2,
                if is_shared { "same" } else { "differ" },
                if is_shared { FRAME } else { DANGER },
            );
        }
    }
}
