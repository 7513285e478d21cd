//! A block of the adversary's, and what each replica gets of it.

use std::sync::Arc;

use rand::RngExt;
use rand_chacha::ChaCha8Rng;

use super::notebook::Notebook;
use super::random::{pick, some_of};
use crate::consensus::{BlockId, Encoding, Header, Message, Payload, SignedHeader, Signer};
use crate::crypto::{ReplicaId, ReplicaSet, Signature};

#[derive(Clone)]
pub struct Parcel {
    pub signed: SignedHeader,
    /// `None` if only the header is ever sent.
    payload: Option<Payload>,
    /// Present if the block is coded.
    coded: Option<Coded>,
}

/// How a coded block is handed out.
#[derive(Clone)]
struct Coded {
    encoding: Arc<Encoding>,
    /// The replicas that get the whole block, and not their fragments.
    whole_for: ReplicaSet,
    /// The replicas that get the fragments of the adversary's keys too.
    helped: ReplicaSet,
}

/// A block that is yet to be signed.
pub struct Draft {
    pub header: Header,
    pub payload: Payload,
    pub beacon: Option<Signature>,
    /// Whether its payload is withheld.
    pub is_bare: bool,
    /// Whether its fragments may be made not to fit together.
    pub may_garble: bool,
}

impl Parcel {
    /// Signs `draft`. Only for a coded block does it draw anything, so other runs stay as they
    /// were.
    pub fn draw(rng: &mut ChaCha8Rng, signer: &Signer, draft: Draft) -> Self {
        let Draft { mut header, payload, beacon, is_bare, may_garble } = draft;
        let committee = signer.committee();
        let replicas = committee.config().params.replicas();
        let coded = committee.coder_for(header.payload_len()).map(|coder| {
            let mut encoding = coder.encode(&payload);
            if may_garble && rng.random_bool(0.6) {
                // The fewer are changed, the more replicas get the payload from the rest.
                let share = pick(rng, &[0.0, 0.2, 0.5]);
                let one = ReplicaSet::only(rng.random_range(0..replicas.len()) as ReplicaId);
                encoding = Arc::new(encoding.garbled(some_of(rng, replicas, share) | one));
            }
            header = header.with_root(encoding.root());
            let [whole, help] =
                [[0.0, 0.0, 0.5, 1.0], [0.0, 0.5, 1.0, 1.0]].map(|it| pick(rng, &it));
            let [whole_for, helped] = [whole, help].map(|share| some_of(rng, replicas, share));
            Coded { encoding, whole_for, helped }
        });
        let payload = (!is_bare).then_some(payload);
        Self { signed: signer.seal_drawn(header, beacon), payload, coded }
    }

    pub fn block(&self) -> BlockId {
        self.signed.header.id()
    }

    /// The messages that bring it to `to`, each with the key that sends it. The first is from
    /// `key`.
    pub fn messages(
        &self,
        notebook: &Notebook,
        key: ReplicaId,
        to: ReplicaId,
    ) -> Vec<(ReplicaId, Message)> {
        let in_fragments = |coded: &&Coded| self.payload.is_some() && !coded.whole_for.contains(to);
        let Some(coded) = self.coded.as_ref().filter(in_fragments) else {
            return vec![(key, Message::Block(self.signed.clone(), self.payload.clone()))];
        };
        let fragment = |owner| Message::Fragment(coded.encoding.fragment(&self.signed, owner));
        let helpers = if coded.helped.contains(to) { notebook.keys } else { ReplicaSet::EMPTY };
        [(key, fragment(to))]
            .into_iter()
            .chain(helpers.iter().map(|it| (it, fragment(it))))
            .collect()
    }
}
