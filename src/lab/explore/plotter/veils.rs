//! Which of a round's messages between honest replicas are late or lost.

use rand::RngExt;
use rand_chacha::ChaCha8Rng;

use super::camps::Camps;
use crate::consensus::{BlockId, Message, Round, Time, VoteKind};
use crate::crypto::{ReplicaId, ReplicaSet};
use crate::lab::explore::random::pick;

/// The messages that a veil covers.
#[derive(Clone, Copy)]
enum Covers {
    Blocks,
    /// The votes and certificates of real blocks.
    Support,
    /// Those of the round's first block.
    SupportOfFirst,
    /// Those of the nil block.
    Skipping,
    VotesOfKind(VoteKind),
    Certificates,
    Everything,
}

/// What becomes of a message under a veil.
#[derive(Clone, Copy)]
pub enum Effect {
    Late(Time),
    /// It is lost, also when it is sent again, until a replica has gone beyond this round.
    LostThrough(Round),
}

/// Keeps some messages from some replicas.
struct Veil {
    covers: Covers,
    from: ReplicaSet,
    to: ReplicaSet,
    effect: Effect,
}

/// The veils over one round's messages.
#[derive(Default)]
pub struct Veils {
    veils: Vec<Veil>,
    /// Whether no replica can pass on a finalization.
    pub hides_finalizations: bool,
}

impl Veils {
    pub fn draw(rng: &mut ChaCha8Rng, camps: &Camps, round: Round, delta: Time) -> Self {
        let everyone = camps.everyone();
        let mut veils = Vec::new();
        for _ in 0..pick(rng, &[0, 1, 1, 1, 2, 2, 3]) {
            let kind = pick(rng, &VoteKind::ALL);
            let covers = pick(
                rng,
                &[
                    Covers::Blocks,
                    Covers::Blocks,
                    Covers::Support,
                    Covers::Support,
                    Covers::Support,
                    Covers::SupportOfFirst,
                    Covers::Skipping,
                    Covers::VotesOfKind(kind),
                    Covers::Certificates,
                    Covers::Everything,
                ],
            );
            let effect = if rng.random_bool(0.3) {
                Effect::Late(delta * pick(rng, &[1, 2, 5, 9]) / 2)
            } else {
                Effect::LostThrough(round + pick(rng, &[0, 1, 2, 3, 6, 6]))
            };
            let camp = camps.draw(rng);
            let links = match rng.random_range(0..6) {
                0 | 1 => vec![(everyone, everyone)],
                2 | 3 => vec![(everyone, camp)],
                4 => vec![(camp, everyone)],
                _ => vec![(camp, everyone - camp), (everyone - camp, camp)],
            };
            veils.extend(links.into_iter().map(|(from, to)| Veil { covers, from, to, effect }));
        }
        Self { veils, hides_finalizations: rng.random_bool(0.7) }
    }

    /// The effect of each veil over `message` on this link. `first` is the round's first block.
    pub fn effects<'a>(
        &'a self,
        (from, to): (ReplicaId, ReplicaId),
        message: &'a Message,
        first: Option<BlockId>,
    ) -> impl Iterator<Item = Effect> + 'a {
        let supported = match message {
            Message::Certificate(certificate) => Some(certificate.block),
            _ => message.vote().map(|vote| vote.block),
        };
        let is_covered = move |covers| match covers {
            Covers::Blocks => {
                matches!(message, Message::Block(..) | Message::Fragment(_) | Message::Fetched(..))
            }
            Covers::Support => supported.is_some_and(|block| !block.is_nil()),
            Covers::SupportOfFirst => supported.is_some() && supported == first,
            Covers::Skipping => supported.is_some_and(|block| block.is_nil()),
            Covers::VotesOfKind(kind) => message.vote().is_some_and(|it| it.kind == kind),
            Covers::Certificates => matches!(message, Message::Certificate(_)),
            Covers::Everything => true,
        };
        let applies = move |veil: &&Veil| {
            veil.from.contains(from) && veil.to.contains(to) && is_covered(veil.covers)
        };
        self.veils.iter().filter(applies).map(|veil| veil.effect)
    }
}
