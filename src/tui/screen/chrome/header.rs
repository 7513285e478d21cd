//! The top two rows of the screen: the title and the verdicts, and below them the tabs and the
//! flags.

use ratatui::text::Span;

use crate::input::units::rounded;
use crate::observe::SafetyVerdict;
use crate::sentences::phrases::names;
use crate::sentences::{BRIEF_SIGNATURES, MODELLED_PROCESSING, Title};
use crate::tui::keys::Command;
use crate::tui::screen::canvas::{Canvas, shorten, span, width_of};
use crate::tui::screen::theme::{ACCENT, BOLD, DANGER, DIM, FAST, PLAIN, SLOW, badge, bold};
use crate::tui::screen::{RecordingStatus, Scene, clock, count};
use crate::view::View;

/// The most columns that the run's name takes in the title.
const LONGEST_NAME: i32 = 24;
/// The tabs make room for this many of the flags.
const FLAGS_ALWAYS_SHOWN: usize = 2;
/// The flag of a replay. The tabs make no room for it, since the timeline says as much.
const REPLAY: &str = "replay";

pub fn draw(canvas: &mut Canvas<'_>, scene: Scene<'_>) {
    let caveats = draw_first_row(canvas, scene);
    let always_shown = FLAGS_ALWAYS_SHOWN + caveats.len();
    let flags = flags(scene, caveats);
    let urgent = flags.iter().filter(|flag| flag.content != REPLAY).take(always_shown);
    let tabs_end = draw_tabs(canvas, scene, urgent.map(|flag| flag.width() as i32 + 2).sum());
    draw_flags(canvas, flags, tabs_end);
}

pub fn draw_without_tabs(canvas: &mut Canvas<'_>, scene: Scene<'_>) {
    let caveats = draw_first_row(canvas, scene);
    draw_flags(canvas, flags(scene, caveats), 0);
}

/// Draws the title and the verdicts, and returns the caveats for which the title had no room.
fn draw_first_row(canvas: &mut Canvas<'_>, scene: Scene<'_>) -> Vec<String> {
    let width = canvas.width();
    let verdicts = verdicts(scene, width >= 110);
    let start = width - 1 - width_of(&verdicts);
    canvas.spans(start, 0, &verdicts);
    let x = canvas.text(0, 0, " banyan ", badge(FAST)) + 1;
    draw_title(canvas, scene, x, start - 2 - x)
}

/// Draws a clickable tab for each view, and returns the column after the last.
fn draw_tabs(canvas: &mut Canvas<'_>, scene: Scene<'_>, flags_width: i32) -> i32 {
    let gap = if canvas.width() >= 110 { 2 } else { 0 };
    // The names of the closed tabs are cut short, as far as it takes to leave room for the flags.
    let tabs = |(most_letters, space): (usize, &'static str)| {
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

                (view, vec![span(format!(" {number}{space}"), ACCENT), span(name, DIM)])
            }
        };
        (1..).zip(View::all()).map(tab)
    };
    let fits = |&wording: &(usize, &'static str)| {
        tabs(wording).map(|(_, spans)| width_of(&spans) + gap).sum::<i32>() + flags_width
            <= canvas.width()
    };
    let wording = [(usize::MAX, " "), (3, " "), (3, "")].into_iter().find(fits).unwrap_or((0, " "));
    let mut x = 0;
    for (view, spans) in tabs(wording) {
        let end = canvas.spans(x, 1, &spans);
        canvas.on_click(x, 1, end - x, 1, Command::Show(view));
        x = end + gap;
    }
    x
}

/// Draws the flags from the right, leaving out those that would reach into the tabs.
fn draw_flags(canvas: &mut Canvas<'_>, flags: Vec<Span<'_>>, tabs_end: i32) {
    let mut end = canvas.width() - 1;
    for flag in flags {
        let start = end - flag.width() as i32;
        if start >= tabs_end {
            canvas.spans(start, 1, &[flag]);
            end = start - 2;
        }
    }
}

/// Draws the longest wording of the title that fits in `room` columns. The protocol's name is the
/// last to be left out, and before it the caveats, which say what makes the run less than real.
/// Those that are left out are returned.
fn draw_title(canvas: &mut Canvas<'_>, scene: Scene<'_>, x: i32, room: i32) -> Vec<String> {
    let title = Title::of(scene.observed);
    let name = span(shorten(&title.name, LONGEST_NAME), BOLD);
    let [cluster, mode, brief_mode, protocol] =
        [title.cluster(), title.mode, title.brief_mode.to_owned(), title.protocol]
            .map(|part| span(part, PLAIN));
    // A flag always names the processing model.
    let caveats: Vec<_> = title.signatures.iter().chain(&title.sabotage).cloned().collect();
    let brief_signatures = title.signatures.map(|_| BRIEF_SIGNATURES.to_owned());
    let brief_caveats: Vec<_> = brief_signatures.into_iter().chain(title.sabotage).collect();
    let wordings: [(&[&Span<'_>], &[String]); 7] = [
        (&[&name, &cluster, &mode], &caveats),
        (&[&name, &cluster, &brief_mode], &caveats),
        (&[&cluster, &brief_mode], &caveats),
        (&[&cluster], &caveats),
        (&[&cluster], &brief_caveats),
        (&[&protocol], &caveats),
        (&[&protocol], &brief_caveats),
    ];
    for left_out in 0..=caveats.len() {
        for (wording, worded) in wordings {
            let shown = worded[left_out..].iter().map(|caveat| span(caveat.clone(), bold(DANGER)));
            let parts = wording.iter().map(|&part| part.clone()).chain(shown);
            let spans: Vec<_> = parts.flat_map(|part| [span(" · ", DIM), part]).skip(1).collect();
            if width_of(&spans) <= room {
                canvas.spans(x, 0, &spans);
                return caveats[..left_out].to_vec();
            }
        }
    }
    caveats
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

/// Short notes on the state of the run and of its playback, the most urgent first. The `caveats`
/// are those that the title lacks.
fn flags(scene: Scene<'_>, caveats: Vec<String>) -> Vec<Span<'static>> {
    let observed = scene.observed;
    let status = scene.status;
    let lag = observed.metrics().lag.recent;
    let is_looking_back = status.timeline.is_some() && !status.is_replay;
    let stall = match (observed.stalls().stalled_for(), observed.stalls().stuck_replicas()) {
        (Some(_), _) => Some(" stalled ".to_owned()),
        (None, stuck) => (!stuck.is_empty()).then(|| format!(" {} stuck ", names(stuck))),
    };
    let urgent = [
        observed.liveness().failure.map(|_| span(" liveness failed ", badge(DANGER))),
        (status.recording == RecordingStatus::Failed)
            .then(|| span(" recording failed ", badge(DANGER))),
        status.is_paused.then(|| span(" ‖ paused ", badge(SLOW))),
        stall.map(|words| span(words, badge(DANGER))),
    ];
    let caveats = caveats.into_iter().rev().map(|caveat| Some(span(caveat, bold(DANGER))));
    // The number is padded, so that the tabs do not change their wording as it goes up and down.
    let backlog = observed.figures().load().map(|load| {
        let words = format!("backlog {:<5}", count(load.backlog));
        if load.is_saturated {
            span(format!(" saturated: {words} "), badge(DANGER))
        } else {
            span(words, bold(ACCENT))
        }
    });
    let others =
        [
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
    urgent.into_iter().chain(caveats).chain([backlog]).chain(others).flatten().collect()
}
