//! What a replica reports of its reasons, and of the payloads that it waits for.

use super::*;

fn is_entry(report: &Report) -> bool {
    matches!(report, Report::Entered { .. })
}

/// The reports about payloads so far.
fn payload_reports(s: &Scenario) -> Vec<Report> {
    let is_about_payload = |report: &&Report| {
        matches!(report, Report::PayloadAwaited { .. } | Report::PayloadReceived { .. })
    };
    s.reports.iter().filter(is_about_payload).cloned().collect()
}

#[test]
fn a_start_and_what_a_restart_reads_back_have_names_of_their_own() {
    let mut s = seven_after_a();
    assert_eq!(s.why(is_entry), (Firing::START, Reading::Nothing));
    assert_eq!(s.why_voted("A"), ("vote", Reading::Nothing));
    s.restart();
    assert_eq!(s.why(is_entry), (Firing::RESTORE, Reading::Nothing));
    assert_eq!(s.why_voted("A"), (Firing::RESTORE, Reading::Nothing));
}

#[test]
fn only_a_rank_that_waited_for_its_turn_reports_a_timer() {
    let is_proposal = |report: &Report| matches!(report, Report::Proposed { .. });
    let mut leader = Scenario::banyan([7, 2, 1], 1);
    leader.propose("A", "genesis", 0);
    assert_eq!(leader.why(is_proposal), ("propose", Reading::Nothing));
    assert_eq!(leader.why_voted("A"), ("propose", Reading::Nothing));

    let mut second = Scenario::banyan([7, 2, 1], 2);
    second.wait(3 * DELTA);
    second.propose("C", "genesis", 1);
    assert_eq!(second.why(is_proposal), ("propose", Reading::Timer { wait: 2 * DELTA }));
    assert_eq!(second.why_voted("C"), ("vote", Reading::Timer { wait: 2 * DELTA }));
}

#[test]
fn each_way_of_leaving_a_round_is_named() {
    let mut s = seven_after_a();
    s.votes(Fast, "A", &[2, 3, 4]);
    assert_eq!(s.why(is_entry), ("next round", Reading::Nothing));

    let mut s = seven();
    s.wait(DELTA / 4);
    s.certify(2, "A", &[(Fast, "A", &[1, 2, 3, 4, 5])]);
    s.wait(DELTA);
    assert_eq!(s.why(is_entry), ("leave without the payload", Reading::Timer { wait: DELTA }));

    let mut s = seven();
    s.certify(2, "A", &[(Fast, "A", &[1, 2, 3, 4, 5, 6])]);
    assert_eq!(s.why(is_entry), (Firing::ALREADY_FINAL, Reading::Nothing));
}

#[test]
fn a_payload_is_reported_only_if_it_was_awaited_or_fetched() {
    assert_eq!(payload_reports(&seven_after_a()), []);

    let block = seven().id("A");
    let awaited = Report::PayloadAwaited { block };
    let received = |from, was_fetched| Report::PayloadReceived { block, from, was_fetched };
    let fetched = |s: &Scenario| Message::Fetched(s.blocks["A"].0.clone(), s.blocks["A"].1.clone());

    let mut s = seven();
    s.header(3, "A");
    s.header(4, "A");
    s.whole(1, "A");
    s.whole(2, "A");
    assert_eq!(payload_reports(&s), [awaited.clone(), received(1, false)]);

    let mut s = seven();
    s.header(3, "A");
    s.receive(4, fetched(&s));
    assert_eq!(payload_reports(&s), [awaited.clone(), received(4, true)]);

    let mut s = seven();
    s.certify(2, "A", &[(Fast, "A", &[1, 2, 3, 4, 5])]);
    s.receive(4, fetched(&s));
    assert_eq!(payload_reports(&s), [received(4, true)]);

    // Catching up brings it here, and later copies are then no news.
    let mut s = seven();
    s.header(3, "A");
    s.certify(2, "A", &[(Fast, "A", &[1, 2, 3, 4, 5, 6])]);
    s.receive(5, Message::Payloads(vec![s.blocks["A"].1.clone()]));
    s.receive(4, fetched(&s));
    s.whole(1, "A");
    assert_eq!(payload_reports(&s), [awaited, received(5, true)]);
}
