//! The top two rows of the screen: the title and the verdicts, and below them the tabs and the
//! flags.

use ratatui::text::Span;

use crate::cluster::Mode;
use crate::input::units::rounded;
use crate::observe::SafetyVerdict;
use crate::sentences;
use crate::sentences::MODELLED_PROCESSING;
use crate::sentences::phrases::names;
use crate::tui::keys::Command;
use crate::tui::screen::canvas::{Canvas, shorten, span, width_of};
use crate::tui::screen::theme::{ACCENT, BOLD, DANGER, DIM, FAST, PLAIN, SLOW, badge, bold};
use crate::tui::screen::{RecordingStatus, Scene, clock};
use crate::view::View;

/// The most columns that the run's name takes in the title.
const LONGEST_NAME: i32 = 24;
/// The tabs make room for this many of the flags.
const FLAGS_ALWAYS_SHOWN: usize = 2;
/// The flag of a replay. The tabs make no room for it, since the timeline says as much.
const REPLAY: &str = "replay";

pub fn draw(canvas: &mut Canvas<'_>, scene: Scene<'_>) {
    draw_first_row(canvas, scene);
    let tabs_end = draw_tabs(canvas, scene);
    draw_flags(canvas, scene, tabs_end);
}

pub fn draw_without_tabs(canvas: &mut Canvas<'_>, scene: Scene<'_>) {
    draw_first_row(canvas, scene);
    draw_flags(canvas, scene, 0);
}

fn draw_first_row(canvas: &mut Canvas<'_>, scene: Scene<'_>) {
    let width = canvas.width();
    let verdicts = verdicts(scene, width >= 110);
    let start = width - 1 - width_of(&verdicts);
    canvas.spans(start, 0, &verdicts);
    let x = canvas.text(0, 0, " banyan ", badge(FAST)) + 1;
    draw_title(canvas, scene, x, start - 2 - x);
}

/// Draws a clickable tab for each view, and returns the column after the last.
fn draw_tabs(canvas: &mut Canvas<'_>, scene: Scene<'_>) -> i32 {
    let gap = if canvas.width() >= 110 { 2 } else { 0 };
    // The names of the closed tabs are cut short, as far as it takes to leave room for the flags.
    let flags_width: i32 = flags(scene)
        .iter()
        .filter(|flag| flag.content != REPLAY)
        .take(FLAGS_ALWAYS_SHOWN)
        .map(|flag| flag.width() as i32 + 2)
        .sum();
    let tabs = |most_letters: usize| {
        let tab = move |(number, view): (i32, View)| {
            if view == scene.ui.view {
                (
                    view,
                    vec![
                        span(if gap == 0 && number > 1 { " " } else { "" }, PLAIN),
                        span(format!(" {number} {view:?} "), badge(ACCENT)),
                    ],
                )
            } else {
                let name: String = format!("{view:?}").chars().take(most_letters).collect();

                (view, vec![span(format!(" {number} "), ACCENT), span(name, DIM)])
            }
        };
        (1..).zip(View::all()).map(tab)
    };
    let fits = |&most_letters: &usize| {
        tabs(most_letters).map(|(_, spans)| width_of(&spans) + gap).sum::<i32>() + flags_width
            <= canvas.width()
    };
    let most_letters = [usize::MAX, 3].into_iter().find(fits).unwrap_or(0);
    let mut x = 0;
    for (view, spans) in tabs(most_letters) {
        let end = canvas.spans(x, 1, &spans);
        canvas.on_click(x, 1, end - x, 1, Command::Show(view));
        x = end + gap;
    }
    x
}

/// Draws the flags from the right, leaving out those that would reach into the tabs.
fn draw_flags(canvas: &mut Canvas<'_>, scene: Scene<'_>, tabs_end: i32) {
    let mut end = canvas.width() - 1;
    for flag in flags(scene) {
        let start = end - flag.width() as i32;
        if start >= tabs_end {
            canvas.spans(start, 1, &[flag]);
            end = start - 2;
        }
    }
}

