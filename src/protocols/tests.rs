//! What holds for every protocol's definition, and the manual's example of adding one.

use std::collections::BTreeSet;
use std::path::Path;

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;

use super::*;
use crate::consensus::rules::Remembers;
use crate::consensus::scenarios::Scenario;
use crate::consensus::{Knowledge, Params, Reaction};
use crate::crypto::Scheme;
use crate::input::text::{excerpt, printable};
use crate::lab::explore::{Finding, first_find};
use crate::observe::Observed;
use crate::observe::monitor::violation::Violation;
use crate::sentences;
use crate::testkit::{self, sabotage, simulate};
use crate::topology::Topology;
use crate::tui::screen::{draw_still, text_of};
use crate::tui::ui::Ui;
use crate::view::View;

#[test]
fn each_protocol_keeps_its_word_its_name_and_its_place() {
    let released = ["banyan", "icc", "hotstuff", "streamlet"].into_iter();
    let names = ["Banyan", "ICC", "HotStuff", "Streamlet"];
    for (place, (word, name)) in released.zip(names).enumerate() {
        let protocol = Protocol::parse(word).unwrap();
        assert_eq!((protocol as usize, protocol.to_string().as_str()), (place, name));
        assert_eq!([protocol.has_fast_path(), protocol.is_chained()], [place == 0, place >= 2]);
    }
    for protocol in Protocol::all() {
        assert_eq!(serde_json::to_value(protocol).unwrap(), protocol.word());
    }
}

#[test]
fn every_definition_is_whole() {
    let params = Params::new(7, 2, 1).unwrap();
    for protocol in Protocol::all() {
        let definition = protocol.definition();
        let tables = protocol.tables();
        assert_eq!(definition.words.lock.is_some(), tables.needs_unlocking(), "{protocol}");
        assert!(tables.can_prove(Proves::Notarized), "{protocol}");
        let rules = &definition.rules;
        let names = (rules.in_round.iter().map(|rule| rule.name))
            .chain(rules.on_votes.iter().map(|rule| rule.name))
            .chain(rules.on_certificate.iter().map(|rule| rule.name));
        for name in names.chain([rules.propose.name]) {
            assert_eq!(printable(&excerpt(name)), name, "a recording would not keep this name");
        }
        for row in tables.votes.iter().filter(|row| !row.waits_for_block) {
            let quota = (row.quota)(params);
            assert!(
                quota < params.n(),
                "{protocol}: so many {}s must wait for their block",
                row.name
            );
        }
        for (index, row) in tables.certificates.iter().enumerate() {
            let about = format!("{protocol}: {}", row.name);
            assert!(row.name.len() <= 8, "{about}");
            assert!(row.counts.iter().all(|&kind| tables.has_votes(kind)), "{about}");
            assert!((1..=7).contains(&(row.threshold)(params)), "{about}");
            let earlier = &tables.certificates[..index];
            assert!(earlier.iter().all(|other| other.proves != row.proves), "{about}");
        }
        let names: BTreeSet<_> = definition.rules.in_round.iter().map(|rule| rule.name).collect();
        assert_eq!(names.len(), definition.rules.in_round.len(), "{protocol}");
        for flaw in &definition.flaws {
            assert_eq!(sabotage(flaw.name).harm(), Some(flaw.harm), "{protocol}: {}", flaw.name);
            (flaw.apply)(&mut definition.rules.clone());
        }
    }
}

#[test]
fn each_protocol_has_the_rules_and_tables_of_the_family_that_it_states() {
    for protocol in Protocol::all() {
        let rules = &protocol.definition().rules;
        let tables = &rules.tables;
        let family = protocol.family();
        let remembers_as = match rules.remembers {
            Remembers::Round => Family::Ranked,
            Remembers::Anchor { .. } => Family::Chained,
            Remembers::Certificates { .. } => Family::Skipping,
        };
        assert_eq!(remembers_as, family, "{protocol}");
        assert_eq!(tables.finalizes_by_later_rounds(), family == Family::Chained, "{protocol}");
        assert_eq!(tables.can_prove(Proves::Skipped), family != Family::Ranked, "{protocol}");
    }
}

