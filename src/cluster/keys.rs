//! The launcher as dealer of keys and seeds.

use std::io;
use std::sync::Arc;

use super::{Options, Verify};
use crate::consensus::{Committee, Config, Signer};
use crate::crypto::{Hash, Keyring, PublicKey, ReplicaId, Scheme, SecretKey};
use crate::topology::Topology;

/// A separate seed for each purpose, replica and restart.
pub fn derive_seed(seed: u64, purpose: &str, index: usize, life: u64) -> Hash {
    let numbers = [seed, index as u64, life].map(u64::to_le_bytes);
    Hash::of(&[purpose.as_bytes(), numbers.as_flattened()])
}

/// For replicas on real sockets, whose keys nobody may be able to work out.
pub fn random_seeds(n: usize) -> io::Result<Vec<Hash>> {
    let mut seeds = vec![Hash::default(); n];
    seeds.iter_mut().try_for_each(|seed| getrandom::fill(&mut seed.0)).map_err(io::Error::other)?;
    Ok(seeds)
}

pub fn committee(
    config: Config,
    scheme: Scheme,
    keys: Vec<PublicKey>,
    verify: Verify,
) -> io::Result<Committee> {
    let keyring = Keyring::new(scheme, keys).map_err(io::Error::other)?;
    let keyring = if verify == Verify::Shared { keyring.sharing_checks() } else { keyring };
    Committee::new(config, keyring).map_err(io::Error::other)
}

/// One signer for each seed, all in one committee.
pub fn signers(topology: &Topology, options: &Options, seeds: &[Hash]) -> io::Result<Vec<Signer>> {
    let scheme = topology.signatures;
    let keys: Vec<_> = seeds.iter().map(|seed| SecretKey::from_seed(scheme, &seed.0)).collect();
    let public = keys.iter().map(SecretKey::public).collect();
    let mut committee = committee(topology.config(), scheme, public, options.verify)?;
    if let Some(sabotage) = options.sabotage {
        sabotage.weaken(&mut committee);
    }
    let committee = Arc::new(committee);
    let signer = |(id, key): (ReplicaId, _)| {
        Signer::new(committee.clone(), id, key).map_err(io::Error::other)
    };
    (0..).zip(keys).map(signer).collect()
}
