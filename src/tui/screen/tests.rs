//! Pictures of states that the simulator produced. `INSTA_UPDATE=always cargo test` renews them.

use ratatui::layout::Rect;
use ratatui::style::Color;

use super::*;
use crate::testkit::simulate;

const DEMO: &str =
    "name: demo\nreplicas: 7\ndelta: 500ms\npayload: 10KB\nnetwork: {delay: 250ms, jitter: 20ms}";

fn troubled() -> Observed {
    simulate(
        DEMO,
        &["at 3s crash 3", "at 4s equivocate 5", "at 7s delay 1->2 100ms", "at 8s loss 4->0 10%"],
        9.9,
    )
}

fn picture(observed: &Observed, ui: &Ui, look: Look, (width, height): (u16, u16)) -> Buffer {
    let mut buffer = Buffer::empty(Rect::new(0, 0, width, height));
    draw_still(observed, ui, look, &mut buffer);
    buffer
}

fn looking_at(observed: &Observed, view: View) -> Ui {
    Ui { view, ..Ui::new(&observed.run.topology) }
}

pub fn text_of(buffer: &Buffer) -> String {
    let row = |cells: &[ratatui::buffer::Cell]| {
        cells.iter().map(|cell| cell.symbol()).collect::<String>().trim_end().to_owned()
    };
    buffer.content.chunks(buffer.area.width.max(1).into()).map(row).collect::<Vec<_>>().join("\n")
}

pub fn draw_every_view(observed: &Observed) {
    for view in View::all() {
        let ui = Ui {
            popup: (view == View::Log).then_some(Popup::Violation),
            ..looking_at(observed, view)
        };
        picture(observed, &ui, Look::default(), (120, 36));
    }
    observed.summary();
}

#[test]
fn each_view_healthy_and_in_trouble() {
    for (state, observed, size) in
        [("healthy", simulate(DEMO, &[], 6.1), (80, 24)), ("troubled", troubled(), (120, 36))]
    {
        for view in View::all() {
            let text =
                text_of(&picture(&observed, &looking_at(&observed, view), Look::default(), size));
            insta::assert_snapshot!(format!("{view:?}-{state}").to_lowercase(), text);
        }
    }
}

#[test]
fn a_stall_the_help_and_a_violation() {
    let cases = [
        ("stall", simulate(DEMO, &["at 2s crash 1,2,3"], 9.0), None),
        ("help", troubled(), Some(Popup::Help(0))),
        ("violation", simulate(DEMO, &["equivocate 3,4,5"], 2.2), Some(Popup::Violation)),
    ];
    for (name, observed, popup) in cases {
        let ui = Ui { popup, ..looking_at(&observed, View::Cluster) };
        insta::assert_snapshot!(name, text_of(&picture(&observed, &ui, Look::default(), (80, 24))));
    }
}

#[test]
fn nineteen_replicas_fit_and_more_scroll() {
    let rows = |n, replica| {
        let observed = simulate(&format!("replicas: {n}"), &[], 0.5);
        let ui = Ui { replica, ..looking_at(&observed, View::Cluster) };
        let text = text_of(&picture(&observed, &ui, Look::default(), (120, 36)));
        assert!(text.contains(&format!("▸r{replica} ")) && text.contains("sees it"));
        text.lines().filter(|line| line.contains(" up ")).count()
    };
    assert_eq!([rows(19, 0), rows(64, 0), rows(64, 63)], [19, 20, 20]);
}

#[test]
fn nothing_panics_at_any_size() {
    let states = [
        simulate("replicas: 4\nprotocol: icc", &[], 0.0),
        troubled(),
        simulate("replicas: 64", &["equivocate all"], 0.4),
    ];
    let timeline =
        Timeline { start: Time::ZERO, end: Time::ZERO, marks: vec![(Time::MAX, Mark::Fork)] };
    let transport = Transport { timeline: Some(timeline), ..Transport::default() };
    let card =
        Card { text: "word ".repeat(500), choices: vec!["x".repeat(200); 6], ..Card::default() };
    let sizes = [(0, 0), (1, 1), (10, 3), (60, 14), (61, 15), (80, 24), (111, 17), (300, 100)];
    for (observed, view) in
        states.iter().flat_map(|observed| View::all().map(move |view| (observed, view)))
    {
        let mut ui = looking_at(observed, view);
        for (index, (width, height)) in sizes.into_iter().cycle().take(4 * sizes.len()).enumerate()
        {
            let variant = index / sizes.len();
            ui.popup = [None, Some(Popup::Help(9)), Some(Popup::Violation), None][variant];
            ui.round = [None, Some(1), Some(u64::MAX), Some(0)][variant];
            let scene = Scene {
                observed,
                companion: (variant == 3).then_some(observed),
                ui: &ui,
                transport: &transport,
                lesson: (variant == 3).then_some(&card),
            };
            let mut buffer = Buffer::empty(Rect::new(0, 0, width, height));
            draw(scene, Look::default(), &mut buffer);
            let heading = if variant == 1 { "Keys" } else { "banyan" };
            let text = text_of(&buffer);
            assert!(width < 60 || text.contains(heading), "{text}");
        }
    }
}

#[test]
fn without_colour_or_unicode_the_paths_still_differ() {
    let observed = troubled();
    for view in View::all() {
        let ui = looking_at(&observed, view);
        let coloured = picture(&observed, &ui, Look::default(), (120, 36));
        assert!(coloured.content.iter().all(|cell| matches!(
            (cell.fg, cell.bg),
            (Color::Reset | Color::Indexed(16..), Color::Reset)
        )));

        let plain = picture(&observed, &ui, Look { ascii: true, no_color: true }, (120, 36));
        assert!(
            plain.content.iter().all(|cell| cell.fg == Color::Reset && cell.symbol().is_ascii())
        );
        assert_eq!(
            text_of(&plain).matches('?').count(),
            1,
            "{view:?} has a glyph without an ASCII form"
        );
        assert!(view != View::Cluster || text_of(&plain).contains("F fast  S slow  I implicit"));
    }
}

#[test]
fn a_hostile_name_stays_text() {
    let observed = simulate("name: \"\\e[2J\\e]0;x\\a<b>\"\nreplicas: 4", &[], 0.2);
    let text = text_of(&picture(
        &observed,
        &looking_at(&observed, View::Cluster),
        Look::default(),
        (120, 36),
    ));
    assert!(text.contains("?[2J?]0;x?<b>"));
}

#[test]
fn in_one_row_an_abandoned_block_is_never_drawn_as_a_parent() {
    let observed = crate::testkit::simulate("replicas: 19", &["equivocate 2"], 0.7);
    let ui = Ui::new(&observed.run.topology);
    let screen = text_of(&picture(&observed, &ui, Look::default(), (120, 36)));
    assert!(screen.contains("─×") && !screen.contains("×─"), "{screen}");
}

#[test]
fn a_crashed_replica_shows_its_blocks_or_the_round_that_it_is_in() {
    for tenths in 10..30 {
        let seconds = f64::from(tenths) / 10.0;
        let observed = crate::testkit::simulate("replicas: 4", &["at 520ms crash 3"], seconds);
        let ui = Ui::new(&observed.run.topology);
        let screen = text_of(&picture(&observed, &ui, Look::default(), (80, 24)));
        let row = screen.lines().find(|line| line.contains("r3 crashed")).unwrap();
        assert!(row.contains(['◆', '○']) != row.contains("in round"), "{screen}");
    }
}
