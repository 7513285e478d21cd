//! Tests of the fault language, and of the effects that faults have.

use std::sync::Arc;
use std::time::Duration;

use proptest::prelude::*;

use super::who::Roster;
use super::*;
use crate::consensus::{Params, Protocol};
use crate::testkit;

fn ms(millis: u64) -> Duration {
    Duration::from_millis(millis)
}

fn regions() -> Vec<Option<String>> {
    ["us", "us", "eu", "eu"].map(|region| Some(region.to_owned())).into()
}

#[test]
fn the_language_reads_and_writes_back() {
    let canonical = [
        "at 5s crash 3",
        "at round 80 equivocate leader for 10s",
        "restart 1,2 amnesia",
        "freeze eu-west-1 for 1.5s",
        "delay 1->2 200ms",
        "delay all 0ms",
        "loss 3 12.5% for 2s",
        "partition 0,1,2|3,4,5,6",
        "double-vote 0",
        "honest 0 withhold",
        "drop 2->0 fast in round 5",
        "drop 1,2->all block in rounds 5-9",
        "delay all->3 200ms certificate in round 5",
        "at 2s partition 0,1|2,0b in round 7 for 1s",
        "drop eu",
        "drop 0|1 sync",
        "allow leader->eu fast,certificate",
        "twin 0",
        "at 1.3s hold 2b->0 fast in round 5 sent 1.25s",
        "drop 2->0 sync sent 0.001ms number 256",
        "rejoin",
        "heal",
    ];
    for text in canonical {
        assert_eq!(text.parse::<Fault>().unwrap().to_string(), text);
    }
    let loose = [
        ("  At 1 m 30 s  Crash r3 ", "at 90s crash 3"),
        ("delay 1 -> 2 200 ms for 2 s", "delay 1->2 200ms for 2s"),
        ("partition 0, 1 | 2, 3", "partition 0,1|2,3"),
        ("loss 1 10 %", "loss 1 10%"),
        ("double_vote 1", "double-vote 1"),
        ("drop r2 -> r0 Fast votes in rounds 5 - 5 at 1s", "at 1s drop 2->0 fast in round 5"),
        ("delay 1 1 s certificate, fast, fast", "delay 1 1s fast,certificate"),
    ];
    for (text, canonical) in loose {
        assert_eq!(text.parse::<Fault>().unwrap().to_string(), canonical);
    }
}

#[test]
fn mistakes_are_named() {
    let cases = [
        ("", "a fault needs an action, as in `at 5s crash 3`"),
        ("crsh 3", "unknown action `crsh`; did you mean `crash`?"),
        ("at 5 crash 3", "`5` needs a unit, as in 5ms or 5s"),
        ("at round x crash 3", "`x` is not a round number"),
        (
            "at 2s crash 3 until 4s",
            "say for how long instead of until when, as in `at 2s crash 3 for 5s`",
        ),
        ("crash", "`crash` is not understood; write crash 3"),
        ("crash 4", "there is no replica 4; they are 0 to 3"),
        ("crash 99999", "`99999` is not a replica's number, a region, `leader` or `all`"),
        ("crash asia", "unknown replica or region `asia`; the choices are us, eu, leader, all"),
        ("delay 1 200", "`200` needs a unit, as in 200ms or 200s"),
        ("delay 1->1 5ms", "a replica has no link to itself"),
        ("loss 1 200%", "`200%` is not a percentage from 0% to 100%"),
        ("partition 0,2|eu", "replica 2 is in two groups"),
        ("partition 0b,1|0b in round 2", "replica 0b is in two groups"),
        ("drop 1->2 fats", "unknown kind of message `fats`; did you mean `fast`?"),
        ("drop 1->2 in round 0", "the first round is 1"),
        ("drop 1->2 in rounds 9-5", "write the earlier round first, as in `in rounds 5-9`"),
        (
            "drop 1->2 in round 5 fast",
            "`5 fast` is not a round such as `5`, or rounds such as `5-9`",
        ),
        ("drop 1->1 fast", "a replica has no link to itself"),
        ("drop 1->4b", "there is no replica 4; they are 0 to 3"),
        ("hold 1->2 fast", "name one message, as in `hold 2->0 fast in round 5 sent 1.25s`"),
        ("hold 1->9 fast sent 1s", "there is no replica 9; they are 0 to 3"),
        ("twin 0 for 5s", "`twin` happens once, so it takes no `for`"),
        ("heal for 5s", "`heal` happens once, so it takes no `for`"),
    ];
    for (text, message) in cases {
        let outcome = text.parse::<Fault>().and_then(|fault| fault.check(&regions()));
        assert_eq!(outcome.unwrap_err().to_string(), message);
    }
}

