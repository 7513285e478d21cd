//! The title, the verdicts and the tabs.

use ratatui::text::Span;

use super::canvas::{Canvas, shorten, span, width_of};
use super::theme::{ACCENT, BOLD, DANGER, DIM, FAST, PLAIN, SLOW, badge, bold};
use super::{Scene, clock};
use crate::cluster::Mode;
use crate::input::units::rounded;
use crate::observe::SafetyVerdict;
use crate::observe::explain::names;
use crate::tui::keys::Command;
use crate::tui::ui::View;

pub fn draw(canvas: &mut Canvas<'_>, scene: Scene<'_>) {
    let width = canvas.width();
    let verdicts = verdicts(scene, width >= 110);
    let start = width - 1 - width_of(&verdicts);
    canvas.spans(start, 0, &verdicts);
    let x = canvas.text(0, 0, " banyan ", badge(FAST)) + 1;
    title(canvas, scene, x, start - 2 - x);

    let mut x = 0;
    for (number, view) in (1..).zip(View::all()) {
        let is_open = view == scene.ui.view;
        let gap = if width >= 100 { " " } else { "" };
        let end = if is_open {
            canvas.text(x, 1, &format!(" {number} {view:?} "), badge(ACCENT))
        } else {
            canvas.spans(
                x,
                1,
                &[span(format!(" {number} "), ACCENT), span(format!("{view:?}{gap}"), DIM)],
            ) + i32::from(gap.is_empty())
        };
        canvas.on_click(x, 1, end - x, 1, Command::Show(view));
        x = end + gap.len() as i32;
    }
    let mut end = width - 1;
    for flag in flags(scene) {
        let start = end - flag.width() as i32;
        if start >= x {
            canvas.spans(start, 1, &[flag]);
            end = start - 2;
        }
    }
}

/// When room is short the name goes first. What makes the run less than real goes last.
fn title(canvas: &mut Canvas<'_>, scene: Scene<'_>, x: i32, room: i32) {
    let mut parts = scene.observed.title_parts();
    let caveats = parts.split_off(3);
    let name = shorten(&parts[0], 24);
    let sizes =
        if scene.has_locks() { scene.observed.params().to_string() } else { parts[1].clone() };
    let brief_mode = if scene.observed.run.options.mode == Mode::Sim { "sim" } else { "TCP" };
    let wordings: [&[&str]; 6] = [
        &[&name, &parts[1], &parts[2]],
        &[&name, &sizes, &parts[2]],
        &[&name, &sizes, brief_mode],
        &[&sizes, brief_mode],
        &[&sizes],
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

fn verdicts(scene: Scene<'_>, is_wide: bool) -> Vec<Span<'static>> {
    let (observed, gap) = (scene.observed, span(if is_wide { "   " } else { "  " }, PLAIN));
    let (faulty, f) = (observed.faulty().len(), observed.params().f());
    let round = format!("{:<4}", observed.state.highest_round);
    let mut spans = vec![span(clock(observed.now(), scene.transport.is_paused), BOLD), gap.clone()];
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

/// Most urgent first; they are placed from the right.
fn flags(scene: Scene<'_>) -> Vec<Span<'static>> {
    let (observed, transport) = (scene.observed, scene.transport);
    let lag = observed.state.metrics.lag.recent;
    let is_looking_back = transport.timeline.is_some() && !transport.is_replay;
    let stall = match (observed.stalled_for(), observed.stuck_replicas()) {
        (Some(_), _) => Some(" stalled ".to_owned()),
        (None, stuck) => (!stuck.is_empty()).then(|| format!(" {} stuck ", names(stuck))),
    };
    let flags = [
        observed.state.liveness.failure.map(|_| span(" liveness failed ", badge(DANGER))),
        (transport.recording == Some(false)).then(|| span(" recording failed ", badge(DANGER))),
        transport.is_paused.then(|| span(" ‖ paused ", badge(SLOW))),
        stall.map(|words| span(words, badge(DANGER))),
        observed
            .is_cpu_bound(lag)
            .then(|| span(format!("CPU-bound: lag {}", rounded(lag)), bold(SLOW))),
        observed
            .run
            .topology
            .adapts_delta
            .then(|| span(format!("delta {}", rounded(observed.delta())), bold(ACCENT))),
        (transport.speed != 1.0).then(|| span(format!("speed {}x", transport.speed), bold(ACCENT))),
        transport.is_cut.then(|| span("cut short", bold(SLOW))),
        is_looking_back.then(|| span("looking back", bold(ACCENT))),
        transport.is_replay.then(|| span("replay", bold(ACCENT))),
        (transport.recording == Some(true)).then(|| span("REC", bold(DANGER))),
    ];
    flags.into_iter().flatten().collect()
}
