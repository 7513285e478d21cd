//! What a browser's tab can hold, and the signatures that it can afford.

use crate::InputError;
use crate::crypto::Scheme;
use crate::input::units::format_size;
use crate::topology::Topology;

/// Each replica's store is in memory, and grows to several megabytes.
const MOST_REPLICAS: usize = 25;
/// Each replica keeps a payload of its own. This limits their sum.
const MOST_PAYLOAD_BYTES: u64 = 32_000_000;
/// The limit with real signatures, whose checks hold the page up for some milliseconds each.
const MOST_REPLICAS_WITH_BLS: usize = 16;
/// A recording is kept in memory as a whole.
pub const MOST_RECORDING_BYTES: usize = 50_000_000;
/// A simulation stops when it takes memory beyond this. The browser needs as much again to draw.
pub const MOST_MEMORY_BYTES: u64 = 200_000_000;

/// The bytes of memory that the page has taken, none of which it can give back.
pub fn memory_taken() -> u64 {
    cfg_select! {
        target_arch = "wasm32" => (core::arch::wasm32::memory_size(0) as u64) << 16,
        _ => 0,
    }
}

pub fn too_much(what: String) -> InputError {
    InputError::new(format!("{what}; the program `banyan` takes more"))
}

/// Refuses a cluster that is too large to be shown.
pub fn check_size(topology: &Topology) -> Result<(), InputError> {
    match topology.params.n() {
        ..=MOST_REPLICAS => Ok(()),
        n => {
            Err(too_much(format!("a page holds up to {MOST_REPLICAS} replicas, and this has {n}")))
        }
    }
}

/// Refuses a cluster that is too large to be run, and gives any other simulated signatures if it
/// runs the same with them. One with a beacon does not, since its signatures draw its leaders.
pub fn fit(topology: &mut Topology) -> Result<(), InputError> {
    check_size(topology)?;
    let n = topology.params.n();
    if n as u64 * u64::from(topology.payload) > MOST_PAYLOAD_BYTES {
        let [most, asked] =
            [MOST_PAYLOAD_BYTES / n as u64, topology.payload.into()].map(format_size);
        return Err(too_much(format!(
            "with {n} replicas a page holds payloads of up to {most}, and these have {asked}"
        )));
    }
    if !topology.has_beacon {
        topology.signatures = Scheme::Simulated;
    }
    if topology.signatures == Scheme::Bls && n > MOST_REPLICAS_WITH_BLS {
        return Err(InputError::new(format!(
            "a beacon with real signatures is too slow in a page beyond \
             {MOST_REPLICAS_WITH_BLS} replicas; add `signatures: simulated`"
        )));
    }
    Ok(())
}