#[test]
fn the_monitors_patience_follows_from_the_timeouts() {
    let params = Params::new(11, 2, 1).unwrap();
    for (word, deltas) in [
        ("banyan", 56),
        ("icc", 56),
        ("hotstuff", 136),
        ("streamlet", 136),
        ("simplex", 87),
        ("minimmit", 87),
        ("votor", 113),
        ("jolteon", 136),
        ("kudzu", 87),
    ] {
        let (_, define) = LIST[Protocol::parse(word).unwrap() as usize];
        let mut definition = define();
        assert_eq!(definition.deltas_to_recover(params), deltas, "{word}");
        definition.rules.timeouts.for_block = 9;
        assert!(definition.deltas_to_recover(params) > deltas, "{word}");
    }
}

/// This module sees what a protocol's folder sees of its siblings, so compiling is the test.
#[test]
fn a_variant_can_name_the_rules_of_its_parent() {
    use families::{chained, skipping};

    let _ = (banyan::rules::is_valid, banyan::rules::unlock, banyan::unlock::condition_two);
    let _ = (icc::rules::notarize, simplex::rules::nullify, minimmit::rules::small_quorum);
    let _ = (votor::rules::safe_to_notar, votor::tables::NOTAR, skipping::parents::check_valid);
    let _ =
        (chained::rules::vote::<hotstuff::HotStuff>, chained::tables::all::<streamlet::Streamlet>);
}

/// The lines under `path` that declare something private, outside tests.
fn private_items(path: &Path) -> Vec<String> {
    if path.file_stem().unwrap() == "tests" {
        return Vec::new();
    }
    if path.is_dir() {
        let entries = std::fs::read_dir(path).unwrap();
        return entries.flat_map(|entry| private_items(&entry.unwrap().path())).collect();
    }
    let is_private = |line: &&str| {
        let keywords = ["mod ", "fn ", "const ", "struct ", "enum ", "trait ", "type "];
        keywords.iter().any(|keyword| line.starts_with(keyword)) && !line.starts_with("mod tests")
    };
    let text = std::fs::read_to_string(path).unwrap();
    text.lines().filter(is_private).map(|line| format!("{}: {line}", path.display())).collect()
}

#[test]
fn no_protocol_keeps_a_part_from_its_variants() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("src/protocols");
    let entries = std::fs::read_dir(root).unwrap().map(|entry| entry.unwrap().path());
    let folders = entries.filter(|path| path.is_dir() && !path.ends_with("interface"));
    let private: Vec<_> = folders.flat_map(|folder| private_items(&folder)).collect();
    assert!(private.is_empty(), "make these `pub`:\n{}", private.join("\n"));
}

#[test]
fn a_protocol_refuses_more_faults_than_it_tolerates() {
    let check = |n, f| Protocol::Minimmit.definition().check_sizes(Params::new(n, f, 1).unwrap());
    assert_eq!(check(11, 2), Ok(()));
    assert_eq!(
        check(10, 2).unwrap_err(),
        "Minimmit tolerates at most f=1 of 10 replicas, not f=2: it needs n >= 5f+1"
    );
}

#[test]
fn a_sabotage_is_stored_by_its_name_and_knows_which_protocols_have_its_rule() {
    let printed = sabotage("printed-unlock");
    assert_eq!(serde_json::to_value(printed).unwrap(), "printed-unlock");
    assert_eq!(serde_json::from_str::<Sabotage>("\"printed-unlock\"").unwrap(), printed);
    assert!(serde_json::from_str::<Sabotage>("\"unheard-of\"").is_err());

    assert_eq!(printed.check_applies_to(Protocol::Banyan), Ok(()));
    let refusal = printed.check_applies_to(Protocol::HotStuff).unwrap_err();
    assert!(
        refusal.starts_with("`printed-unlock` breaks no rule of HotStuff, which takes no-unlock, ")
    );
}

