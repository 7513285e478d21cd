//! The keys by which the two ends of a connection prove who they are.

use std::io;

use serde::{Deserialize, Serialize};
use snow::params::DHChoice;
use snow::resolvers::{CryptoResolver, DefaultResolver};
use snow::{Builder, HandshakeState};

use crate::crypto::{Hash, ReplicaId};

/// The Noise handshake pattern, key exchange, cipher and hash.
const PATTERN: &str = "Noise_XK_25519_AESGCM_SHA256";

/// An X25519 key, secret or public.
pub type LinkKey = [u8; 32];

/// What one replica needs to prove who it is and to know its peers.
#[derive(Clone, Serialize, Deserialize)]
pub struct LinkKeys {
    pub secret: LinkKey,
    /// The public key of each replica, and last that of the operator.
    pub public: Vec<LinkKey>,
}

fn builder() -> Builder<'static> {
    Builder::new(PATTERN.parse().expect("the pattern is valid"))
}

/// A fresh secret link key and its public key, from the operating system's randomness.
pub fn new_link_key() -> io::Result<(LinkKey, LinkKey)> {
    let pair = builder().generate_keypair().map_err(io::Error::other)?;
    let key = |bytes: &[u8]| LinkKey::try_from(bytes).map_err(io::Error::other);
    Ok((key(&pair.private)?, key(&pair.public)?))
}

impl LinkKeys {
    /// Fresh keys for each of `n` replicas and then the operator.
    pub fn generate(n: usize) -> io::Result<Vec<Self>> {
        let (secrets, public): (Vec<_>, Vec<_>) =
            (0..=n).map(|_| new_link_key()).collect::<io::Result<_>>()?;
        Ok(secrets.into_iter().map(|secret| Self { secret, public: public.clone() }).collect())
    }

    /// Whether the secret belongs to the public key that the others know `replica` by.
    pub fn is_of(&self, replica: ReplicaId) -> bool {
        DefaultResolver.resolve_dh(&DHChoice::Curve25519).is_some_and(|mut pair| {
            pair.set(&self.secret);
            pair.pubkey() == self.public[usize::from(replica)]
        })
    }

    /// Begins a handshake, as the dialling end if the `peer`'s key is given. It succeeds only if
    /// both ends name the same `cluster`.
    pub(super) fn handshake(
        &self,
        cluster: &Hash,
        peer: Option<&LinkKey>,
    ) -> Result<HandshakeState, snow::Error> {
        let builder = builder().local_private_key(&self.secret)?.prologue(&cluster.0)?;
        match peer {
            Some(peer) => builder.remote_public_key(peer)?.build_initiator(),
            None => builder.build_responder(),
        }
    }
}
