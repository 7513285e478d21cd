//! One round's votes against its thresholds, as the selected replica counts them.

use ratatui::style::Style;

use super::Scene;
use super::canvas::{Canvas, fitting, span, width_of};
use super::theme::{self, ACCENT, BOLD, DANGER, DIM, FAST, FRAME, IMPLICIT, PLAIN, SLOW, bold};
use crate::cluster::Sabotage;
use crate::consensus::{Path, Protocol, Time, VoteKind};
use crate::crypto::ReplicaSet;
use crate::input::units::rounded;
use crate::observe::explain::names;
use crate::observe::tree::{BlockView, RoundView};

struct Gauge {
    name: &'static str,
    voters: ReplicaSet,
    needed: usize,
    style: Style,
    /// From the longest wording to the shortest.
    remarks: Vec<String>,
    is_met: bool,
}

pub fn draw(canvas: &mut Canvas<'_>, scene: Scene<'_>) {
    let (round, viewer) = (scene.focus(), scene.viewer());
    let mut canvas = canvas.panel(&format!("Round {round} as r{viewer} sees it"), &[]);
    let view = scene.tree().rounds.get(&round);
    let Some((view, block)) = view.and_then(|view| Some((view, view.main_block()?))) else {
        canvas.paragraph(0, 0, &format!("r{viewer} has no block of this round."), DIM);
        return;
    };
    let gauges = gauges(scene, view, block);
    let (count, height) = (gauges.len() as i32, canvas.height());
    let pitch = if height > 2 * count { 2 } else { 1 };
    let mut y = 0;
    if height > count {
        let (glyph, style) = theme::status(scene.tree().status(block, scene.has_locks()));
        let x = canvas.text(0, 0, glyph, style) + 1;
        let x = canvas.text(x, 0, &block.id.hash.short(), BOLD);
        let about = format!(" by r{}, rank {}", block.proposer, block.id.rank);
        let x = canvas.text(x, 0, &about, PLAIN);
        let rivals: Vec<_> = view
            .real_blocks()
            .filter(|other| other.id != block.id)
            .map(|b| b.id.hash.short())
            .collect();
        if !rivals.is_empty() {
            let wordings =
                [format!("  against {}", rivals.join(", ")), format!("  +{} more", rivals.len())];
            canvas.text(x, 0, &fitting(canvas.width() - x, wordings), DANGER);
        }
        y = if height > count + 1 { 2 } else { 1 };
    }
    for gauge in &gauges {
        draw_gauge(&mut canvas.rows(y, 1), gauge, scene.n());
        y += pitch;
    }
    milestones(&mut canvas.rows(y + i32::from(pitch == 1), height), scene, block);
}

fn gauges(scene: Scene<'_>, view: &RoundView, block: &BlockView) -> Vec<Gauge> {
    let params = scene.observed.params();
    let gauge = |name, voters: ReplicaSet, needed, style| {
        let absent = params.replicas() - voters;
        let is_met = voters.len() >= needed;
        let remarks = if is_met {
            vec![]
        } else {
            vec![
                format!("lacks {}", names(absent)),
                format!("lacks {absent}"),
                format!("{} short", needed - voters.len()),
            ]
        };
        Gauge { name, voters, needed, style, remarks, is_met }
    };
    let mut unlock =
        gauge("unlock", view.condition_one(block.id), params.unlock_quorum(), IMPLICIT);
    if let Some((condition, _)) = block.unlocked {
        (unlock.is_met, unlock.remarks) = (
            true,
            vec![condition.to_string(), condition.to_string().replace("condition", "cond.")],
        );
    }
    if unlock.is_met && scene.observed.run.options.sabotage == Some(Sabotage::NoUnlock) {
        unlock.remarks = vec!["rule is off".into()];
    }
    let mut fast = gauge("fast", block.voters(VoteKind::Fast), params.fast_quorum(), FAST);
    let mut slow = gauge("finalize", block.voters(VoteKind::Finalize), params.quorum(), SLOW);
    if block.id.rank > 0 {
        (fast.is_met, fast.style, fast.remarks) =
            (false, DIM, vec!["only for rank 0".into(), "not rank 0".into()]);
    }
    match block.finalized {
        Some((Path::Fast, _)) => {
            (fast.remarks, slow.remarks) = (vec!["won".into()], vec!["not needed".into()])
        }
        Some((Path::Slow, _)) if scene.has_locks() => {
            slow.remarks = vec!["won".into()];
            fast.remarks.extend(fast.is_met.then(|| "too late".into()));
        }
        _ => {}
    }
    let notarize = gauge("notarize", block.notarizers(), params.quorum(), ACCENT);
    match scene.observed.protocol() {
        Protocol::Banyan => vec![unlock, notarize, fast, slow],
        Protocol::Icc => vec![notarize, slow],
        _ => vec![
            notarize,
            Gauge {
                remarks: Vec::new(),
                ..gauge("time out", view.timeouts(), params.quorum(), DANGER)
            },
        ],
    }
}

/// One cell or more for each replica where there is room, with a tick at the threshold.
fn draw_gauge(canvas: &mut Canvas<'_>, gauge: &Gauge, n: i32) {
    let digits = n.ilog10() as usize + 1;
    let room = (canvas.width() - 25 - 2 * digits as i32).clamp(7, 32);
    let cells = if room >= n { room / n * n } else { room };
    let scaled = |votes: usize| votes as i32 * cells / n;
    let (filled, threshold) = (scaled(gauge.voters.len()), scaled(gauge.needed));
    canvas.text(0, 0, gauge.name, DIM);
    for cell in 0..cells {
        let (symbol, style) = if cell < filled { ("█", gauge.style) } else { ("·", FRAME) };
        canvas.text(9 + cell + i32::from(cell >= threshold), 0, symbol, style);
    }
    canvas.text(9 + threshold, 0, "│", PLAIN);
    let tally = format!("{:>digits$}/{:<digits$}", gauge.voters.len(), gauge.needed);
    let mut x = canvas.text(11 + cells, 0, &tally, if gauge.is_met { BOLD } else { PLAIN }) + 1;
    if gauge.is_met {
        x = canvas.text(x, 0, "✔", bold(gauge.style)) + 1;
    }
    let remarks = gauge.remarks.iter().map(String::as_str).chain([""]);
    canvas.text(x, 0, &fitting(canvas.width() - x, remarks), DIM);
}

/// When each step happened here, counted from the proposal.
fn milestones(canvas: &mut Canvas<'_>, scene: Scene<'_>, block: &BlockView) {
    let at_proposer = scene.observed.tree(block.proposer).block(block.id);
    let Some(proposed) = at_proposer.and_then(|block| block.seen_at) else { return };
    let steps: [(&str, Option<Time>); 3] = [
        ("received", block.seen_at),
        ("notarized", block.notarized_at),
        ("finalized", block.finalized.map(|(_, at)| at)),
    ];
    let step = |(name, time): (&'static str, Option<Time>)| {
        Some(vec![
            span(name, DIM),
            span(format!(" +{}", rounded(time?.saturating_sub(proposed))), PLAIN),
        ])
    };
    let steps: Vec<_> = steps.into_iter().filter_map(step).collect();
    let too_many = steps.iter().map(|step| width_of(step) + 2).sum::<i32>() - 2 > canvas.width();
    canvas.groups(0, 0, 2, &steps[usize::from(too_many).min(steps.len())..]);
}
