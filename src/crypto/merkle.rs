//! Merkle trees, by which one hash vouches for each item of a list.

use rs_merkle::{Hasher, MerkleProof, MerkleTree};

use super::{Hash, MAX_REPLICAS};

/// The most hashes in a path, since no tree here has more leaves than a cluster has replicas.
const LONGEST_PATH: usize = MAX_REPLICAS.ilog2() as usize;

#[derive(Clone)]
struct Sha256;

impl Hasher for Sha256 {
    type Hash = [u8; 32];

    fn hash(bytes: &[u8]) -> [u8; 32] {
        Hash::of(&[bytes]).0
    }
}

/// A tree over the hashes of some items. A node without a sibling moves up unchanged. Whoever
/// checks a path knows how many leaves there are, so no inner node can pass for a leaf.
pub struct Tree(MerkleTree<Sha256>);

impl Tree {
    pub fn over(leaves: impl Iterator<Item = Hash>) -> Self {
        Self(MerkleTree::from_leaves(&Vec::from_iter(leaves.map(|leaf| leaf.0))))
    }

    pub fn root(&self) -> Hash {
        Hash(self.0.root().unwrap_or_default())
    }

    /// The siblings on the way from the leaf at `index` up to the root.
    pub fn path(&self, index: usize) -> Vec<Hash> {
        self.0.proof(&[index]).proof_hashes().iter().copied().map(Hash).collect()
    }
}

/// Whether `path` leads from `leaf`, which is at `index` among `count` leaves, to `root`.
pub fn leads_to(root: Hash, path: &[Hash], (index, count): (usize, usize), leaf: Hash) -> bool {
    let proof = || MerkleProof::<Sha256>::new(path.iter().map(|hash| hash.0).collect());
    index < count
        && path.len() <= LONGEST_PATH
        && proof().verify(root.0, &[index], &[leaf.0], count)
}
