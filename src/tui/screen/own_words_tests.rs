//! The header, the help, the Latency, Network and Log views and the summary show each protocol in
//! its own words, and with nothing that it lacks.

use ratatui::layout::Rect;

use super::*;
use crate::consensus::tables::Proves;
use crate::consensus::{BlockId, Protocol, VoteKind};
use crate::observe::log::Topic;
use crate::sentences::labels::offence;
use crate::sentences::{comparison, glossary, log};
use crate::testkit::{sabotage, shipped_protocols, simulate};
use crate::tui::ui::HelpPlace;
use crate::view::View;

fn crash_and_equivocation(protocol: Protocol) -> Observed {
    let yaml = format!("replicas: 7\npayload: 1KB\nprotocol: {}", protocol.word());
    simulate(&yaml, &["at 200ms crash 4 for 800ms", "at 1400ms equivocate 1"], 3.5)
}

/// The screen without the sentence at its foot.
fn screen(observed: &Observed, ui: &Ui, status: &PlaybackStatus, size: (u16, u16)) -> String {
    let mut buffer = Buffer::empty(Rect::new(0, 0, size.0, size.1));
    draw(Scene { observed, companion: None, ui, status, card: None }, Look::default(), &mut buffer);
    let text = text_of(&buffer);
    text.lines().filter(|line| !line.starts_with(" ▌")).collect::<Vec<_>>().join("\n")
}

/// The words for what `protocol` lacks. They are listed here, and not taken from its tables.
fn foreign_words(protocol: Protocol) -> Vec<&'static str> {
    let (paths, unlocking, ranks) = (
        ["fast", "slow"],
        ["locked", "unlocked", "unlocks", "unlocking", "condition", "p=1", "n-p"],
        ["rank", "ranks"],
    );
    let own: &[_] = match protocol.word() {
        "banyan" => return vec!["direct", "notar", "nullify"],
        "icc" => return [&paths[..], &unlocking, &["skip", "nullify", "lock"]].concat(),
        "votor" => return [&unlocking[..], &ranks, &["direct", "quorum", "finalization"]].concat(),
        "kudzu" => return [&unlocking[..5], &ranks, &["direct", "notar", "finalization"]].concat(),
        "hotstuff" | "streamlet" | "jolteon" => &["finalization", "nullify"],
        "simplex" => &["lock"],
        "minimmit" => &["lock", "quorum", "finalization"],
        other => panic!("list what {other} lacks"),
    };
    [&paths[..], &unlocking, &ranks, own].concat()
}

#[test]
fn no_protocol_is_shown_with_what_it_lacks() {
    let status = PlaybackStatus { speed: 1.0, ..PlaybackStatus::default() };
    for protocol in shipped_protocols() {
        let observed = crash_and_equivocation(protocol);
        assert!(observed.log().of(Topic::Evidence).next().is_some(), "{protocol}");
        let mut texts = vec![observed.summary(), glossary::primer(&observed)];
        texts.extend(comparison::title(std::slice::from_ref(&observed)));
        texts.extend(observed.log().lines().iter().map(|line| log::text(&observed, line)));
        // The default protocol's glossary ends with the names of the others.
        let is_name = |word| Protocol::all().any(|other| other.definition().name == word);
        let terms = glossary::terms(&observed).into_iter();
        let own = terms.filter(|(word, _)| *word == protocol.definition().name || !is_name(*word));
        texts.extend(own.map(|(word, meaning)| format!("{word}: {meaning}")));
        let help = Some(Popup::Help(HelpPlace::default()));
        for (view, popup) in
            [(View::Latency, None), (View::Network, None), (View::Log, None), (View::Log, help)]
        {
            for size in [(80, 24), (120, 36)] {
                let ui = Ui { view, popup, ..Ui::of(observed.run()) };
                let text = screen(&observed, &ui, &status, size);
                assert!(text.contains(protocol.definition().name), "{text}");
                texts.push(text);
            }
        }
        let foreign = foreign_words(protocol);
        for text in texts {
            let mut words = text.split(|c: char| !c.is_alphanumeric() && !"=-".contains(c));
            let found = words.find(|word| foreign.contains(&word.to_lowercase().as_str()));
            assert_eq!(found, None, "{protocol}:\n{text}");
        }
    }
}

#[test]
fn a_narrow_header_keeps_the_protocol_and_the_caveats_beside_its_badges() {
    let status = PlaybackStatus { speed: 1.0, is_paused: true, ..PlaybackStatus::default() };
    for protocol in shipped_protocols() {
        let yaml = format!("replicas: 7\nprotocol: {}", protocol.word());
        let stalled = simulate(&yaml, &["crash 0,1,2,3,4"], 5.0);
        let mut run = stalled.run().clone();
        run.options.sabotage = Some(sabotage("no-signature-check"));
        for (observed, words) in [
            (stalled, ["beyond f", " signatures"]),
            (Observed::new(run), ["paused", "SABOTAGE no-signature-check"]),
        ] {
            let text = screen(&observed, &Ui::of(observed.run()), &status, (80, 24));
            let header: Vec<_> = text.lines().take(2).collect();
            assert!(header[0].contains(protocol.definition().name), "{text}");
            assert!(words.iter().all(|word| header.concat().contains(word)), "{text}");
        }
    }
}

#[test]
fn an_offence_has_the_protocols_names_for_its_votes() {
    let block = |tag| BlockId { round: 3, rank: 0, hash: crate::crypto::Hash([tag; 32]) };
    let words = |protocol: &str, other| {
        let tables = Protocol::parse(protocol).unwrap().tables();
        let kind = tables.certificate(Proves::FAST).unwrap().counts[0];
        [kind, VoteKind::Finalize]
            .map(|own| offence(tables, [(Some(own), block(1)), (Some(kind), other)]))
    };
    assert_eq!(
        words("banyan", block(2)),
        ["two fast votes", "a finalization vote and a rival vote"]
    );
    assert_eq!(words("votor", block(2)), ["two notar votes", "a final vote and a rival vote"]);
    assert_eq!(
        words("votor", BlockId::nil(3)),
        ["a notar vote and a skip vote", "a final vote and a vote to skip"]
    );
}

#[test]
fn the_log_credits_no_unlock_to_a_condition_that_was_not_met() {
    let lesson = crate::lesson::Lesson::load("printed-rule".as_ref()).unwrap();
    let (mut cluster, _) = lesson.steps[0].scene.as_ref().unwrap().start().unwrap();
    let mut observed = Observed::new(cluster.run().clone());
    let end = crate::consensus::Time::from_secs(1);
    while cluster.now() < end {
        cluster.advance(end).iter().for_each(|event| observed.apply(event));
    }
    let lines = observed.log().of(Topic::Block).filter(|line| line.replica == Some(3));
    let texts: Vec<_> = lines.map(|line| log::text(&observed, line)).collect();
    assert!(texts.iter().any(|text| text.contains("1B by a broken rule")), "{texts:?}");
    assert!(!texts.iter().any(|text| text.contains("1B by condition 2")), "{texts:?}");
}
