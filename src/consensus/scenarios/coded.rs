//! Coded blocks at replica 0 of seven, where three fragments rebuild one. Replica 1 leads.

use super::*;
use crate::crypto::ReplicaSet;

/// The fragments that a liar changes in a garbled block.
const CHANGED: [ReplicaId; 2] = [3, 5];

impl Scenario {
    /// Makes a block of this `name` that is `sound` but for its fragments.
    pub fn garble(&mut self, name: &'static str, sound: &str) {
        let (signed, payload) = self.blocks[sound].clone();
        let root = self.encoding(&payload).garbled(CHANGED.into()).root();
        let proposer = &self.signers[usize::from(signed.header.proposer())];
        self.blocks.insert(name, (proposer.seal(signed.header.with_root(root)), payload));
    }

    fn encoding(&self, payload: &Payload) -> Encoding {
        self.signers[0].committee().coder().unwrap().coding.encode(payload)
    }

    pub fn fragment(&self, name: &str, owner: ReplicaId) -> Arc<Fragment> {
        let (signed, payload) = &self.blocks[name];
        let sound = self.encoding(payload);
        let is_sound = signed.header.root() == Some(sound.root());
        if is_sound { sound } else { sound.garbled(CHANGED.into()) }.fragment(signed, owner)
    }

    /// The proposer sends the replica its own fragment.
    pub fn hand_out(&mut self, name: &str) {
        let proposer = self.blocks[name].0.header.proposer();
        self.receive(proposer, Message::Fragment(self.fragment(name, self.me)));
    }

    fn pass_on(&mut self, name: &str, owners: &[ReplicaId]) {
        for &owner in owners {
            self.receive(owner, Message::Fragment(self.fragment(name, owner)));
        }
    }

    pub fn has_found_garbled(&self, name: &str) -> bool {
        self.reports.contains(&Report::Garbled { block: self.id(name) })
    }
}

fn coded_at(me: ReplicaId) -> Scenario {
    let direct = testkit::config([7, 2, 1], Protocol::Banyan);
    let mut s = Scenario::with(Config { dissemination: Dissemination::Coded, ..direct }, me);
    s.block("A long payload", "genesis", 0);
    s.blocks.insert("A", s.blocks["A long payload"].clone());
    s.block("B", "genesis", 0);
    s.garble("G", "A");
    s
}

#[test]
fn a_leader_sends_each_peer_its_fragment_and_the_next_ones_first() {
    let mut s = coded_at(1);
    s.propose("B", "genesis", 0);
    let each = [2, 3, 4, 5, 6, 0].map(|peer| format!("fragment {peer} of B to r{peer}"));
    assert_eq!(s.sent, each);
}

#[test]
fn a_replica_passes_one_fragment_on_and_votes_only_once_it_has_rebuilt_the_block() {
    let mut s = coded_at(0);
    s.hand_out("A");
    s.hand_out("A");
    s.hand_out("B");
    s.pass_on("A", &[6, 6]);
    s.sends(&["fragment 0 of A"]);
    s.pass_on("A", &[4]);
    s.sends(&["header A", "fast A"]);
    assert_eq!(s.saved.blocks[0].payload, s.blocks["A"].1);
    assert_eq!((s.offences(), s.rejections()), (vec![(1, Offence::TwoBlocks)], vec![]));
}

#[test]
fn a_replica_that_lacks_too_many_fragments_fetches_the_block() {
    let mut s = coded_at(0);
    s.pass_on("A", &[2, 3]);
    s.wait(DELTA / 2);
    s.sends(&["fetch A to r1"]);
    let (signed, payload) = s.blocks["A"].clone();
    s.receive(1, Message::Fetched(signed, payload));
    s.sends(&["header A", "fast A"]);
    assert_eq!(s.replica.fragment_bytes(), 0);
}

#[test]
fn every_choice_of_fragments_shows_a_garbled_block_and_so_does_its_payload() {
    let choices = (0..128u32).filter(|bits| bits.count_ones() == 3);
    for owners in choices.map(|bits| ReplicaSet::from_iter((0..7).filter(|id| bits >> id & 1 == 1)))
    {
        let mut s = coded_at(0);
        for owner in owners.iter() {
            s.receive(owner.max(1), Message::Fragment(s.fragment("G", owner)));
        }
        assert!(s.has_found_garbled("G"), "{owners}");
        s.whole(1, "G");
        s.wait(DELTA);
        assert!(s.sent.iter().all(|it| it.starts_with("fragment")), "{owners}: {:?}", s.sent);
    }
    let mut s = coded_at(0);
    s.whole(1, "G");
    assert!(s.has_found_garbled("G") && s.sent.is_empty());
}

#[test]
fn a_fragment_must_be_its_senders_or_its_receivers_and_in_place() {
    let mut s = coded_at(0);
    s.receive(2, Message::Fragment(s.fragment("A", 3)));
    let changed = Fragment { piece: vec![9; 6].into(), ..Fragment::clone(&s.fragment("A", 4)) };
    s.receive(4, Message::Fragment(Arc::new(changed)));
    s.receive(5, Message::VoteWithFragment(s.vote(5, Fast, "A"), s.fragment("A", 5)));
    let (signed, payload) = s.blocks["A"].clone();
    s.receive(
        1,
        Message::Block(s.signers[1].seal(signed.header.with_payload(&payload)), Some(payload)),
    );
    let refusals =
        [Rejection::Malformed, Rejection::BadPayload, Rejection::Malformed, Rejection::Malformed];
    assert_eq!(s.rejections(), Vec::from_iter([2, 4, 5, 1].into_iter().zip(refusals)));
    assert_eq!(s.replica.footprint()[1], 0);

    let mut direct = seven();
    direct.receive(2, Message::Fragment(s.fragment("A", 2)));
    assert_eq!(direct.rejections(), [(2, Rejection::Malformed)]);
}

#[test]
fn a_flood_of_fragments_brings_in_one_block_for_each_peer() {
    let mut s = coded_at(0);
    for index in 0..200u8 {
        let payload = Payload::from(vec![index; 3000]);
        let header = Header::new(BlockId::GENESIS, 1, 0, &payload);
        let signed = s.signers[1].seal(s.signers[1].committee().complete(header, &payload));
        s.blocks.insert("flood", (signed, payload));
        s.receive(1 + u16::from(index % 2), Message::Fragment(s.fragment("flood", 0)));
        s.receive(3, Message::Fragment(s.fragment("A", 3)));
    }
    assert_eq!((s.replica.footprint()[1], s.replica.fragment_bytes()), (3, 2 * 2 * 1000 + 6));
}

#[test]
fn a_coded_cluster_has_another_identity() {
    assert_ne!(
        coded_at(0).signers[0].committee().identity(),
        seven().signers[0].committee().identity()
    );
}
