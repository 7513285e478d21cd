//! The contents of a recording's first frame, which say what was run. They are JSON, so that later
//! versions can add keys.

use serde::{Deserialize, Serialize};

use crate::cluster::{Options, Run};
use crate::crypto::{BeaconKeys, Hash, PublicKey};
use crate::input::InputError;
use crate::topology::Topology;

/// A [`Run`] in the form in which it is stored.
#[derive(Serialize, Deserialize)]
struct Header {
    /// The topology as YAML that refers to no other file.
    topology: String,
    options: Options,
    keys: Vec<PublicKey>,
    #[serde(default)]
    beacon: Option<BeaconKeys>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    deployment: Option<Hash>,
}

pub fn encode(run: &Run) -> Vec<u8> {
    let header = Header {
        topology: run.topology.to_yaml(),
        options: run.options.clone(),
        keys: run.keys.clone(),
        beacon: run.beacon.clone(),
        deployment: run.deployment,
    };
    serde_json::to_vec(&header).expect("a header is plain data")
}

pub fn decode(raw: &[u8]) -> Result<Run, InputError> {
    let Header { topology, options, keys, beacon, deployment } =
        serde_json::from_slice(raw).map_err(InputError::new)?;
    let topology = Topology::from_self_contained_yaml(&topology)?;
    Ok(Run { topology, options, keys, beacon, deployment })
}
