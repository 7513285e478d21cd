//! What the pictures say, held against the events themselves under every protocol.

use std::collections::BTreeSet;

use super::*;
use crate::consensus::{BlockId, MessageKind, Path, Report, VoteKind};
use crate::crypto::ReplicaSet;
use crate::event::What;
use crate::picture::cluster::states::State;
use crate::picture::logs::lanes::{self, Logs};
use crate::picture::quorums::counts::{self, Standing};
use crate::picture::race::runners::Race;
use crate::picture::rehearsal::Course;
use crate::picture::shapes::{Edge, Ink};
use crate::picture::unlock::argument::Argument;
use crate::testkit::shipped_protocols;

/// Schedules with rivals, skipped rounds, a stall, a replica that is left behind, and a fork.
const SCHEDULES: [&[&str]; 6] = [
    &[],
    &["equivocate 2", "delay 5 30ms"],
    &["at 120ms crash 3", "at 400ms crash 5,6 for 500ms"],
    &["at 70ms partition 0,1,2|3,4,5,6 for 600ms"],
    &["isolate 6 for 1s", "equivocate 1", "withhold 4", "loss all 10%"],
    &["equivocate 1,2,3,4"],
];

/// Calls `check` at many moments of each schedule, for several rounds and viewers.
fn at_many_moments(protocol: Protocol, mut check: impl FnMut(Subject<'_>, &[Event])) {
    for faults in SCHEDULES {
        watch((&cluster_of(protocol, 7), faults), (1500, 65), |observed, events| {
            let newest = observed.highest_round();
            for round in newest.saturating_sub(3).max(1)..=newest {
                let gaze = Gaze { viewer: (round % 7) as ReplicaId, ..Gaze::at(round) };
                check(gaze.subject(observed), events);
            }
        });
    }
}

fn reports_of(events: &[Event], replica: ReplicaId) -> impl Iterator<Item = &Report> + Clone {
    events.iter().filter_map(move |event| match &event.what {
        What::Report(id, report) if *id == replica => Some(report),
        _ => None,
    })
}

/// Whose votes of these `kinds` for `block` a replica has reported having, at any time.
fn votes_had(
    events: &[Event],
    replica: ReplicaId,
    block: BlockId,
    kinds: &[VoteKind],
) -> ReplicaSet {
    let mut had = ReplicaSet::EMPTY;
    for report in reports_of(events, replica) {
        match report {
            Report::Voted { block: id, kind } if *id == block && kinds.contains(kind) => {
                had.insert(replica);
            }
            Report::Heard { block: id, kind, voters, .. }
                if *id == block && kinds.contains(kind) =>
            {
                had |= *voters
            }
            Report::Adopted(adoption) if adoption.block == block => {
                let own = adoption
                    .votes
                    .iter()
                    .filter(|it| it.rival.is_none() && kinds.contains(&it.kind));
                own.for_each(|votes| had |= votes.replicas);
            }
            _ => {}
        }
    }
    had
}

fn finalized_by(events: &[Event], replica: ReplicaId, wanted: BlockId) -> Option<Path> {
    reports_of(events, replica).find_map(|report| match *report {
        Report::Finalized { block, path, .. } if block == wanted => Some(path),
        _ => None,
    })
}

fn has_restarted(events: &[Event], replica: ReplicaId) -> bool {
    reports_of(events, replica).filter(|it| matches!(it, Report::Started { .. })).count() > 1
}

#[test]
fn quorums_and_gauges_have_the_votes_that_their_holder_reported() {
    for protocol in shipped_protocols() {
        let (mut rivals, mut finals, mut shorts) = (0, 0, 0);
        at_many_moments(protocol, |subject, events| {
            let (counts, _) = counts::chosen(subject);
            for count in &counts {
                let had = votes_had(events, count.holder, count.block, count.row.counts);
                assert!(count.counted.is_subset(had), "{protocol}: {count:?}");
                assert!(count.counted == had || has_restarted(events, count.holder), "{count:?}");
                let mut reports = reports_of(events, count.holder);
                let is_notarized = reports_of(events, count.holder)
                    .any(|it| matches!(*it, Report::Notarized { block } if block == count.block));
                match count.standing {
                    Standing::Short => assert!(count.counted.len() < count.needed),
                    Standing::Garbled => {
                        assert!(reports.any(|it| *it == Report::Garbled { block: count.block }))
                    }
                    Standing::NotTheLeaders => assert!(count.block.rank > 0),
                    Standing::Enough => assert!(had.len() >= count.needed),
                    Standing::Notarized | Standing::Locked | Standing::Skipped => {
                        assert!(is_notarized)
                    }
                    Standing::Final(path) => {
                        assert_eq!(finalized_by(events, count.holder, count.block), Some(path))
                    }
                }
                finals += usize::from(count.is_met());
                shorts += usize::from(!count.is_met());
            }
            rivals += usize::from(counts.windows(2).any(|pair| pair[0].block != pair[1].block));

            // Each vote is one filled tile, and each that is lacking an empty one.
            let sheet = compose(Picture::Quorums, subject, (120, 30)).unwrap();
            let tiles = |is_wanted: fn(Edge, Ink) -> bool| {
                let shapes = sheet.shapes.iter();
                shapes.filter(|it| matches!(it.form, Form::Tile(area, edge) if area.height > 1 && is_wanted(edge, it.ink))).count()
            };
            let votes: usize = counts.iter().map(|count| count.counted.len()).sum();
            assert_eq!(tiles(|edge, _| edge == Edge::Filled), votes);
            let lacking: usize =
                counts.iter().map(|it| it.needed.saturating_sub(it.counted.len())).sum();
            let is_lack = |it: &&str| ["no vote", "no block", "not arrived"].contains(it);
            assert_eq!(labels_of(&sheet).into_iter().filter(is_lack).count(), lacking);

            let state = State::of(subject, subject.viewer);
            if let Some(gauge) = state.gauge {
                assert!(
                    gauge.has
                        <= votes_had(events, subject.viewer, gauge.block, &VoteKind::ALL).len()
                );
            }
            if let Some((block, path)) = state.finalized.filter(|(_, path)| *path != Path::Implicit)
            {
                assert_eq!(finalized_by(events, subject.viewer, block), Some(path));
            }
        });
        assert!(rivals > 0 && finals > 0 && shorts > 0, "{protocol}: {rivals} {finals} {shorts}");
    }
}

#[test]
fn a_log_has_what_its_owners_finalized_and_is_red_only_where_it_parts() {
    let mut forks = 0;
    for protocol in shipped_protocols() {
        let mut chains = 0;
        at_many_moments(protocol, |subject, events| {
            let logs = Logs::of(subject, 8);
            let mut red = Vec::new();
            for lane in &logs.lanes {
                for entry in &lane.entries {
                    let has_it = |id: &ReplicaId| finalized_by(events, *id, entry.block).is_some();
                    let holders: ReplicaSet = lane.owners.iter().filter(has_it).collect();
                    match entry.standing {
                        lanes::Standing::Final(shown, _) if !lane.owners.is_empty() => {
                            assert_eq!(shown, holders, "{protocol}: {entry:?}")
                        }
                        lanes::Standing::Final(shown, _) => {
                            assert!(shown.iter().all(|id| has_it(&id)))
                        }
                        _ => assert!(holders.is_empty(), "{protocol}: {entry:?}"),
                    }
                }
                red.push(BTreeSet::from_iter(
                    lane.entries.iter().filter(|it| it.is_forked).map(|it| it.block),
                ));
                if let Some(chain) = lane.finalizing_chain(Some(subject.round)) {
                    assert!(chain.windows(2).all(|it| it[0].block.round + 1 == it[1].block.round));
                    chains += 1;
                }
            }
            red.retain(|blocks| !blocks.is_empty());
            let headline = compose(Picture::Logs, subject, (100, 20)).unwrap().headline;
            assert_eq!(headline.contains("FORK"), subject.observed.safety().fork.is_some());
            if headline.contains("FORK") {
                assert!(red.len() == 2 && red[0].is_disjoint(&red[1]), "{protocol}: {red:?}");
                forks += 1;
            } else {
                assert!(red.is_empty());
            }
        });
        assert_eq!(chains > 0, protocol.is_chained(), "{protocol}");
    }
    assert!(forks > 0);
}

#[test]
fn no_block_ever_has_more_fast_votes_than_its_row_allows() {
    let mut answers = BTreeSet::new();
    at_many_moments(Protocol::Banyan, |subject, events| {
        let Some(argument) = Argument::of(subject) else { return };
        let may_be_fast = argument.ceilings.iter().any(|it| argument.may_be_fast(it));
        assert_eq!(may_be_fast, argument.lock.condition_met().is_none());
        answers.insert((may_be_fast, argument.ceilings.len() > 1));
        if subject.observed.model().was_ever_beyond_f() {
            return;
        }
        for rival in counts::contenders(subject).into_iter().filter(|it| it.rank == 0) {
            let anywhere = (0..7).map(|id| votes_had(events, id, rival, &[VoteKind::Fast]));
            let voters = anywhere.fold(ReplicaSet::EMPTY, |all, voters| all | voters);
            let is_about_it = |block: Option<BlockId>| {
                block.map_or(rival != argument.lock.block, |it| it == rival)
            };
            for ceiling in argument.ceilings.iter().filter(|it| is_about_it(it.block)) {
                assert!(voters.len() <= ceiling.most(), "{voters:?} {ceiling:?}");
            }
        }
    });
    assert!(answers.len() >= 3, "{answers:?}");
}

#[test]
fn a_race_has_a_leg_for_each_trip_and_a_simulated_bar_is_what_that_protocol_really_does() {
    for down in [&[][..], &["crash 9,10"]] {
        let course_under = |protocol| {
            let observed = testkit::simulate(&cluster_of(protocol, 11), down, 1.0);
            let mut gaze = Gaze::at(1);
            gaze.spotlight.protocols = vec![Protocol::Banyan];
            let race = Race::of(gaze.subject(&observed)).unwrap();
            assert_eq!((race.timed_at, race.down.len()), (1, 2 * down.len()));
            race.runners.into_iter().map(|runner| runner.course).collect::<Vec<_>>()
        };
        let banyan = course_under(Protocol::Banyan).remove(0);
        for (protocol, trips) in shipped_protocols().zip([2 + down.len(), 3, 7, 4, 3, 2, 2]) {
            let courses = course_under(protocol);
            assert_eq!(courses.last(), Some(&banyan), "{protocol}");
            let Course::Final { took, legs } = &courses[0] else { panic!("{protocol}") };
            let ends: Vec<_> = legs.iter().map(|leg| leg.ends_after.as_millis()).collect();
            assert_eq!(
                ends,
                Vec::from_iter((1..=trips as u128).map(|trip| 50 * trip)),
                "{protocol}"
            );
            assert_eq!((*took, legs[0].kind), (legs[trips - 1].ends_after, MessageKind::Block));
        }
    }
}

#[test]
fn a_race_keeps_pace_with_a_block_that_is_not_final_yet() {
    watch((&cluster_of(Protocol::Icc, 7), &[]), (170, 170), |observed, _| {
        if observed.now().is_zero() {
            return;
        }
        let finished = |observed| {
            let sheet = compose(Picture::Race, Gaze::at(2).subject(observed), (100, 20)).unwrap();
            labels_of(&sheet).into_iter().filter(|text| *text == "final").count()
        };
        assert_eq!(finished(observed), 0);
        assert_eq!(finished(&testkit::simulate(&cluster_of(Protocol::Icc, 7), &[], 1.0)), 4);
    });
}

#[test]
fn a_log_keeps_its_last_block_when_the_trees_have_forgotten_its_round() {
    let yaml = cluster_of(Protocol::Minimmit, 6);
    let observed = testkit::simulate(&yaml, &["at 420ms crash 4,5"], 12.0);
    let tip = observed.tree(0).tip;
    assert!(tip.round > 0 && observed.tree(0).block(tip).is_none());
    for gaze in [Gaze::default(), Gaze::at(tip.round)] {
        let logs = Logs::of(gaze.subject(&observed), 6);
        let entries = logs.lanes.iter().flat_map(|lane| &lane.entries);
        let old: Vec<_> = entries.filter(|entry| entry.block.round <= tip.round).collect();
        assert!(old.iter().any(|entry| entry.block == tip));
        let is_final = |it| matches!(it, lanes::Standing::Final(holders, _) if holders.contains(0));
        assert!(old.iter().all(|entry| is_final(entry.standing)), "{old:?}");
    }
}

#[test]
fn a_block_that_a_replica_has_finalized_twice_lacks_nothing_there() {
    for protocol in shipped_protocols() {
        let faults = ["at 1s restart 3 amnesia"];
        let observed = testkit::simulate(&cluster_of(protocol, 6), &faults, 2.5);
        let gaze = Gaze { viewer: 3, ..Gaze::at(2) };
        assert!(observed.tree(3).tip.round > 2 && observed.tree(3).rounds.contains_key(&2));
        for picture in [Picture::Quorums, Picture::Unlock, Picture::Cluster] {
            let Ok(sheet) = compose(picture, gaze.subject(&observed), (120, 30)) else { continue };
            let said = labels_of(&sheet).join(" ");
            let denies = ["short of", "must not build", "○○○"].iter().any(|it| said.contains(it));
            assert!(
                !denies && (picture == Picture::Unlock || said.contains("final")),
                "{protocol}: {said}"
            );
        }
    }
}

#[test]
fn each_simulated_protocol_tolerates_as_many_liars_as_it_can() {
    let observed = testkit::simulate(&(cluster_of(Protocol::Minimmit, 7) + "\nf: 1"), &[], 0.5);
    let race = Race::of(Gaze::at(1).subject(&observed)).unwrap();
    assert_eq!(Vec::from_iter(race.runners.iter().map(|runner| runner.f)), [1, 2, 2, 2]);
}