const WORDS: &[&str] = &[
    "at",
    "round",
    "for",
    "5s",
    "0",
    "1",
    "r2",
    "300",
    "eu",
    "leader",
    ",",
    "|",
    "->",
    "10%",
    "200ms",
    "amnesia",
    "crash",
    "restart",
    "delay",
    "loss",
    "partition",
    "heal",
    "honest",
    "silent",
    "rejoin",
    "é",
    "\x1b",
    "-",
    ">",
    "9999999999999y",
    "drop",
    "allow",
    "hold",
    "twin",
    "0b",
    "1->2",
    "0|1",
    "fast",
    "in round",
    "in rounds 2-3",
    "sent 1s",
    "number",
];

proptest! {
    #![proptest_config(testkit::seeded(testkit::few_or_all(10_000, 60_000)))]

    #[test]
    fn whatever_parses_reads_back_the_same(words in prop::collection::vec((prop::sample::select(WORDS), any::<u8>()), 0..7)) {
        let text: String = words.iter().map(|(word, gap)| format!("{word}{}", if *gap < 220 { " " } else { "" })).collect();
        match text.parse::<Fault>() {
            Ok(fault) => prop_assert_eq!(fault.to_string().parse::<Fault>(), Ok(fault)),
            Err(error) => prop_assert!(!error.to_string().contains('\x1b')),
        }
    }
}

/// Each action with its time in seconds, in a cluster that enters a round a second.
fn played(faults: &[&str]) -> Vec<String> {
    let faults = faults.iter().map(|text| text.parse().unwrap()).collect();
    let mut schedule = Schedule::new(Params::new(4, 1, 1).unwrap(), regions(), faults);
    let mut actions = Vec::new();
    for second in 0..20 {
        while let Some(action) = schedule.pop(Duration::from_secs(second), second) {
            actions.push(format!("{second}: {action}"));
        }
    }
    actions
}

#[test]
fn names_are_resolved_when_the_fault_strikes() {
    let actions =
        played(&["at round 5 silent leader for 2s", "at 8s crash eu", "at 9s freeze leader"]);
    assert_eq!(actions, ["5: silent 2", "7: honest 2 silent", "8: crash 2,3", "9: freeze 0"]);
}

#[test]
fn a_duration_undoes_only_its_own_fault() {
    let actions =
        played(&["delay 1 50ms", "at 1s delay 1 500ms for 2s", "at 2s partition 0|1 for 3s"]);
    assert_eq!(
        actions,
        ["0: delay 1 50ms", "1: delay 1 500ms", "2: partition 0|1", "3: delay 1 50ms", "5: rejoin"]
    );
    assert_eq!(
        played(&["crash 1 for 4s", "at 2s crash 1 for 4s"]),
        ["0: crash 1", "2: crash 1", "6: restart 1"]
    );
    assert_eq!(played(&["crash 1 for 4s", "at 2s crash 1"]), ["0: crash 1", "2: crash 1"]);
    assert_eq!(
        played(&["delay 1 5ms", "delay 1 9ms for 4s", "at 2s heal"]).last().unwrap(),
        "2: heal"
    );
}

#[test]
fn a_region_of_several_words_may_be_written_with_spaces() {
    let regions =
        ["são-paulo", "us-east-1", "us-east", "port_of-spain"].map(|name| Some(name.to_owned()));
    for (text, canonical) in [
        ("crash São Paulo", "crash são-paulo"),
        ("crash 'São  Paulo' at 5s for 1s", "at 5s crash são-paulo for 1s"),
        (
            "delay US East 1 -> Port of Spain 200 ms fast",
            "delay us-east-1->port_of-spain 200ms fast",
        ),
        ("delay us east 10ms", "delay us-east 10ms"),
        ("partition são paulo, 1 | us east", "partition 1,são-paulo|us-east"),
    ] {
        assert_eq!(Fault::parse_among(text, &regions).unwrap().to_string(), canonical);
    }
    assert!(Fault::parse_among("crash são paulos", &regions).is_err());
}

