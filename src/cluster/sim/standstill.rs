//! Tells whether a topology's rounds would take no virtual time, so that its run would never end.
//!
//! That depends on the protocol's quorums, on what it relays, on the leaders and on the faults. So
//! it is found by trying the first rounds, and not by a formula.

use std::time::Duration;

use super::Simulator;
use crate::cluster::{Cluster, Mode, Options};
use crate::consensus::Round;
use crate::crypto::Scheme;
use crate::input::InputError;
use crate::topology::Topology;

/// Rounds that are shorter than this on average take no time but the simulator's own microsecond
/// for each hop.
const SHORTEST_ROUND: Duration = Duration::from_micros(10);
/// How many rounds are tried after every leader has had a turn.
const FURTHER_ROUNDS: usize = 32;
/// A beacon has almost surely drawn a given replica after this many rounds for each replica.
const DRAWS_PER_REPLICA: usize = 8;

/// Fails if virtual time would stand still in a run of `topology` with these `options`.
pub fn rule_out(topology: &Topology, options: &Options) -> Result<(), InputError> {
    let zeros = topology.network.delays.iter().flatten().filter(|delay| delay.is_zero()).count();
    // Each replica is at no distance from itself.
    let has_instant_link = zeros > topology.params.n();
    if options.mode == Mode::Sim && has_instant_link && has_instant_rounds(topology, options.seed) {
        return Err(InputError::new(format!(
            "with no delay on the links that {} needs to end its rounds, virtual time would stand \
             still; give the links of 0 ms some delay, or use a TCP mode",
            topology.protocol
        )));
    }
    Ok(())
}

/// Whether a simulation gets through every leader's turn in next to no time.
fn has_instant_rounds(topology: &Topology, seed: u64) -> bool {
    let turns = match (topology.has_beacon, topology.leader_schedule.len()) {
        (true, _) => DRAWS_PER_REPLICA * topology.params.n(),
        (false, 0) => topology.params.n(),
        (false, scheduled) => scheduled,
    };
    let rounds = turns + FURTHER_ROUNDS;
    let deadline = SHORTEST_ROUND * rounds as u32;
    let topology = Topology { signatures: Scheme::Simulated, ..topology.clone() };
    let options = Options::new(Mode::Sim).with_seed(seed);
    // If this fails, the run itself will say why.
    let Ok(simulator) = Simulator::without_checks(&topology, &options) else { return false };
    let mut cluster = Cluster::simulating(topology, options, simulator);
    while cluster.now() < deadline {
        cluster.advance(deadline);
        if cluster.highest_round > rounds as Round {
            return true;
        }
    }
    false
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::consensus::Protocol;

    /// Six replicas, with links of 0 ms among the first `near` and of 5 ms otherwise.
    fn topology(protocol: Protocol, near: usize, keys: &str, network: &str) -> Topology {
        let delay = |from: usize, to: usize| if from.max(to) < near { 0 } else { 5 };
        let matrix = [0, 1, 2, 3, 4, 5].map(|from| [0, 1, 2, 3, 4, 5].map(|to| delay(from, to)));
        let yaml = format!("replicas: 6\n{keys}\nnetwork: {{matrix: {matrix:?}, {network}}}");
        let mut topology = Topology::from_yaml(&yaml).unwrap();
        topology.set_protocol(protocol);
        topology
    }

    fn is_refused(topology: &Topology) -> bool {
        let refusal = Simulator::new(topology, &Options::new(Mode::Sim)).err();
        refusal.inspect(|error| assert!(error.to_string().contains("would stand still"))).is_some()
    }

    #[test]
    fn leaders_that_reach_their_protocols_quorum_in_no_time_are_refused() {
        for protocol in Protocol::all() {
            let among = |near, keys| topology(protocol, near, keys, "");
            let quorum = protocol.tables().fewest_to_finalize(among(0, "").params);
            assert!(is_refused(&among(quorum, "leaders: [0, 1]")), "{protocol}");
            assert!(!is_refused(&among(quorum - 1, "leaders: [0, 1]")), "{protocol}");
            let over_tcp = Options::new(Mode::InProcess);
            assert!(rule_out(&among(quorum, "leaders: [0, 1]"), &over_tcp).is_ok());
        }
    }

    #[test]
    fn whatever_makes_rounds_take_time_is_enough() {
        for protocol in Protocol::all() {
            for (keys, network) in [
                ("", ""),
                ("leaders: beacon", ""),
                ("leaders: [0, 1, 2, 3, 4, 0, 1, 5]", ""),
                ("leaders: [0, 1]", "jitter: 1ms"),
                ("leaders: [0, 1]", "bandwidth: 10Mbps"),
                ("leaders: [0, 1]\nprocessing: {message: 100us}", ""),
                ("leaders: [0, 1]\nfaults: [delay all 1ms]", ""),
            ] {
                assert!(!is_refused(&topology(protocol, 5, keys, network)), "{protocol} {keys}");
            }
        }
    }

    #[test]
    fn one_slow_link_that_messages_can_go_around_is_not_enough() {
        let matrix = "[[0, 0, 0, 5], [0, 0, 0, 0], [0, 0, 0, 0], [5, 0, 0, 0]]";
        let yaml = format!("replicas: 4\nnetwork: {{matrix: {matrix}}}");
        assert!(is_refused(&Topology::from_yaml(&yaml).unwrap()));
    }
}
