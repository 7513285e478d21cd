//! The accounts of chosen forks and of random ones, held against their events.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::checker::Checker;
use super::*;
use crate::consensus::{BlockId, Protocol};
use crate::crypto::ReplicaSet;
use crate::event::{Event, Resumption, What};
use crate::explanation::checks::schedule::events_of;
use crate::facts::fork::{Blame, Fact, Gap, Refusal, Verdict};
use crate::lab::explore::{self, Case};
use crate::testkit::{self, few_or_all, record, recording_of};
use crate::topology::Topology;

/// The account of the recording's fork and its text on one line, if there is a fork. It panics if
/// a fact does not hold.
pub fn checked_account(recording: &Recording) -> Option<(ForkAccount, String)> {
    let observed = recording.observe().unwrap();
    let account = read_account(recording, observed.safety().fork?, MOST_FACTS).unwrap();
    let text = explanation_of(&observed, &account).text(120);
    let run = recording.run();
    if let Err(claim) = (Checker { run, events: &events_of(recording) }).check(&account) {
        panic!("{claim}\n{text}\n{:?}\n{}", run.options, run.topology.to_yaml());
    }
    Some((account, text.split_whitespace().collect::<Vec<_>>().join(" ")))
}

fn verdict_of(account: &ForkAccount) -> Verdict {
    let Some(Fact::Verdict(verdict)) = account.steps.last().map(|step| &step.fact) else {
        panic!("an account ends with its verdict")
    };
    *verdict
}

fn assert_has(text: &str, phrases: &[&str]) {
    for phrase in phrases {
        assert!(text.contains(phrase), "{phrase}: {text}");
    }
}

/// A fork in round 1 whose second side is finalized only when r3 thaws, after `seconds`.
fn late_fork(seconds: u32) -> Recording {
    let freeze = format!("freeze 3 for {seconds}s");
    let faults = [&freeze, "loss 2->3 100%", "equivocate 0,1 for 100ms", "at 6ms isolate 3"];
    record("replicas: 4\nnetwork: {delay: 5ms}", &faults, f64::from(seconds) + 0.1)
}

/// The fork that the README has the search find.
fn printed_unlock() -> Recording {
    let sabotage = Some(testkit::sabotage("printed-unlock"));
    recording_of(&Case::generate(&Topology::load("demo").unwrap(), sabotage, 44))
}

#[test]
fn a_side_that_comes_many_rounds_later_accuses_nobody() {
    for seconds in few_or_all(&[3][..], &[3, 90]) {
        let (account, text) = checked_account(&late_fork(*seconds)).unwrap();
        assert!(matches!(verdict_of(&account).blame, Blame::Liars(Some(_))), "{text}");
        assert_has(
            &text,
            &[
                "r2 finalized 1A (3af2), but r3 finalized 1B (12b3).",
                "Two logs differ: r2 has 1A, and r3 has 1B.",
                "0.010 s finalize fast r2 counts 3 fast votes for 1A",
                "More than f lied: r0 and r1 signed both ways",
            ],
        );
    }
}

#[test]
fn a_recording_that_begins_after_the_first_side_says_so_and_accuses_nobody() {
    let recording = late_fork(3);
    let observed = recording.observe().unwrap();
    let fork = observed.safety().fork.unwrap();
    let start = Time::from_secs(1);
    let mut events = events_of(&recording);
    events.retain(|event| event.at >= start);
    let resumption =
        Resumption { round: 20, height: 19, tips: vec![], faults: vec![], tainted: vec![] };
    events.insert(0, Event::new(start, What::Resumed(Box::new(resumption))));

    let mut lineage = Lineage::new(&observed, fork, MOST_FACTS);
    let _ = events.iter().try_for_each(|event| lineage.apply(event));
    let branches = Branches::trace(lineage, observed.model().excused_in(1));
    let mut history = History::new(&observed, &branches, MOST_FACTS);
    let _ = events.iter().try_for_each(|event| history.apply(event));
    let account = ForkAccount::new(&observed, branches, &history);
    let text = explanation_of(&observed, &account).text(500);
    assert!(!text.contains("true rule") && !text.contains("no honest log"), "{text}");
    assert_has(&text, &["does not find the step", "The recording begins after the branches do"]);
}

#[test]
fn an_account_without_room_says_so_and_accuses_nobody() {
    let recording = printed_unlock();
    let observed = recording.observe().unwrap();
    for room in [0, 5, 40] {
        let account = read_account(&recording, observed.safety().fork.unwrap(), room).unwrap();
        let verdict = verdict_of(&account);
        assert_eq!((verdict.blame, verdict.gap), (Blame::Unknown, Some(Gap::TooLong)));
        assert_has(&explanation_of(&observed, &account).text(500), &["too long to be read whole"]);
    }
}

