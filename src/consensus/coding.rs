//! Cutting a payload into one fragment for each replica, and rebuilding it from any few of them.
//!
//! The payload is padded with zeros and cut into as many pieces as are needed to rebuild it. A
//! Reed-Solomon code adds the others. The block's header has the root of a Merkle tree over all the
//! pieces, so each can be checked by itself.

use std::sync::Arc;

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use super::block::{Header, Payload, SignedHeader};
use crate::crypto::{Hash, PrefixHasher, ReplicaId, ReplicaSet, merkle};

/// One piece of a coded block, with all that it takes to check it.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Fragment {
    pub(crate) signed: SignedHeader,
    /// The replica that gets it from the proposer, and passes it on.
    pub(crate) owner: ReplicaId,
    /// Its bytes, which are hashed once however many replicas of one process get them.
    pub(crate) piece: Payload,
    /// The way from the piece to the root in the header.
    pub(crate) path: Vec<Hash>,
}

/// How a cluster codes its blocks. `needed` is at least 1, and less than `n`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Coding {
    pub n: usize,
    /// How many fragments rebuild a block.
    pub needed: usize,
}

impl Coding {
    /// The length of each piece of a payload. The code works on pairs of bytes, so it is even.
    pub fn piece_len(self, payload_len: usize) -> usize {
        payload_len.div_ceil(self.needed).next_multiple_of(2)
    }

    /// All the pieces of `payload`, which must not be empty.
    pub fn encode(self, payload: &Payload) -> Encoding {
        let len = self.piece_len(payload.bytes().len());
        let mut padded = payload.bytes().to_vec();
        padded.resize(len * self.needed, 0);
        let further =
            reed_solomon_simd::encode(self.needed, self.n - self.needed, padded.chunks(len))
                .expect("the code takes these counts, and pieces of one even length");
        let own = padded.chunks(len).map(|piece| Bytes::copy_from_slice(piece).into());
        Encoding::of(own.chain(further.into_iter().map(Payload::from)).collect())
    }

    /// What [`encode`](Self::encode) gives for `len` zeros, where `zeros` has at least two more.
    /// The code is linear, so every piece is zeros too.
    pub fn encode_zeros(self, len: usize, zeros: &mut PrefixHasher) -> Encoding {
        Encoding::of(vec![Payload::prefix(zeros, self.piece_len(len)); self.n])
    }

    /// Whether `fragment` is its owner's piece under the root in its header.
    pub fn is_in_place(self, Fragment { signed, owner, piece, path }: &Fragment) -> bool {
        let (len, place) = (signed.header.payload_len() as usize, (usize::from(*owner), self.n));
        len > 0
            && piece.bytes().len() == self.piece_len(len)
            && signed
                .header
                .root()
                .is_some_and(|it| merkle::leads_to(it, path, place, piece.hash()))
    }

    /// The payload that `fragments` of the block with this `header` give. They must be enough, in
    /// place and of different owners. If a liar made them, other fragments can give another
    /// payload.
    pub fn decode(self, header: &Header, fragments: &[Arc<Fragment>]) -> Payload {
        let pieces = fragments.iter().map(|it| (usize::from(it.owner), &it.piece.bytes()[..]));
        let own = pieces.clone().filter(|(index, _)| *index < self.needed);
        let further = pieces.filter_map(|(index, it)| Some((index.checked_sub(self.needed)?, it)));
        let restored =
            reed_solomon_simd::decode(self.needed, self.n - self.needed, own.clone(), further)
                .expect("the fragments are enough, and are in place");
        let mut all =
            Vec::from_iter(own.chain(restored.iter().map(|(index, it)| (*index, &it[..]))));
        all.sort_unstable_by_key(|(index, _)| *index);
        let mut bytes = Vec::from_iter(all.into_iter().map(|(_, piece)| piece)).concat();
        bytes.truncate(header.payload_len() as usize);
        bytes.into()
    }
}

/// All the pieces of one block, in the order of their owners, and the tree over them.
pub struct Encoding {
    pieces: Vec<Payload>,
    tree: merkle::Tree,
}

impl Encoding {
    fn of(pieces: Vec<Payload>) -> Self {
        Self { tree: merkle::Tree::over(pieces.iter().map(Payload::hash)), pieces }
    }

    pub fn root(&self) -> Hash {
        self.tree.root()
    }

    /// The bytes of all its pieces together.
    pub fn size(&self) -> usize {
        self.pieces.iter().map(|piece| piece.bytes().len()).sum()
    }