#[test]
fn the_schema_file_is_what_the_program_prints_for_the_protocols_that_it_names() {
    let file = include_str!("../../topologies/schema.json");
    let named: serde_json::Value = serde_json::from_str(file).unwrap();
    let count = named["properties"]["protocol"]["enum"].as_array().unwrap().len();
    let mut printed = crate::topology::schema();
    printed["properties"]["protocol"]["enum"].as_array_mut().unwrap().truncate(count);
    assert_eq!(format!("{printed:#}\n"), file);
}

#[test]
fn the_manual_shows_the_example_as_it_is_compiled() {
    let page = include_str!("../../docs/adding-a-protocol.md");
    assert!(page.contains(&format!("```rust\n{}```", include_str!("hasty/mod.rs"))));
    let rule = page.split("```rust\n").nth(3).and_then(|rest| rest.split("```").next()).unwrap();
    assert!(rule.contains("fn vote_late") && include_str!("tests.rs").contains(rule));
}

/// Banyan's vote, but no sooner than `delta` into the round.
fn vote_late(known: &Knowledge<'_>) -> Option<Reaction> {
    let vote = banyan::rules::vote(known)?;
    let earliest = known.after_deltas(1);
    Some(if known.now < earliest { Reaction::WaitUntil(earliest) } else { vote })
}

#[test]
fn the_manuals_second_example_replaces_one_rule() {
    let config = testkit::config([7, 2, 1], Protocol::Banyan);
    let signers = testkit::signers(config, Scheme::Simulated, |committee| {
        committee.rules.replace("vote", vote_late);
    });
    let mut s = Scenario::among(signers, 0);
    s.block("A", "genesis", 0);
    s.whole(1, "A");
    s.wait(testkit::DELTA / 2);
    s.sends(&[]);
    s.wait(testkit::DELTA / 2);
    s.sends(&["header A", "fast A"]);
    s.fires(&["vote"]);
}

fn screen(observed: &Observed, view: View) -> String {
    let ui = Ui { view, round: Some(7), ..Ui::of(observed.run()) };
    let mut buffer = Buffer::empty(Rect::new(0, 0, 160, 40));
    draw_still(observed, &ui, Default::default(), &mut buffer);
    text_of(&buffer)
}

/// With two of seven replicas down, Banyan lacks its sixth fast vote. The example needs only five.
#[test]
fn the_example_goes_fast_where_banyan_cannot_and_every_screen_knows_why() {
    let [banyan, hasty] = ["banyan", "hasty"]
        .map(|word| simulate(&format!("replicas: 7\nprotocol: {word}"), &["crash 5,6"], 3.0));
    assert!(sentences::explain_round(&banyan, 0, 7).contains("needs 6 fast votes and had 5"));
    let sentence = sentences::explain_round(&hasty, 0, 7);
    assert!(
        sentence.contains("went fast (100 ms): r0's block 7 got the 5 fast votes"),
        "{sentence}"
    );
    assert!(sentence.ends_with("r5 and r6 were down, and the others were enough."), "{sentence}");

    for view in View::all() {
        let text = screen(&hasty, view);
        assert!(text.contains("Hasty n=7") && !text.contains("Banyan"), "{text}");
    }
    let round = screen(&hasty, View::Round);
    let gauge = round.lines().find(|line| line.starts_with("│ fast ")).unwrap();
    assert!(gauge.contains("5 of 5 ✔ won") && round.contains("fast 100 ms"), "{round}");
}

