//! The contents of a recording's first frame, which say what was run. They are JSON, so that later
//! versions can add keys.

use serde::{Deserialize, Serialize};

use crate::cluster::{Options, Run};
use crate::crypto::{BeaconKeys, PublicKey};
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
}

pub fn encode(run: &Run) -> Vec<u8> {
    let header = Header {
        topology: run.topology.to_yaml(),
        options: run.options.clone(),
        keys: run.keys.clone(),
        beacon: run.beacon.clone(),
    };
    serde_json::to_vec(&header).expect("a header is plain data")
}

pub fn decode(raw: &[u8]) -> Result<Run, InputError> {
    let Header { topology, options, keys, beacon } =
        serde_json::from_slice(raw).map_err(InputError::new)?;
    Ok(Run { topology: Topology::from_self_contained_yaml(&topology)?, options, keys, beacon })
}
