//! The Byzantine behaviour that hands out fragments which do not fit together.
//!
//! The honest core proposes a sound block. A garbled block takes its place in every message and
//! report. The core stores the sound one, so a replica that restarts or turns honest within the
//! round resends that, and has then signed two blocks.

use std::collections::VecDeque;

use super::Behaviour;
use crate::consensus::{
    Act, BlockId, Encoding, Firing, Header, Message, Payload, Report, SignedHeader, Signer,
};
use crate::crypto::ReplicaSet;
use crate::runner::Effects;

/// How many garbled blocks are remembered. The core speaks of a block only in and just after its
/// round.
const REMEMBERED_BLOCKS: usize = 4;

/// A garbled block, and the sound one for which it stands in.
struct StandIn {
    sound: BlockId,
    signed: SignedHeader,
    encoding: Encoding,
}

/// The latest garbled blocks of one replica, newest first.
#[derive(Default)]
pub struct Garbler(VecDeque<StandIn>);

impl Garbler {
    /// Makes a garbled block for each that the core has proposed in this step.
    pub fn garble_proposals(&mut self, signer: &Signer, effects: &Effects) {
        for done in &effects.acts {
            if let Act::Propose(header, payload) = &done.act
                && let Some(stand_in) = StandIn::of(signer, header, payload, effects)
            {
                self.0.truncate(REMEMBERED_BLOCKS - 1);
                self.0.push_front(stand_in);
            }
        }
    }

    /// Puts the garbled blocks in the place of the sound ones in all that the core sends and
    /// reports.
    pub fn swap_blocks(&self, signer: &Signer, effects: &mut Effects) {
        for stand_in in &self.0 {
            for (_, message) in &mut effects.sends {
                stand_in.swap_in_message(signer, message);
            }
            for index in 0..effects.reports.len() {
                if let Report::Proposed { block, .. } | Report::Voted { block, .. } =
                    &mut effects.reports[index]
                    && *block == stand_in.sound
                {
                    *block = stand_in.signed.header.id();
                    // The report of the rule stands just before that of its act.
                    effects.reports[index - 1] =
                        Report::Fired(Firing::of(Behaviour::Garble.word()));
                }
            }
        }
    }
}

impl StandIn {
    /// The block with `header` and `payload` in which the fragments of the odd replicas are
    /// changed. It is `None` unless the block is coded.
    fn of(signer: &Signer, header: &Header, payload: &Payload, effects: &Effects) -> Option<Self> {
        let committee = signer.committee();
        let odd: ReplicaSet =
            committee.config().params.replicas().iter().skip(1).step_by(2).collect();
        let encoding = committee.coder_for(header.payload_len())?.encode(payload).garbled(odd);
        let mut fragments = effects.sends.iter().filter_map(|(_, message)| message.fragment());
        let beacon = fragments.find(|it| it.signed.header == *header)?.signed.seal.beacon;
        let signed = signer.seal_drawn(header.with_root(encoding.root()), beacon);
        Some(Self { sound: header.id(), signed, encoding })
    }

    fn swap_in_message(&self, signer: &Signer, message: &mut Message) {
        if let Message::Fragment(fragment) | Message::VoteWithFragment(_, fragment) = message
            && fragment.signed.header.id() == self.sound
        {
            *fragment = self.encoding.fragment(&self.signed, fragment.owner);
        }
        match message {
            Message::Vote(vote) | Message::VoteWithFragment(vote, _)
                if vote.block == self.sound =>
            {
                *vote = signer.vote(vote.kind, self.signed.header.id());
            }
            Message::Block(signed, _) if signed.header.id() == self.sound => {
                *signed = self.signed.clone();
            }
            _ => {}
        }
    }
}