/// Draws the longest wording of the title that fits in `room` columns. The caveats, which say what
/// makes the run less than real, are the last to be left out.
fn draw_title(canvas: &mut Canvas<'_>, scene: Scene<'_>, x: i32, room: i32) {
    let mut parts = sentences::title_parts(scene.observed);
    let mut caveats = parts.split_off(3);
    // A flag names the processing model, which leaves room here for the protocol.
    caveats.retain(|caveat| caveat != MODELLED_PROCESSING);
    let name = shorten(&parts[0], LONGEST_NAME);
    let cluster = &parts[1];
    let mode = &parts[2];
    let sizes = if scene.observed.protocol() == Default::default() {
        scene.observed.params().to_string()
    } else {
        cluster.clone()
    };
    let brief_mode = if scene.observed.run().options.mode == Mode::Sim { "sim" } else { "TCP" };
    let protocol = scene.observed.protocol().to_string();
    let wordings: [&[&str]; 7] = [
        &[&name, cluster, mode],
        &[&name, &sizes, mode],
        &[&name, &sizes, brief_mode],
        &[&sizes, brief_mode],
        &[&sizes],
        &[&protocol],
        &[],
    ];
    let styled = |wording: &[&str], caveats: &[String]| {
        let plain = wording.iter().map(|&part| {
            span(part.to_owned(), if std::ptr::eq(part, &*name) { BOLD } else { PLAIN })
        });
        let all = plain.chain(caveats.iter().map(|caveat| span(caveat.clone(), bold(DANGER))));
        all.flat_map(|part| [span(" · ", DIM), part]).skip(1).collect::<Vec<_>>()
    };
    let last_caveat = &caveats[caveats.len().saturating_sub(1)..];
    let choices = wordings
        .map(|wording| styled(wording, &caveats))
        .into_iter()
        .chain([styled(&[], last_caveat)]);
    let mut fitting = choices.filter(|spans| width_of(spans) <= room);
    canvas.spans(x, 0, &fitting.next().unwrap_or_default());
}

/// The clock, the round if there is room, the safety verdict and the number of faulty replicas.
fn verdicts(scene: Scene<'_>, is_wide: bool) -> Vec<Span<'static>> {
    let observed = scene.observed;
    let gap = span(if is_wide { "   " } else { "  " }, PLAIN);
    let faulty = observed.faulty().len();
    let f = observed.params().f();
    let round = format!("{:<4}", observed.highest_round());
    let mut spans = vec![span(clock(observed.now(), scene.status.is_paused), BOLD), gap.clone()];
    if is_wide {
        spans.extend([span("round ", DIM), span(round, BOLD), span("  ", PLAIN)]);
    }
    spans.push(match observed.safety_verdict() {
        SafetyVerdict::Ok => span("✔ safe", bold(FAST)),
        SafetyVerdict::Undecided => span("? safety undecided", bold(SLOW)),
        SafetyVerdict::Violated => span(" ✖ UNSAFE ", badge(DANGER)),
    });
    spans.push(gap);
    spans.push(match faulty {
        0 => span(format!("faulty 0 of {f}"), DIM),
        _ if faulty <= f => span(format!("faulty {faulty} of {f}"), bold(SLOW)),
        _ => span(format!(" faulty {faulty}: beyond f={f} "), badge(DANGER)),
    });
    spans
}

/// Short notes on the state of the run and of its playback, the most urgent first.
fn flags(scene: Scene<'_>) -> Vec<Span<'static>> {
    let observed = scene.observed;
    let status = scene.status;
    let lag = observed.metrics().lag.recent;
    let is_looking_back = status.timeline.is_some() && !status.is_replay;
    let stall = match (observed.stalls().stalled_for(), observed.stalls().stuck_replicas()) {
        (Some(_), _) => Some(" stalled ".to_owned()),
        (None, stuck) => (!stuck.is_empty()).then(|| format!(" {} stuck ", names(stuck))),
    };
    let flags =
        [
            observed.liveness().failure.map(|_| span(" liveness failed ", badge(DANGER))),
            (status.recording == RecordingStatus::Failed)
                .then(|| span(" recording failed ", badge(DANGER))),
            status.is_paused.then(|| span(" ‖ paused ", badge(SLOW))),
            stall.map(|words| span(words, badge(DANGER))),
            observed
                .metrics()
                .is_cpu_bound(lag, observed.model())
                .then(|| span(format!("CPU-bound: lag {}", rounded(lag)), bold(SLOW))),
            observed.run().topology.adapts_delta.then(|| {
                span(format!("delta {}", rounded(observed.model().delta())), bold(ACCENT))
            }),
            observed.model().processing().map(|_| span(MODELLED_PROCESSING, bold(ACCENT))),
            (status.speed != 1.0).then(|| span(format!("speed {}x", status.speed), bold(ACCENT))),
            status.is_cut.then(|| span("cut short", bold(SLOW))),
            is_looking_back.then(|| span("looking back", bold(ACCENT))),
            status.is_replay.then(|| span(REPLAY, bold(ACCENT))),
            (status.recording == RecordingStatus::Writing).then(|| span("REC", bold(DANGER))),
        ];
    flags.into_iter().flatten().collect()
}
