//! The panel that shows one round's votes against its thresholds, as the viewer counts them.

use ratatui::style::Style;

use crate::consensus::tables::{CertificateRow, Proves, Subject};
use crate::consensus::{Path, Time};
use crate::crypto::ReplicaSet;
use crate::input::units::rounded;
use crate::observe::model::tree::{BlockView, RoundView};
use crate::sentences::Score;
use crate::sentences::blocks::{no_block, origin};
use crate::sentences::phrases::names;
use crate::tui::screen::Scene;
use crate::tui::screen::canvas::{Canvas, fitting, span, width_of};
use crate::tui::screen::theme::{ACCENT, DANGER, DIM, FRAME, IMPLICIT, PLAIN, bold};

/// The columns that a gauge's name takes at least.
const NAME_WIDTH: usize = 8;
/// The columns that a bar leaves for its tick, its count and a remark, besides the count's digits.
const AFTER_BAR: i32 = 23;

/// A bar that shows how many votes there are, and how many are needed.
struct Gauge {
    name: &'static str,
    voters: ReplicaSet,
    needed: usize,
    style: Style,
    /// Wordings of a remark that follows the bar, from the longest to the shortest.
    remarks: Vec<String>,
    is_met: bool,
    /// False if no count of votes is behind the outcome, so that only the remark is shown.
    has_bar: bool,
}

pub fn draw(canvas: &mut Canvas<'_>, scene: Scene<'_>) {
    let round = scene.focus();
    let viewer = scene.viewer();
    let view = scene.tree().rounds.get(&round);
    let title = if view.is_some_and(RoundView::has_outlasted_a_restart) {
        format!("Round {round} at r{viewer} since its restart")
    } else {
        format!("Round {round} as r{viewer} sees it")
    };
    let mut canvas = canvas.panel(&title, &[]);
    let view = view.map(RoundView::as_held).unwrap_or_default();
    let view = &*view;
    let Some(block) = view.main_block(scene.tables()) else {
        let y = canvas.paragraph(0, 0, &no_block(scene.observed, viewer, round), DIM);
        if let Some(row) = scene.tables().certificate(Proves::Skipped) {
            draw_gauge(&mut canvas.rows(y + 1, 1), &skip_gauge(scene, row, view), scene);
        }
        return;
    };
    let gauges = gauges(scene, view, block);
    let count = gauges.len() as i32;
    let height = canvas.height();
    let pitch = if height > 2 * count { 2 } else { 1 };
    let mut y = 0;
    if height > count {
        let (glyph, style) = scene.status_look(scene.tree().status(block, scene.has_locks()));
        let x = canvas.text(0, 0, glyph, style) + 1;
        let x = canvas.spans(x, 0, &[scene.block_name(block.id)]);
        let about = format!(" {}", origin(scene.observed, block));
        let x = canvas.text(x, 0, &about, PLAIN);
        let rivals = view.real_blocks().filter(|other| other.id != block.id);
        let rivals: Vec<_> =
            rivals.flat_map(|rival| [span(" ", PLAIN), scene.block_name(rival.id)]).collect();
        if !rivals.is_empty() {
            let x = canvas.text(x, 0, ", against", PLAIN);
            canvas.spans(x, 0, &rivals);
        }
        y = if height > count + 1 { 2 } else { 1 };
    }
    for gauge in &gauges {
        draw_gauge(&mut canvas.rows(y, 1), gauge, scene);
        y += pitch;
    }
    draw_milestones(&mut canvas.rows(y + i32::from(pitch == 1), height), scene, block);
}

/// The lock's gauge if the protocol has one, and then one for each row of its table of
/// certificates.
fn gauges(scene: Scene<'_>, view: &RoundView, block: &BlockView) -> Vec<Gauge> {
    let certificates = scene.tables().certificates.iter();
    let certificates = certificates.map(|row| certificate_gauge(scene, row, view, block));
    lock_gauge(scene, view, block).into_iter().chain(certificates).collect()
}

impl Gauge {
    /// A gauge whose remark says who is missing, while too many are.
    fn new(
        scene: Scene<'_>,
        name: &'static str,
        voters: ReplicaSet,
        needed: usize,
        style: Style,
    ) -> Self {
        let absent = scene.observed.params().replicas() - voters;
        let is_met = voters.len() >= needed;
        let remarks = if is_met {
            vec![]
        } else {
            vec![format!("lacks {}", names(absent)), format!("lacks {absent}")]
        };
        Self { name, voters, needed, style, remarks, is_met, has_bar: true }
    }
}

/// The gauge of the count that decides whether `block` is unlocked, if the protocol has locks.
fn lock_gauge(scene: Scene<'_>, view: &RoundView, block: &BlockView) -> Option<Gauge> {
    let lock = scene.observed.model().lock(view, block)?;
    let count = lock.deciding_count().filter(|count| lock.claimed.is_none() || lock.passes(count));
    let voters = count.map_or(ReplicaSet::EMPTY, |count| count.voters);
    let mut gauge = Gauge::new(scene, "unlock", voters, lock.bound + 1, IMPLICIT);
    if let Some(cause) = lock.cause() {
        gauge.has_bar = count.is_some();
        gauge.style = if lock.is_unfounded() { DANGER } else { IMPLICIT };
        gauge.remarks = if gauge.has_bar {
            vec![cause.clone(), cause.replace("condition", "cond.").replace(" rule", "")]
        } else {
            vec![format!("by {cause}, with no count of votes"), format!("by {cause}")]
        };
    }
    Some(gauge)
}