fn uplink(network: Network) -> Uplink {
    Uplink::new(Arc::new(network), &testkit::config([4, 1, 1], Protocol::Banyan), 0, [0; 32])
}

fn under(faults: &[&str]) -> Conditions {
    let mut conditions = Conditions::default();
    for text in faults {
        conditions.apply(
            &text
                .parse::<Fault>()
                .unwrap()
                .action
                .resolve(Roster { regions: &regions(), leader: [].into(), twinned: [].into() })
                .unwrap(),
        );
    }
    conditions
}

#[test]
fn an_uplink_sends_one_message_at_a_time() {
    let mut link = uplink(Network { bandwidth: Some(8_000_000), ..Network::uniform(4, ms(50)) });
    let faults = under(&["delay 0 100ms", "delay 0->3 7ms"]);
    let arrivals = [1, 2, 3].map(|to| link.send(ms(0), to, 10_000, &faults));
    assert_eq!(arrivals, [Some(ms(160)), Some(ms(170)), Some(ms(187))]);
    let accepted = (0..100).filter_map(|_| link.send(ms(0), 1, 1 << 20, &faults)).count();
    assert_eq!(accepted, 34, "the backlog is bounded");
}

#[test]
fn jitter_keeps_a_link_in_order() {
    let mut link = uplink(Network { jitter: ms(20), ..Network::uniform(4, ms(50)) });
    let arrivals: Vec<_> =
        (0..1000).map(|sent| link.send(ms(sent), 1, 1, &under(&[])).unwrap()).collect();
    assert!(arrivals.is_sorted());
    let delays: Vec<_> = (0..).zip(&arrivals).map(|(sent, arrival)| *arrival - ms(sent)).collect();
    assert!(
        delays.iter().all(|delay| (ms(50)..=ms(70)).contains(delay))
            && delays.iter().any(|d| *d > ms(69))
    );
}

#[test]
fn a_tail_has_its_percentiles_however_densely_messages_follow_each_other() {
    for (p90, gap) in [(60, 2), (60, 200), (150, 20), (150, 400), (500, 90), (500, 3000)] {
        let p90s = Network::uniform(4, ms(p90)).delays;
        let network = Network { p90: p90s, ..Network::uniform(4, ms(50)) };
        let bound = network.bounds(1)(0, 1);
        let mut link = uplink(network);
        let faults = under(&[]);
        let sent = || (0..200_000).map(|index| ms(index / 2 * gap));
        let arrivals = Vec::from_iter(sent().map(|at| link.send(at, 1, 1, &faults).unwrap()));
        assert!(arrivals.is_sorted());
        let mut delays = Vec::from_iter(sent().zip(arrivals).map(|(sent, arrival)| arrival - sent));
        delays.sort();
        assert_eq!(delays[0], ms(50));
        for (percent, wanted) in [(50, ms(50)), (90, ms(p90)), (99, bound)] {
            let ratio = delays[delays.len() * percent / 100].div_duration_f64(wanted);
            assert!((0.93..1.07).contains(&ratio), "p{percent} of {p90} every {gap}: {ratio}");
        }
    }
}

/// The delays of `count` messages of `bytes`, sent so far apart that none holds up another.
fn lone_delays(network: Network, bytes: usize, count: u64) -> Vec<Duration> {
    let mut link = uplink(network);
    let faults = under(&[]);
    let sent = (0..count).map(|index| Duration::from_secs(1000 * index));
    sent.map(|at| link.send(at, 1, bytes, &faults).unwrap() - at).collect()
}

