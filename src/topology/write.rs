//! Writing a topology as YAML.

use std::time::Duration;

use super::link_times::is_uniform;
use super::read::{DISSEMINATIONS, DURABILITIES, RELAYS, SCHEMES};
use super::{Topology, regions};
use crate::consensus::Dissemination;
use crate::fault::Network;
use crate::input::units::{format_duration, format_percentage, millis};
use crate::input::word_for;
use crate::input::yaml::quote;

impl Topology {
    /// YAML that reads back as this topology, with its defaults written out and no file named.
    pub fn to_yaml(&self) -> String {
        let mut lines = vec![format!("name: {}", quote(&self.name))];
        if !self.description.is_empty() {
            lines.push(format!("description: {}", quote(&self.description)));
        }
        lines.push(format!("protocol: {}", self.protocol.word()));
        lines.extend(self.replica_lines());
        lines.extend([
            format!("f: {}", self.params.f()),
            format!("p: {}", self.params.p()),
            format!("delta: {}", self.delta_text()),
            format!("leaders: {}", self.leaders_text()),
            format!("payload: {}B", self.payload),
            format!("relay: {}", word_for(&RELAYS, self.relay)),
            format!("signatures: {}", word_for(&SCHEMES, self.signatures)),
        ]);
        // Earlier releases read the topologies that have no such key.
        if self.dissemination != Dissemination::default() {
            lines.push(format!("dissemination: {}", word_for(&DISSEMINATIONS, self.dissemination)));
        }
        lines.extend(self.load.map(|load| format!("load: {}", load.to_yaml())));
        lines.extend(self.network_lines());
        lines.extend(self.processing.map(|model| format!("processing: {}", model.to_yaml())));
        lines.extend([
            "store:".to_owned(),
            format!("  durability: {}", word_for(&DURABILITIES, self.durability)),
            format!("  retain_blocks: {}", self.retention.blocks),
            format!("  retain_bytes: {}", self.retention.bytes),
        ]);
        lines.extend(list_lines("faults", &self.faults));
        lines.extend(list_lines("script", self.script.lines()));
        lines.extend(list_lines("expect", &self.expect));
        lines.join("\n") + "\n"
    }

    /// Its sizes, as in `n=7 f=2 p=1`. A protocol that has no use for `p` goes without.
    pub(crate) fn sizes_text(&self) -> String {
        if self.protocol.definition().uses_p() {
            self.params.to_string()
        } else {
            format!("n={} f={}", self.params.n(), self.params.f())
        }
    }

    /// The value of the key `delta`, as in `100ms` or `adaptive from 100ms`.
    pub(crate) fn delta_text(&self) -> String {
        let prefix = if self.adapts_delta { "adaptive from " } else { "" };
        format!("{prefix}{}", format_duration(self.delta))
    }

    /// The key `replicas`: a number, or where the replicas differ, a list of groups.
    fn replica_lines(&self) -> Vec<String> {
        let site = |(id, (region, place))| (region, place, self.network.own_bandwidths.get(&id));
        let sites = Vec::from_iter((0..).zip(self.regions.iter().zip(&self.places)).map(site));
        if sites.iter().all(|site| *site == (&None, &None, None)) {
            return vec![format!("replicas: {}", self.params.n())];
        }
        let groups = sites.chunk_by(PartialEq::eq).map(|group| {
            let (region, place, bandwidth) = group[0];
            let own_place = place.filter(|_| *place != region.as_deref().and_then(regions::locate));
            let region = region.iter().map(|region| format!("region: {}, ", quote(region)));
            let place =
                own_place.map(|it| format!("lat: {}, lon: {}, ", it.latitude, it.longitude));
            let bandwidth = bandwidth.map(|own| match own {
                Some(bits) => format!("bandwidth: {bits}bps, "),
                None => "bandwidth: unlimited, ".to_owned(),
            });
            let keys = String::from_iter(region.chain(place).chain(bandwidth));
            format!("  - {{{keys}count: {}}}", group.len())
        });
        ["replicas:".to_owned()].into_iter().chain(groups).collect()
    }

    /// The key `network`, with one delay if all links have the same and a matrix otherwise.
    fn network_lines(&self) -> Vec<String> {
        let Network { delays, jitter, bandwidth, own_bandwidths: _, p90, packet_loss } =
            &self.network;
        let mut lines = vec!["network:".to_owned()];
        if is_uniform(delays) {
            lines.push(format!("  delay: {}", format_duration(delays[0][1])));
        } else {
            lines.push("  matrix:".to_owned());
            lines.extend(delays.iter().map(|row| format!("    - [{}]", cells(row).join(", "))));
        }
        if !p90.is_empty() && is_uniform(delays) && is_uniform(p90) {
            lines.push(format!("  p90: {}", format_duration(p90[0][1])));
        } else if !p90.is_empty() {
            lines.push("  p90:".to_owned());
            lines.extend(p90.iter().map(|row| format!("    - {}", cells(row).join(" "))));
        }
        lines.push(format!("  jitter: {}", format_duration(*jitter)));
        if *packet_loss > 0 {
            lines.push(format!("  packet_loss: {}", format_percentage(*packet_loss)));
        }
        lines.extend(bandwidth.map(|bits| format!("  bandwidth: {bits}bps")));
        lines
    }
}

/// The times of one row of a matrix, in milliseconds.
fn cells(row: &[Duration]) -> Vec<String> {
    row.iter().map(|&time| millis(time).to_string()).collect()
}

/// The lines of a YAML list under `key`, or none if there are no items.
fn list_lines(key: &str, items: &[impl ToString]) -> Vec<String> {
    let heading = (!items.is_empty()).then(|| format!("{key}:"));
    heading
        .into_iter()
        .chain(items.iter().map(|item| format!("  - {}", quote(&item.to_string()))))
        .collect()
}