    /// The fragment of `owner`, for a header that has this encoding's root.
    pub fn fragment(&self, signed: &SignedHeader, owner: ReplicaId) -> Arc<Fragment> {
        let index = usize::from(owner);
        let (piece, path) = (self.pieces[index].clone(), self.tree.path(index));
        Arc::new(Fragment { signed: signed.clone(), owner, piece, path })
    }

    /// What a liar makes of it: the pieces of `owners` are changed, and the tree is built anew.
    /// Each fragment is then in place, but they do not fit together. The other owners' pieces still
    /// give the payload.
    pub fn garbled(&self, owners: ReplicaSet) -> Self {
        let piece = |(owner, piece): (ReplicaId, &Payload)| {
            if !owners.contains(owner) {
                return piece.clone();
            }
            Vec::from_iter(piece.bytes().iter().map(|byte| !byte)).into()
        };
        Self::of((0..).zip(&self.pieces).map(piece).collect())
    }
}

#[cfg(test)]
mod tests {
    use rand::seq::SliceRandom;
    use rand::{Rng, SeedableRng};
    use rand_chacha::ChaCha8Rng;

    use super::*;
    use crate::codec;
    use crate::consensus::{BlockId, Seal};
    use crate::crypto::Signature;

    fn signed(payload: &Payload, encoding: &Encoding) -> SignedHeader {
        let header = Header::new(BlockId::GENESIS, 1, 0, payload).with_root(encoding.root());
        SignedHeader { header, seal: Seal { signature: Signature([0; 48]), beacon: None } }
    }

    #[test]
    fn any_enough_fragments_give_the_payload_at_every_size() {
        let rng = &mut ChaCha8Rng::seed_from_u64(1);
        for (n, needed) in [(2, 1), (4, 2), (7, 3), (50, 17), (50, 1), (256, 86)] {
            for len in [1, 2, 63, 64, 65, 1001] {
                let coding = Coding { n, needed };
                let mut bytes = vec![0; len];
                rng.fill_bytes(&mut bytes);
                let payload = Payload::from(bytes);
                let encoding = coding.encode(&payload);
                let signed = signed(&payload, &encoding);
                let mut owners = Vec::from_iter(0..n as ReplicaId);
                owners.shuffle(rng);
                let some = Vec::from_iter(
                    owners[..needed].iter().map(|&it| encoding.fragment(&signed, it)),
                );
                assert!(some.iter().all(|fragment| coding.is_in_place(fragment)));
                assert_eq!(coding.decode(&signed.header, &some), payload, "{n} {needed} {len}");
            }
        }
    }

    #[test]
    fn a_fragment_is_in_place_only_as_it_was_made() {
        let coding = Coding { n: 7, needed: 3 };
        let payload = Payload::from(Vec::from_iter(0..100));
        let encoding = coding.encode(&payload);
        let changes: [fn(&mut Fragment); 7] = [
            |it| it.owner = (it.owner + 1) % 7,
            |it| it.owner += 7,
            |it| it.piece = vec![7; 34].into(),
            |it| it.path[0] = Hash::default(),
            |it| it.path.truncate(1),
            |it| it.path.resize(9, Hash::default()),
            |it| it.signed.header = it.signed.header.with_payload(&Vec::from_iter(0..100).into()),
        ];
        for (owner, change) in (0..7).flat_map(|owner| changes.map(|change| (owner, change))) {
            let mut fragment =
                Fragment::clone(&encoding.fragment(&signed(&payload, &encoding), owner));
            change(&mut fragment);
            assert!(!coding.is_in_place(&fragment), "{fragment:?}");
        }
    }

    #[test]
    fn a_header_reads_back_with_or_without_a_root_which_is_part_of_its_id() {
        let payload = Payload::from(vec![1, 2, 3]);
        let plain = Header::new(BlockId::GENESIS, 1, 0, &payload);
        let coded = plain.with_root(Hash([7; 32]));
        assert!(plain.id() != coded.id() && coded.id() != plain.with_root(Hash([8; 32])).id());
        let both = vec![coded, plain];
        assert_eq!(codec::decode::<Vec<Header>>(&codec::encode(&both)).unwrap(), both);
        let json = serde_json::to_value(&both).unwrap();
        assert_eq!(json[1].as_object().unwrap().len(), 7);
        assert_eq!(serde_json::from_str::<Vec<Header>>(&json.to_string()).unwrap(), both);
    }
}
