//! The first check: every fact of the accounts of random and of old runs holds against the events.

use super::findings::Findings;
use super::raw::Raw;
use super::reading::{Reading, broken_claims, check_recording};
use super::schedule::{Dice, Schedule, events_of, seeds};
use crate::consensus::{Path, Time};
use crate::event::{Event, What};
use crate::facts::round::{Fact, Outcome, RoundFacts};
use crate::facts::vote::{Abstention, Fate};
use crate::lab::explore::Case;
use crate::observe::Observed;
use crate::observe::journal::{Journal, Kept};
use crate::recording::{Player, Recording};
use crate::sentences::explain_round;
use crate::testkit::{self, few_or_all};
use crate::topology::Topology;

#[test]
fn every_fact_about_a_round_of_a_random_run_holds() {
    let mut findings = Findings::default();
    for seed in seeds(28, 840) {
        let schedule = Schedule::draw(seed);
        let name = format!("seed {seed}: {schedule}");
        check_recording(&mut findings, &name, &schedule.record(), 8, &mut Dice::new(seed));
    }
    findings.conclude();
    assert!(findings.sum("accounts") >= few_or_all(1000, 20_000));
    assert!(findings.sum("why unknown") * 10 < findings.sum("why"));
    let groups = [
        ("outcome", "fast slow implicit skipped open", "passed"),
        ("fate", "Late InFlight Dropped SentTo NotCast", "Forgotten NotSent NotTakenIn"),
        (
            "abstention",
            "NoBlock Stopped VotedFor LackedBlock",
            "AlsoVotedFor GaveUpFor Withholding LackedNotarization LackedParent SawTwoBlocks NeverEntered Unknown",
        ),
        ("lapse", "Stopped Behind", "Silent Idle"),
    ];
    for (group, common, rare) in groups {
        for name in common.split(' ').chain(few_or_all("", rare).split_whitespace()) {
            assert!(findings.sum(&format!("{group} {name}")) > 0, "no {group} was {name}");
        }
    }
    assert!(findings.sum("forks").min(findings.sum("settled over 64")) >= few_or_all(0, 10));
}

#[test]
fn every_fact_holds_with_tails_lost_packets_a_load_and_shuffled_leaders() {
    let mut findings = Findings::default();
    for seed in seeds(9, 180) {
        let mut schedule = Schedule::draw(seed);
        let dice = &mut Dice::new(seed);
        let scatter = dice.pick(&["p90: 1.5x", "p90: 4x", "packet_loss: 2%"]);
        schedule.keys.retain(|key| !["payload", "leaders"].iter().any(|it| key.starts_with(it)));
        for key in &mut schedule.keys {
            *key = key.replace("network: {", &format!("network: {{{scatter}, "));
        }
        schedule.keys.push("leaders: shuffled\npayload: 2KB\nload: {rate: 200, size: 100B}".into());
        let name = format!("seed {seed}: {schedule}");
        check_recording(&mut findings, &name, &schedule.record(), 8, dice);
    }
    findings.conclude();
    assert!(findings.sum("accounts") >= few_or_all(200, 4000));
}

#[test]
fn every_fact_about_a_round_under_the_searchs_adversary_holds() {
    let mut findings = Findings::default();
    let protocols: Vec<_> = testkit::shipped_protocols().collect();
    for seed in seeds(7, 140) {
        let protocol = protocols[seed as usize % protocols.len()];
        let yaml = format!(
            "replicas: {}\nprotocol: {}",
            if testkit::tolerates_one_of_four(&protocol) { 4 } else { 6 },
            protocol.word()
        );
        let case = Case::generate(&Topology::from_yaml(&yaml).unwrap(), None, seed);
        let name = format!("the search's seed {seed} for {protocol}");
        check_recording(
            &mut findings,
            &name,
            &testkit::recording_of(&case),
            6,
            &mut Dice::new(seed),
        );
    }
    findings.conclude();
    assert!(findings.sum("accounts") > 100);
    // It takes an adversary to bring a replica a finalization ahead of the notarization.
    assert!(findings.sum("abstention HadFinalization") >= few_or_all(0, 1));
}

#[test]
fn the_recordings_of_earlier_releases_are_told_with_what_they_have() {
    let mut findings = Findings::default();
    for folder in ["tests/fixtures", "tests/fixtures/release-2/recordings"] {
        let paths = std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
        for path in paths.filter(|path| path.extension().is_some_and(|it| it == "banyan")) {
            let recording = Recording::open(&path).unwrap();
            let name = path.display().to_string();
            check_recording(
                &mut findings,
                &name,
                &recording,
                few_or_all(12, 200),
                &mut Dice::new(1),
            );
        }
    }
    findings.conclude();
    assert!(findings.sum("accounts") > 300 && findings.sum("fate Unknown") > 0);
}

#[test]
fn a_run_without_its_details_has_the_same_trips_or_none() {
    let mut findings = Findings::default();
    for seed in seeds(4, 100) {
        let schedule = Schedule::draw(seed);
        let recording = schedule.record();
        // No release that leaves out the details can code its blocks.
        if recording.run().topology.coding().is_some() {
            continue;
        }
        let [whole, older] = [true, false].map(|has_details| {
            let mut journal = Journal::new(recording.run().clone().into(), Kept::Rounds(1..=30));
            let is_kept = |it: &&Event| {
                has_details || !matches!(&it.what, What::Report(_, it) if it.is_detail())
            };
            events_of(&recording).iter().filter(is_kept).for_each(|event| journal.apply(event));
            journal
        });
        for (round, viewer) in
            (1..20).flat_map(|round| whole.params().replicas().iter().map(move |it| (round, it)))
        {
            let trips = |journal: &Journal| {
                RoundFacts::of(journal, journal.page(round)?, viewer).trips(journal)
            };
            let (Some(true_trips), Some(told)) = (trips(&whole), trips(&older)) else { continue };
            findings.add("trips");
            let example = || {
                format!(
                    "seed {seed}: {schedule}\nround {round} at r{viewer}: {told}, not {true_trips}"
                )
            };
            findings.note((told != true_trips).then_some("the same trips"), example);
        }
    }
    findings.conclude();
    assert!(findings.sum("trips") > 100);
}