/// The gauge of the votes to skip the round. Nobody is expected to give up on a round, so nobody is
/// named as lacking.
fn skip_gauge(scene: Scene<'_>, row: &CertificateRow, view: &RoundView) -> Gauge {
    let needed = (row.threshold)(scene.observed.params());
    let gauge = Gauge::new(scene, row.name, view.skip_voters(scene.tables()), needed, DANGER);
    Gauge { remarks: Vec::new(), ..gauge }
}

/// The gauge of the votes for the kind of certificate that `row` describes.
fn certificate_gauge(
    scene: Scene<'_>,
    row: &CertificateRow,
    view: &RoundView,
    block: &BlockView,
) -> Gauge {
    let needed = (row.threshold)(scene.observed.params());
    let voters = row.signers(|kind| block.voters(kind));
    let path = match row.proves {
        Proves::Skipped => return skip_gauge(scene, row, view),
        // No number of votes makes anything of a garbled block.
        _ if block.is_garbled => {
            let gauge = Gauge::new(scene, row.name, voters, needed, DIM);
            return Gauge { is_met: false, remarks: vec!["garbled".into()], ..gauge };
        }
        Proves::Notarized | Proves::Uncontested => {
            return Gauge::new(scene, row.name, voters, needed, ACCENT);
        }
        Proves::Finalized(path) => path,
    };

    let (_, style) = scene.path_look(path);
    let mut gauge = Gauge::new(scene, row.name, voters, needed, style);
    if row.subject == Subject::LeadersBlock && block.id.rank > 0 {
        gauge.is_met = false;
        gauge.has_bar = false;
        gauge.style = DIM;
        gauge.remarks = vec!["only for a leader's block".into()];
        return gauge;
    }
    if !scene.tables().has_two_paths() {
        return gauge;
    }
    // With two paths, the remarks say how their race ended.
    match block.finalized {
        Some((winner, _)) if winner == path => gauge.remarks = vec!["won".into()],
        Some((Path::Fast, _)) => gauge.remarks = vec!["not needed".into()],
        Some((Path::Slow, _)) if gauge.is_met => gauge.remarks = vec!["too late".into()],
        _ => {}
    }
    gauge
}

/// Draws a gauge on one row. Its bar has one cell or more for each replica if there is room, and a
/// tick at the threshold.
fn draw_gauge(canvas: &mut Canvas<'_>, gauge: &Gauge, scene: Scene<'_>) {
    let n = scene.n();
    let names = scene.tables().certificates.iter().map(|row| row.name.len());
    let bar_start = names.fold(NAME_WIDTH, usize::max) as i32 + 1;
    let digits = n.ilog10() as i32 + 1;
    let room = (canvas.width() - bar_start - AFTER_BAR - 2 * digits).clamp(7, 32);
    let cells = if room >= n { room / n * n } else { room };
    let scaled = |votes: usize| votes as i32 * cells / n;
    let threshold = scaled(gauge.needed).max(1);
    // Where a cell stands for several votes, the bar must not reach the tick before the votes do.
    let filled = if gauge.voters.len() >= gauge.needed {
        scaled(gauge.voters.len()).max(threshold)
    } else {
        scaled(gauge.voters.len()).min(threshold - 1)
    };
    canvas.text(0, 0, gauge.name, DIM);
    if !gauge.has_bar {
        canvas.text(
            bar_start,
            0,
            &fitting(canvas.width() - bar_start, &gauge.remarks),
            gauge.style,
        );
        return;
    }
    for cell in 0..cells {
        let (symbol, style) = if cell < filled { ("█", gauge.style) } else { ("·", FRAME) };
        canvas.text(bar_start + cell + i32::from(cell >= threshold), 0, symbol, style);
    }
    canvas.text(bar_start + threshold, 0, "│", PLAIN);
    // The tick and a space take one column each.
    let after = bar_start + cells + 2;
    draw_score(&mut canvas.part(after, 0, canvas.width() - after, 1), gauge);
}

/// Draws a gauge's count and its remark. The count is shortened only where the remark would
/// otherwise be lost.
fn draw_score(canvas: &mut Canvas<'_>, gauge: &Gauge) {
    let score = Score { has: gauge.voters.len(), needed: gauge.needed, is_met: gauge.is_met };
    let for_remark = gauge.remarks.last().map_or(0, |remark| remark.len() as i32 + 1);
    let [full, short, _] = score.wordings();
    let count = fitting(canvas.width() - for_remark, [full, short]);
    let style = if gauge.is_met { bold(gauge.style) } else { PLAIN };
    let x = canvas.text(0, 0, &count, style) + 1;
    let remarks = gauge.remarks.iter().map(String::as_str).chain([""]);
    canvas.text(x, 0, &fitting(canvas.width() - x, remarks), DIM);
}

/// Draws how long after its proposal the viewer received, notarized and finalized `block`. The
/// first of these is left out if they do not all fit.
fn draw_milestones(canvas: &mut Canvas<'_>, scene: Scene<'_>, block: &BlockView) {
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
