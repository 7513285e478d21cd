//! The Messages view under every protocol: its terms and its lanes' labels.

use super::tests::{looking_at, picture, text_of};
use super::theme::Look;
use crate::consensus::Round;
use crate::observe::Observed;
use crate::testkit::{shipped_protocols, simulate};
use crate::tui::ui::Ui;
use crate::view::View;

/// The panels of the view, without the header and the sentence.
fn panels(observed: &Observed, round: Option<Round>, size: (u16, u16)) -> String {
    let ui = Ui { round, ..looking_at(observed, View::Messages) };
    let text = text_of(&picture(observed, &ui, Look::default(), size));
    text.lines().filter(|line| line.starts_with(['╭', '│', '╰'])).collect::<Vec<_>>().join("\n")
}

fn seven(protocol: &str, faults: &[&str], seconds: f64) -> Observed {
    simulate(&format!("replicas: 7\ndelta: 100ms\nprotocol: {protocol}"), faults, seconds)
}

#[test]
fn the_messages_of_a_protocol_are_shown_in_its_own_terms() {
    for protocol in shipped_protocols() {
        let faults = ["equivocate 1", "crash 4", "delay 3 1ms"];
        let observed = seven(protocol.word(), &faults, 1.2);
        let tables = observed.tables();
        for round in [Some(1), Some(2), Some(4), None] {
            for size in [(80, 24), (120, 36)] {
                let text = panels(&observed, round, size);
                let names_a_path = text.contains("fast") || text.contains("slow");
                assert!(tables.has_two_paths() || !names_a_path, "{protocol}\n{text}");
                for name in ["fast vote", "finalization vote", "nullify vote", "skip vote"] {
                    let has_it = tables.votes.iter().any(|row| row.name == name);
                    assert!(has_it || !text.contains(name), "{protocol}\n{text}");
                }
                assert!(!text.contains("timed out") && !text.contains("delayed"), "{text}");
            }
        }
    }
}

#[test]
fn votes_to_skip_have_their_own_name_and_relays_take_no_caption_from_votes() {
    let text = panels(&seven("votor", &["equivocate 1"], 0.5), Some(1), (120, 36));
    let captions = text.lines().nth(1).unwrap();
    assert!(captions.contains("notar votes") && !captions.contains("relays"), "{text}");
    assert!(text.contains("skip-fallback vote"), "{text}");
}

#[test]
fn resent_copies_take_no_caption_and_a_narrow_legend_keeps_the_votes_to_skip() {
    let observed = seven("simplex", &["equivocate 1"], 0.5);
    let text = panels(&observed, Some(1), (120, 36));
    let captions = text.lines().nth(1).unwrap();
    assert!(captions.find("blocks").unwrap() < captions.find("nullify").unwrap(), "{text}");
    let narrow = panels(&observed, Some(1), (80, 24));
    let legend = narrow.lines().find(|line| line.contains("gets block")).unwrap();
    assert!(legend.contains("nullify vote"), "{narrow}");
}

#[test]
fn a_lane_names_a_fault_only_in_the_rounds_in_which_it_showed() {
    let observed = seven("banyan", &["silent 2", "equivocate 3", "withhold 5"], 1.2);
    let labels = |round| {
        let text = panels(&observed, Some(round), (120, 36));
        ["silent", "equivocating", "withholding"].map(|word| text.contains(word))
    };
    assert_eq!(labels(1), [false, false, true]);
    assert!(labels(2)[0] && labels(3)[1] && !labels(3)[0]);
}