#[test]
fn the_dashboard_says_the_same_after_seeking_through_a_keyframe() {
    let mut findings = Findings::default();
    for seed in seeds(1, 7) {
        let dice = &mut Dice::new(seed);
        let mut schedule = Schedule::draw(seed);
        schedule.length = schedule.link * 150_000 / schedule.n.pow(2);
        // Faults are in force at the keyframes, and others begin and end between them.
        for part in 1..40 {
            let (at, who) = (schedule.length * part / 40, dice.within(0..schedule.n));
            let fault = dice.pick(&["crash", "isolate", "freeze", "silent", "equivocate"]);
            schedule.faults.push(format!("at {at}ms {fault} {who} for {}ms", schedule.length / 50));
        }
        schedule.faults.push(format!("at {}ms heal", schedule.link * 70));
        let recording = schedule.record();
        let mut played = Observed::with_journal(recording.run().clone());
        let events = events_of(&recording);
        // A keyframe comes after about 120,000 events.
        let mut ends =
            (118_000..events.len().min(140_000)).step_by(few_or_all(5000, 1500)).peekable();
        for (index, event) in events.iter().enumerate() {
            if event.at > played.now() && ends.next_if(|&end| end <= index).is_some() {
                let mut player = Player::new(recording.clone()).unwrap();
                player.seek(played.now()).unwrap();
                for viewer in played.params().replicas().iter() {
                    for round in played.highest_round().saturating_sub(40)..=played.highest_round()
                    {
                        let texts =
                            [&played, player.observed()].map(|it| explain_round(it, viewer, round));
                        findings.add("sentences");
                        findings.note(
                            (texts[0] != texts[1]).then_some("the same after seeking"),
                            || format!("seed {seed} at {:?}\n{texts:#?}", played.now()),
                        );
                    }
                }
            }
            played.apply(event);
            if ends.peek().is_none() {
                break;
            }
        }
    }
    findings.conclude();
    assert!(findings.sum("sentences") > 500);
}

/// Makes one of the facts false.
type Plant<'a> = &'a dyn Fn(&mut RoundFacts);

#[test]
fn the_checker_finds_planted_false_facts() {
    let faults = ["drop 1->5 fast in round 5", "crash 2", "delay 3 1ms", "at 2s isolate 4"];
    let recording = testkit::record("replicas: 7", &faults, 2.5);
    let events = events_of(&recording);
    let raw = Raw::new(recording.run(), &events);
    let reading = Reading::of(&recording);
    let account = reading.tell(5, Some(5)).unwrap();
    let facts = &account.of_round.as_ref().unwrap().facts;
    let steps = reading.steps(facts);
    assert_eq!(broken_claims(&raw, &account, &steps), [].into());
    let [.., late_fault] = reading.read.journal.faults().within(Time::ZERO..=Time::MAX) else {
        panic!()
    };

    let set_fate = |facts: &mut RoundFacts, place: usize, fate: Fate| {
        facts.missing[place].fate = fate.clone();
        facts.shortfall.as_mut().unwrap().absent[place].fate = fate;
    };
    let plants: [(&str, Plant<'_>); 11] = [
        ("json: late", &|it| set_fate(it, 0, Fate::Late)),
        ("late: it was cast", &|it| set_fate(it, 1, Fate::Late)),
        ("json: not-cast", &|it| set_fate(it, 0, Fate::NotCast(Abstention::Unknown))),
        ("json: dropped", &|it| set_fate(it, 1, Fate::Dropped(None))),
        ("was withholding", &|it| set_fate(it, 1, Fate::NotCast(Abstention::Withholding))),
        ("an absent vote is missing", &|it| drop(it.missing.pop())),
        ("who is counted", &|it| it.shortfall.as_mut().unwrap().counted.set(0, false)),
        ("what dropped a vote is a cause", &|it| it.causes.clear()),
        ("a cause struck before the round was settled", &|it| it.causes.push(late_fault.clone())),
        ("the leader", &|it| it.leader = Some(0)),
        ("the outcome", &|it| {
            if let Outcome::Finalized(finalization) = &mut it.outcome {
                finalization.path = Path::Fast;
            }
        }),
    ];
    for (claim, plant) in plants {
        let mut planted = account.clone();
        plant(&mut planted.of_round.as_mut().unwrap().facts);
        assert!(broken_claims(&raw, &planted, &steps).contains(claim), "{claim}");
    }

    let mut planted = account.clone();
    planted.of_round.as_mut().unwrap().trips = Some(9);
    planted.summary =
        "Round 5 timed out: r2's vote was late, r0 had 1 votes for 5A, and `delay 3 1ms` did it. \
         block 999 was fine."
            .into();
    let mut false_steps = steps.clone();
    false_steps[0].fact = Fact::Restarted;
    let broken = broken_claims(&raw, &planted, &false_steps);
    let claims = [
        "no more trips than the time allows",
        " timed out",
        "words: late",
        "words: plurals",
        "words: a block with a letter has a rival",
        "words: a block without a letter has no rival",
        "words: a sentence begins with a capital",
        "words: only causes are quoted",
        "step: restarted",
    ];
    assert!(claims.iter().all(|claim| broken.contains(claim)), "{broken:?}");
}
