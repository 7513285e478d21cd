//! Whose arrows a diagram shows, and what it calls them.

use super::*;
use crate::testkit::record;

fn diagram(yaml: &str, faults: &[&str], round: Round, viewer: ReplicaId) -> (Sketch, String) {
    let recording = record(&format!("replicas: 7\ndelta: 100ms\n{yaml}"), faults, 1.0);
    let asked = RoundsToTell { rounds: round..=round, viewer: Some(viewer), until: Time::MAX };
    let mut found = None;
    for_each_round(&recording, asked, |settled| {
        let mut sketch = Sketch::new(settled.observed);
        sketch.add(&settled);
        found = Some(sketch);
        ControlFlow::Break(())
    })
    .unwrap();
    let sketch = found.unwrap();
    let svg = draw::svg(&sketch, false);
    (sketch, svg)
}

#[test]
fn the_votes_in_the_diagram_of_a_stopped_replica_are_those_sent_to_it() {
    let (sketch, svg) = diagram("", &["crash 4", "delay 3 1ms"], 2, 4);
    let votes: Vec<_> = sketch.arrows.iter().filter(|it| it.name.ends_with("vote")).collect();
    assert!(svg.contains("the votes that go to r4") && votes.len() >= 5);
    assert!(votes.iter().all(|vote| vote.to.0 == 4 && vote.ending == Some("lost")));
    assert_eq!(Vec::from_iter(sketch.roles), [(2, "leader"), (4, "down")]);
}

#[test]
fn a_diagram_says_so_if_its_votes_go_to_a_collector() {
    let (_, svg) = diagram("protocol: hotstuff", &[], 2, 0);
    assert!(svg.contains("the votes that go to r0 or to one replica alone"));
    assert!(!svg.contains("fast") && !svg.contains("slow"));
}
