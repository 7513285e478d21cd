//! Makes the keys and seeds of a run. Whoever starts a cluster makes all of them, and gives each
//! replica its own.

use std::io;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{Options, Verify};
use crate::consensus::{Committee, Config, LeaderSchedule, Signer};
use crate::crypto::{Beacon, BeaconKeys, Hash, Keyring, PublicKey, ReplicaId, Scheme, SecretKey};
use crate::topology::Topology;

/// Derives a separate seed from the run's `seed` for each purpose, replica and restart.
pub fn derive_seed(seed: u64, purpose: &str, index: usize, incarnation: u64) -> Hash {
    let numbers = [seed, index as u64, incarnation].map(u64::to_le_bytes);
    Hash::of(&[purpose.as_bytes(), numbers.as_flattened()])
}

/// Builds the committee from the replicas' public keys and the beacon's, if there is a beacon.
/// `schedule` lists the leaders, unless they rotate or are drawn.
pub fn committee(
    config: Config,
    schedule: &LeaderSchedule,
    scheme: Scheme,
    keys: Vec<PublicKey>,
    beacon: Option<BeaconKeys>,
    verify: Verify,
) -> io::Result<Committee> {
    let shares_checks = verify == Verify::Shared;
    let keyring = Keyring::new(scheme, keys).map_err(io::Error::other)?;
    let keyring = if shares_checks { keyring.sharing_checks() } else { keyring };
    let committee =
        Committee::new(config, keyring).map_err(io::Error::other)?.with_schedule(schedule);
    let committee = if shares_checks { committee.sharing_coding() } else { committee };
    let Some(beacon) = beacon else { return Ok(committee) };
    let beacon = Beacon::new(scheme, beacon).map_err(io::Error::other)?;
    committee
        .with_beacon(if shares_checks { beacon.sharing_checks() } else { beacon })
        .map_err(io::Error::other)
}

/// The secret keys of one replica.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Secrets {
    pub key_seed: Hash,
    /// The bytes of its share of the beacon's key, if there is a beacon.
    pub beacon_key: Option<Hash>,
}

impl Secrets {
    /// Builds the signer of replica `id` from these keys.
    pub fn signer(
        &self,
        committee: Arc<Committee>,
        scheme: Scheme,
        id: ReplicaId,
    ) -> io::Result<Signer> {
        let signer = Signer::new(committee, id, SecretKey::from_seed(scheme, &self.key_seed.0))
            .map_err(io::Error::other)?;
        let Some(bytes) = self.beacon_key else { return Ok(signer) };
        let key = SecretKey::from_bytes(scheme, &bytes.0)
            .ok_or_else(|| io::Error::other("the beacon key is no key"))?;
        signer.with_beacon_key(key).map_err(io::Error::other)
    }
}

/// Every key of a run, as a trusted dealer makes them.
#[derive(Clone)]
pub struct Deal {
    pub committee: Arc<Committee>,
    pub secrets: Vec<Secrets>,
    /// The beacon's whole secret key, with which the leader of any round can be worked out in
    /// advance.
    pub group_key: Option<SecretKey>,
    pub scheme: Scheme,
    verify: Verify,
}

impl Deal {
    /// Makes all keys. It calls `seed` with each replica's index, and with `n` for the beacon.
    /// Replicas on real sockets need random seeds, since nobody must be able to work out their
    /// keys.
    pub fn new(
        topology: &Topology,
        options: &Options,
        seed: impl Fn(usize) -> io::Result<Hash>,
    ) -> io::Result<Self> {
        let scheme = topology.signatures;
        let params = topology.params;
        let beacon_seed = topology.has_beacon.then(|| seed(params.n())).transpose()?;
        let dealt =
            beacon_seed.map(|seed| Beacon::deal(scheme, &seed.0, params.n(), params.f() + 1));
        let secrets = |id| {
            Ok(Secrets {
                key_seed: seed(id)?,
                beacon_key: dealt.as_ref().map(|dealt| Hash(dealt.shares[id].to_bytes())),
            })
        };
        let secrets: Vec<_> = (0..params.n()).map(secrets).collect::<io::Result<_>>()?;

        let public =
            secrets.iter().map(|own| SecretKey::from_seed(scheme, &own.key_seed.0).public());
        let (beacon, group_key) = dealt.map(|dealt| (dealt.keys, dealt.group)).unzip();
        let mut committee = committee(
            topology.config(),
            &topology.leader_schedule,
            scheme,
            public.collect(),
            beacon,
            options.verify,
        )?;
        committee.rules = options.rules_of(topology.protocol);
        Ok(Self {
            committee: Arc::new(committee),
            secrets,
            group_key,
            scheme,
            verify: options.verify,
        })
    }

    /// Each replica's signer. They share one committee, and so its cache, if they share checks.
    pub fn signers(&self) -> io::Result<Vec<Signer>> {
        let committee = || match self.verify {
            Verify::Shared => self.committee.clone(),
            Verify::Each => Arc::new(self.committee.apart()),
        };
        (0..).zip(&self.secrets).map(|(id, own)| own.signer(committee(), self.scheme, id)).collect()
    }

    pub fn public_keys(&self) -> Vec<PublicKey> {
        self.committee.keys().public_keys().to_vec()
    }

    pub fn beacon_keys(&self) -> Option<BeaconKeys> {
        self.committee.beacon().map(|beacon| beacon.keys().clone())
    }
}