#[test]
fn a_certificate_against_a_log_is_not_told_as_a_second_log() {
    let (account, text) = checked_account(&printed_unlock()).unwrap();
    let holder = account.fork.sides[1].replica;
    assert!(account.logs[1].with_block.is_empty() && !account.logs[0].with_block.is_empty());
    assert_has(&text, &["have 6B, and no honest log shows 6A.", "It stops delivering blocks."]);
    assert_has(&text, &[&format!("so r{holder} holds a finalization of that block and of its")]);
    assert_eq!(text.matches("is final at").count(), 1, "{text}");
}

#[test]
fn a_fork_that_the_second_release_recorded_names_its_blocks_by_their_rounds() {
    let recording =
        Recording::open("tests/fixtures/release-2/recordings/votor-forked.banyan").unwrap();
    let (_, text) = checked_account(&recording).unwrap();
    assert_has(&text, &["no honest log shows 4A.", "no certificate that skips that round"]);
    let summary = recording.observe().unwrap().summary();
    assert_has(&summary, &[" in round 1, but ", " in round 4, which passes over it"]);
}

/// The account of the first fork that the search finds from `seed` on, under any planted `flaw`.
fn first_find(yaml: &str, flaw: Option<&str>, seed: u64) -> (ForkAccount, String) {
    let topology = &Topology::from_yaml(yaml).unwrap();
    let case =
        explore::first_find(topology, flaw.map(testkit::sabotage), seed..3000).1.unwrap().case;
    checked_account(&recording_of(&case)).unwrap()
}

#[test]
fn a_chain_with_a_gap_is_told_by_its_rounds() {
    let (account, text) =
        first_find("replicas: 4\nprotocol: hotstuff", Some("chain-with-gaps"), 647);
    let chain = account.steps.iter().find_map(|step| match &step.fact {
        Fact::Refused(Refusal::GapInChain { chain }) => Some(chain),
        _ => None,
    });
    let [a, b, c] = [0, 1, 2].map(|index| chain.unwrap()[index].round);
    let rounds = format!("rounds {a}, {b} and {c}");
    assert_has(&text, &[&format!("That completes the chain of {rounds}, which")]);
    assert_has(&text, &[&format!("consecutive rounds, and this one is of {rounds}.")]);
}

#[test]
fn a_small_quorum_is_told_as_the_notarization_or_the_skip_that_the_true_rule_refuses() {
    let cluster = "replicas: 6\nprotocol: minimmit\nsignatures: simulated\ndelta: 250ms\n\
                   network: {delay: 100ms}\nleaders: [1, 1, 2]\n\
                   faults: [drop 0->all, drop all->5 in round 1]";
    for (rival, child, refused) in [
        ("at 300ms r1 proposes B to 5", "C on B", "notarize a block"),
        ("at 0ms r1 votes skip round 1 to 5", "C in round 2", "skip a round"),
    ] {
        let child = format!("at 600ms r1 proposes {child} to 2,3,4,5");
        let script = ["at 300ms r1 proposes A to 0,2,3,4", rival, &child];
        let yaml = format!("{cluster}\nscript: {script:?}");
        let topology = Topology::from_yaml(&yaml).unwrap();
        let (_, text) =
            checked_account(&testkit::record_broken(topology, "small-quorum", 1.0)).unwrap();
        assert_has(&text, &[&format!("takes 3 votes to {refused}, and these are 2.")]);
    }
}

#[test]
fn an_unlock_by_summed_supports_claims_no_condition() {
    let (_, text) = first_find("replicas: 4", Some("summed-supports"), 38);
    assert_has(&text, &["they meet neither of the stated conditions", "not more than f+p = 2"]);
}

#[test]
fn a_variant_that_forks_within_f_is_called_unsafe_and_no_replica_is_accused() {
    let (_, text) = first_find("replicas: 7\nprotocol: hasty", None, 27);
    assert_has(&text, &["The fast path takes 5 votes", "so Hasty, as it ran here, is unsafe."]);
}

#[test]
fn the_checker_finds_a_planted_false_fact() {
    let recording = printed_unlock();
    let (account, _) = checked_account(&recording).unwrap();
    let checker = Checker { run: recording.run(), events: &events_of(&recording) };
    // Each makes one sort of fact false, and leaves the others as they are.
    let plant = |index, fact: &mut Fact| match (index, fact) {
        (0, Fact::Certifies { delivers, .. }) => *delivers = true,
        (1, Fact::Notarizes(it)) => it.held.signers[0] = ReplicaSet::all(7),
        (2, Fact::Proposes { parent, .. }) => *parent = BlockId::GENESIS,
        (3, Fact::Refused(it)) => *it = Refusal::Forged { impersonated: ReplicaSet::only(1) },
        (4, Fact::BothWays { groups, .. }) => groups[0].signers.set(2, true),
        (5, Fact::Verdict(verdict)) => verdict.could_lie.set(2, true),
        _ => {}
    };
    for index in 0..6 {
        let mut false_account = account.clone();
        false_account.steps.iter_mut().for_each(|step| plant(index, &mut step.fact));
        assert!(checker.check(&false_account).is_err(), "{index}");
    }
    let mut two_logs = account.clone();
    two_logs.fork.sides[1].has_finalized = true;
    assert!(checker.check(&two_logs).is_err());
}

