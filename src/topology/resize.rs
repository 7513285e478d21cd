//! The same topology with another number of replicas.

use std::time::Duration;

use super::Topology;
use super::sizing::Sizing;
use crate::consensus::Protocol;
use crate::fault::Network;

impl Topology {
    /// A cluster of `n` that runs `protocol` with its default sizes, on links of one `delay`.
    ///
    /// # Panics
    ///
    /// If no cluster has that many replicas.
    pub(crate) fn uniform(protocol: Protocol, n: usize, delay: Duration) -> Self {
        let mut plain = Self::from_yaml(&format!("replicas: {n}")).expect("it is a valid size");
        plain.set_protocol(protocol);
        Self { network: Network::uniform(n, delay), ..plain }
    }

    /// The clusters of `n` replicas with its settings: one for each `p` that its protocol can use,
    /// with the largest `f`. Every link and uplink is as slow as its slowest, and nothing is left
    /// that names a replica.
    pub(crate) fn resized(&self, n: usize) -> Vec<Self> {
        let most_p = if self.protocol.definition().uses_p() { n } else { 0 };
        let definition = self.protocol.definition();
        // Some protocols tolerate a further fault if they do without the fast path's slack.
        let largest_f = |p| definition.sizes.largest_f(n, p);
        let without_p = (largest_f(0) > largest_f(1) && largest_f(1) > 0).then_some(Some(0));
        let each_p = [None].into_iter().chain(without_p).chain((2..=most_p).map(Some));
        let sizings = each_p.map(|p| Sizing { f: None, p });
        let with_sizing = |sizing: Sizing| {
            let delays = Network::uniform(n, self.network.longest_delay()).delays;
            Some(Self {
                params: sizing
                    .params(self.protocol, n)
                    .ok()
                    .filter(|&it| definition.check_sizes(it).is_ok())?,
                sizing,
                leader_schedule: Default::default(),
                regions: vec![None; n],
                places: vec![None; n],
                network: Network { delays, ..self.network.with_slowest_uplinks().bounded() },
                delay_source: Default::default(),
                faults: Vec::new(),
                script: Default::default(),
                ..self.clone()
            })
        };
        sizings.map_while(with_sizing).collect()
    }
}