#[test]
fn the_example_meets_its_own_closed_form() {
    let yaml = |word| {
        format!(
            "protocol: {word}\nreplicas: [us-east-1, us-east-1, us-west-2, eu-west-1, eu-central-1, ap-south-1, ap-northeast-1]"
        )
    };
    let [banyan, hasty] = ["banyan", "hasty"].map(|word| Topology::from_yaml(&yaml(word)).unwrap());
    assert!(hasty.own_limit() < banyan.own_limit());
    let observed = simulate(&yaml("hasty"), &[], 3.0);
    for (own, limit) in observed.metrics().replicas.iter().zip(hasty.limits()) {
        assert_eq!(own.latency.max(), Some(limit.sooner()));
    }
}

#[test]
fn the_search_forks_the_example() {
    let topology = Topology::from_yaml("replicas: 7\nprotocol: hasty").unwrap();
    let finding = first_find(&topology, None, 1..5000).1.expect("a failure").finding;
    assert!(
        matches!(&finding, Finding::Unsafe(violation) if matches!(**violation, Violation::Fork(_))),
        "{finding}"
    );
}

#[test]
fn the_library_refuses_more_liars_than_a_protocol_tolerates() {
    use crate::consensus::{Committee, CommitteeError};
    use crate::crypto::{Keyring, Scheme, SecretKey};

    let key = |seed| SecretKey::from_seed(Scheme::Simulated, &[seed; 32]).public();
    let refused = Protocol::all().filter_map(|protocol| {
        let keys = Keyring::new(Scheme::Simulated, (0..10).map(key).collect()).unwrap();
        Committee::new(crate::testkit::config([10, 3, 1], protocol), keys).err()
    });
    let refusal = |name| {
        let reason = "tolerates at most f=1 of 10 replicas, not f=3: it needs n >= 5f+1";
        CommitteeError::Sizes(format!("{name} {reason}"))
    };
    let with_p = "Kudzu tolerates at most f=2 of 10 replicas, not f=3, if p=1".to_owned();
    let expected = [refusal("Minimmit"), refusal("Votor"), CommitteeError::Sizes(with_p)];
    assert_eq!(refused.collect::<Vec<_>>(), expected);
}

#[test]
fn the_words_that_a_variant_inherits_do_not_contradict_its_tables() {
    use super::banyan::{primer::is_the_mended_rule, sabotage::printed_unlock, unlock};
    use super::families::chained::primer::place_of_finalized_block;
    use crate::consensus::tables::Finality;
    use crate::sentences::rulebook::Rulebook;

    let book = |protocol: Protocol| Rulebook {
        protocol,
        params: crate::consensus::Params::new(7, 2, 1).unwrap(),
        rules: protocol.definition().rules.clone(),
    };
    let words = |book: &Rulebook| {
        let words = book.protocol.definition().words;
        let meanings = (words.glossary)(book).into_iter().map(|(_, meaning)| meaning);
        meanings.fold((words.primer)(book), |all, meaning| all + &meaning)
    };
    assert!(words(&book(Protocol::Banyan)).contains("If n-p replicas give"));
    let hasty = words(&book(Protocol::Hasty));
    assert!(hasty.contains("If 5 replicas give") && !hasty.contains("n-p"), "{hasty}");

    let mut votor = book(Protocol::Votor);
    votor.rules.tables.certificate_mut(Proves::FAST).threshold = |_| 4;
    assert!(words(&votor).contains("from 4 replicas") && !words(&votor).contains("80%"));

    let mut simplex = book(Protocol::Simplex);
    simplex.rules.tables.certificate_mut(Proves::Notarized).threshold = |_| 4;
    assert!(!words(&simplex).contains("share an honest one"));

    assert!(is_the_mended_rule(unlock::condition) && !is_the_mended_rule(printed_unlock));

    let mut gap = book(Protocol::HotStuff);
    assert_eq!(place_of_finalized_block(&gap), Some("first"));
    assert_eq!(place_of_finalized_block(&book(Protocol::Streamlet)), Some("second"));
    if let Finality::Chained(ancestry) = &mut gap.rules.tables.finality {
        ancestry.decides = |certificate| certificate.ancestry.len() == 2;
    }
    assert!(!words(&gap).contains("consecutive"));
}