#[test]
fn a_lost_segment_comes_again_after_a_round_trip_or_a_timeout() {
    let network = Network { packet_loss: 10_000, ..Network::uniform(4, ms(50)) };
    let share_at = |bytes, delay| {
        let delays = lone_delays(network.clone(), bytes, 100_000);
        delays.iter().filter(|it| **it == ms(delay)).count() as f64 / 1e5
    };
    // A block of 100 KB has 70 segments, and nothing shows the loss of its last three.
    let [clean, no_timeout] = [0.99f64.powi(70), 0.99f64.powi(3) * 0.9999f64.powi(67)];
    for (bytes, delay, wanted) in [
        (100, 50, 0.99),
        (100, 150, 0.0),
        (100, 350, 0.0099),
        (100_000, 50, clean),
        (100_000, 150, no_timeout - clean),
        (100_000, 350, 0.029),
    ] {
        let share = share_at(bytes, delay);
        assert!((share - wanted).abs() <= 0.1 * wanted.min(0.05), "{bytes} B, {delay} ms: {share}");
    }
}

#[test]
fn a_lost_segment_holds_up_what_is_behind_it_on_its_link_alone() {
    let mut link = uplink(Network { packet_loss: 10_000, ..Network::uniform(4, ms(50)) });
    let faults = under(&[]);
    let both = |sent| [1, 2].map(|to| link.send(ms(sent), to, 100, &faults).unwrap());
    let arrivals = Vec::from_iter((0..20_000).step_by(10).map(both));
    let is_late = |index: usize, to: usize| arrivals[index][to] > ms(10 * index as u64 + 50);
    let first = (0..).find(|&index| is_late(index, 0)).unwrap();
    assert!(arrivals[first..first + 30].iter().all(|[at, _]| *at >= ms(10 * first as u64 + 350)));
    assert!((0..2000).any(|index| is_late(index, 0) && !is_late(index, 1)));
}

#[test]
fn a_segment_that_comes_again_while_its_block_is_still_being_sent_costs_nothing() {
    let lossless = Network { bandwidth: Some(8_000_000), ..Network::uniform(4, ms(5)) };
    let delays = lone_delays(Network { packet_loss: 5000, ..lossless }, 1_000_000, 1000);
    // Nearly every block loses a segment, but few do in their last 10 ms.
    assert!(delays.iter().filter(|it| **it == ms(1005)).count() > 900);
}

#[test]
fn a_links_bound_is_the_99th_percentile_under_packet_loss() {
    for (packet_loss, bytes) in [1000, 20_000, 150_000]
        .into_iter()
        .flat_map(|loss| [100, 20_000, 1_000_000].map(|bytes| (loss, bytes)))
    {
        let network = Network { packet_loss, ..Network::uniform(4, ms(50)) };
        let bound = network.longest_bound(bytes);
        let mut delays = lone_delays(network, bytes, 20_000);
        delays.sort();
        let near = delays[19_740]..=delays[19_860];
        assert!(near.contains(&bound), "{packet_loss} ppm, {bytes} B: {bound:?} for {near:?}");
    }
}

#[test]
fn cuts_and_losses_drop_messages() {
    let mut link = uplink(Network::uniform(4, ms(1)));
    let mut delivered = |faults: &[&str]| {
        let faults = under(faults);
        [1, 2, 3].map(|to| {
            (0..10_000)
                .filter_map(|_| link.send(ms(0), to, 1, &faults))
                .count()
                .div_euclid(50)
                .div_ceil(10)
        })
    };
    assert_eq!(delivered(&["partition 0,1|2"]), [20, 0, 20]);
    assert_eq!(delivered(&["isolate 3", "loss 0->1 100%", "loss 2->0 100%"]), [0, 20, 0]);
    assert_eq!(delivered(&["loss 0 52%", "loss 0->1 52%"]), [5, 10, 10]);
    assert_eq!(delivered(&["isolate 0", "loss 0 50%", "heal"]), [20, 20, 20]);
}

#[test]
fn the_time_may_follow_the_action() {
    for (text, meant) in [
        ("crash 3 at 5s", "at 5s crash 3"),
        ("delay 3 50 ms at 5 s for 2s", "at 5s delay 3 50ms for 2s"),
        ("crash 3 for 2s at round 9", "at round 9 crash 3 for 2s"),
    ] {
        assert_eq!(text.parse::<Fault>().unwrap().to_string(), meant);
    }
}