/// Draws a run with more than `f` liars: its topology's keys, its faults and its seconds.
fn draw_schedule(protocol: Protocol, seed: u64) -> (String, Vec<String>, f64) {
    let rng = &mut ChaCha8Rng::seed_from_u64(seed);
    let n: u16 =
        if testkit::tolerates_one_of_four(&protocol) { rng.random_range(4..=5) } else { 6 };
    let first = rng.random_range(0..n);
    let id = |place: u16| (first + place) % n;
    let ids = |places: std::ops::Range<u16>, mark: &str| {
        places.map(|place| format!("{}{mark}", id(place))).collect::<Vec<_>>().join(",")
    };
    // Two replicas at least stay honest, one for each side.
    let count = rng.random_range(n - 3..=n - 2).max(2);
    let [liars, one, other] = [0..count, count..n - 1, n - 1..n].map(|places| ids(places, ""));
    let start = [0, rng.random_range(0..300)][rng.random_range(0..2)];
    // In some runs one side comes hundreds of rounds after the other.
    let apart = if rng.random_bool(0.15) { 3000 } else { rng.random_range(100..600) };
    let later = start + apart;
    let mut faults = match rng.random_range(0..5) {
        0 => vec![format!("at {start}ms equivocate {liars}")],
        1 => vec![
            format!("at {start}ms equivocate {}", id(0)),
            format!("at {start}ms double-vote {liars}"),
            format!("at {start}ms freeze {other} for {apart}ms"),
        ],
        2 => vec![
            format!("twin {liars}"),
            format!("at {start}ms partition {liars},{one}|{},{other}", ids(0..count, "b")),
            format!("at {start}ms freeze {other} for {}ms", apart - 99),
        ],
        3 => vec![
            format!("at {start}ms isolate {other} for {apart}ms"),
            format!("at {later}ms partition {one}|{liars},{other}"),
            format!("at {later}ms restart {liars} amnesia"),
        ],
        _ => vec![
            format!("at {start}ms freeze {other} for {apart}ms"),
            format!("at {start}ms equivocate {liars} for 100ms"),
            format!("loss {}->{other} 100%", id(count)),
            format!("at {}ms isolate {other}", start + rng.random_range(6..60)),
        ],
    };
    let end = later + 800;
    for _ in 0..rng.random_range(0..4) {
        let who = rng.random_range(0..n);
        let kind = ["block", "certificate", "notarize", "sync"][rng.random_range(0..4)];
        let fault = match rng.random_range(0..6) {
            0 => format!("restart {who}"),
            1 => format!("crash {who} for 150ms"),
            2 => format!("drop all->{who} {kind} for 200ms"),
            3 => format!("delay {who}->all 30ms {kind} for 300ms"),
            4 => format!("loss {who} 20% for 200ms"),
            _ => "heal".to_owned(),
        };
        faults.push(format!("at {}ms {fault}", rng.random_range(0..end)));
    }
    let retention = if rng.random_bool(0.3) { "store: {retain_blocks: 4}" } else { "" };
    let yaml = format!(
        "replicas: {n}\nprotocol: {}\ndelta: 15ms\nnetwork: {{delay: 5ms}}\n{retention}",
        protocol.word()
    );
    (yaml, faults, f64::from(end) / 1000.0)
}

#[test]
fn every_fact_of_a_random_fork_beyond_f_holds_and_no_honest_replica_is_accused() {
    let seeds = few_or_all(3, 120);
    let mut forks = Vec::new();
    for protocol in testkit::shipped_protocols() {
        let mut count = 0;
        for seed in 0..seeds {
            let (yaml, faults, seconds) = draw_schedule(protocol, seed * 8 + protocol as u64);
            let faults: Vec<_> = faults.iter().map(String::as_str).collect();
            let Some((account, text)) = checked_account(&record(&yaml, &faults, seconds)) else {
                continue;
            };
            assert!(matches!(verdict_of(&account).blame, Blame::Liars(_)), "{faults:?}: {text}");
            count += 1;
        }
        forks.push(count);
    }
    assert!(forks.iter().sum::<u64>() >= seeds, "{forks:?}");
    assert!(forks.iter().all(|&count| count >= few_or_all(0, 10)), "{forks:?}");
}
