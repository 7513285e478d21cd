//! Exhaustive model checking of the real core over one round. docs/testing.md states the bounds.
//!
//! Replica 1 is the Byzantine leader of round 1 and signs blocks A and B; replica 2 proposes C when
//! its timer fires. The adversary hands blocks to the three honest replicas in any order, fires
//! their timers, restarts them, and shows them the best certificate it can make of the votes signed
//! so far. That covers loose votes too, since a replica acts on votes only by making such a
//! certificate.

use std::collections::BTreeSet;
use std::hash::{Hash, Hasher};

use stateright::{Checker, Model, Property};

use super::*;
use crate::crypto::ReplicaSet;
use crate::protocols::Sabotage;

const BYZANTINE: ReplicaId = 1;
const HONEST: [ReplicaId; 3] = [0, 2, 3];

#[derive(Clone)]
struct Local {
    replica: Replica,
    saved: Saved,
    stored: Vec<Block>,
    now: Time,
    /// All it has ever signed in round 1, across restarts.
    votes: Vec<Vote>,
    proposal: Option<Message>,
    /// The blocks it has passed on, and those it has admitted since it last started.
    relayed: BTreeSet<BlockId>,
    known: BTreeSet<BlockId>,
    fingerprint: u64,
}

impl std::fmt::Debug for Local {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "in round {} after {:?}", self.replica.round(), self.votes)
    }
}

impl Hash for Local {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.fingerprint.hash(state);
    }
}

impl PartialEq for Local {
    fn eq(&self, other: &Self) -> bool {
        self.fingerprint == other.fingerprint
    }
}

impl Local {
    /// Lets the replica act, stores and returns what it sends.
    fn step(&mut self, input: impl FnOnce(&mut Self)) -> Vec<(ReplicaSet, Message)> {
        input(self);
        if self.replica.round() == 1 && self.replica.wants_payload() {
            self.replica.handle_payload(self.now, b"C".to_vec().into()).unwrap();
        }
        let mut output = self.replica.poll_output();
        for record in &output.records {
            self.saved.apply(record);
            if let Record::Block(block) = record {
                self.stored.push(block.clone());
            }
            if let Record::Voted(vote) = record
                && !self.votes.contains(vote)
            {
                self.votes.push(*vote);
            }
        }
        let proposal =
            output.sends.iter().find(|(_, message)| matches!(message, Message::Block(_, Some(_))));
        self.proposal = self.proposal.take().or(proposal.map(|(_, message)| message.clone()));
        let blocks =
            output.sends.iter().filter(|(_, message)| matches!(message, Message::Block(..)));
        self.relayed
            .extend(blocks.map(|(_, message)| id_of(message)).filter(|block| block.round == 1));
        for report in output.reports {
            match report {
                Report::Started { .. } => self.known.clear(),
                Report::Admitted { block, .. } | Report::Proposed { block, .. } => {
                    self.known.extend([block])
                }
                _ => {}
            }
        }
        for (asker, query) in output.lookups {
            let wanted = self.stored.iter().find(|block| query == Query::Block(block.header.id()));
            output.sends.extend(wanted.map(|Block { header, seal, payload }| {
                let signed = SignedHeader { header: header.clone(), seal: seal.unwrap() };
                (ReplicaSet::only(asker), Message::Fetched(signed, payload.clone()))
            }));
        }
        output.sends
    }

    /// Once it has left the round, only what it signed and the block it left on still matter.
    fn sealed(mut self) -> Arc<Self> {
        let mut hasher = std::hash::DefaultHasher::new();
        self.votes.sort_by_key(|vote| (vote.kind, vote.block));
        (&self.votes, &self.proposal, &self.relayed).hash(&mut hasher);
        match &self.saved.entry {
            Some(entry) => entry.block.hash(&mut hasher),
            None => (&self.replica, &self.saved).hash(&mut hasher),
        }
        Arc::new(Self { fingerprint: hasher.finish(), ..self })
    }
}

#[derive(Clone, Debug, Hash, PartialEq)]
struct World {
    locals: [Arc<Local>; 3],
    restarts_left: u8,
}

#[derive(Clone, Debug, PartialEq)]
enum Move {
    Deliver(ReplicaId, Box<Message>),
    Certify(Arc<Certificate>),
    FireTimer,
    Restart,
}

struct Round1 {
    signers: Vec<Signer>,
    sabotage: Option<Sabotage>,
    leader_blocks: [Message; 2],
    timers: bool,
    restarts: u8,
}

fn id_of(message: &Message) -> BlockId {
    let Message::Block(signed, _) = message else { panic!("not a block") };
    signed.header.id()
}

impl Round1 {
    fn new(sabotage: Option<Sabotage>, timers: bool, restarts: u8) -> Self {
        let weaken = |committee: &mut Committee| {
            sabotage.iter().for_each(|sabotage| sabotage.weaken(committee))
        };
        let signers = testkit::signers(
            testkit::config([4, 1, 1], Protocol::Banyan),
            Scheme::Simulated,
            weaken,
        );
        let leader_blocks = [b"A", b"B"].map(|name| {
            let payload = Payload::from(name.to_vec());
            Message::Block(
                signers[1].seal(Header::new(BlockId::GENESIS, 1, 0, &payload)),
                Some(payload),
            )
        });
        Self { signers, sabotage, leader_blocks, timers, restarts }
    }

    fn blocks<'a>(&'a self, world: &'a World) -> impl Iterator<Item = &'a Message> {
        self.leader_blocks.iter().chain(world.locals.iter().flat_map(|local| &local.proposal))
    }

    /// Every vote for `block` of the given kinds, the adversary's included.
    fn votes(&self, world: &World, block: BlockId, kinds: &[VoteKind]) -> Vec<Votes> {
        let votes = |&kind: &VoteKind| {
            let honest = HONEST.iter().zip(&world.locals).flat_map(|(&id, local)| {
                let cast =
                    local.votes.iter().filter(move |vote| (vote.kind, vote.block) == (kind, block));
                cast.map(move |vote| Aggregate::single(id, vote.signature))
            });
            let own = Aggregate::single(BYZANTINE, self.signers[1].vote(kind, block).signature);
            let parts: Vec<_> = honest.chain([own]).collect();
            Votes {
                kind,
                block,
                aggregate: self.signers[1].committee().keys().combine(&parts).unwrap(),
            }
        };
        kinds.iter().map(votes).collect()
    }

    /// The certificates that the adversary can make, and whether each is a finalization.
    fn certificates(&self, world: &World) -> Vec<(Certificate, bool)> {
        let mut certificates = Vec::new();
        for block in self.blocks(world).map(id_of) {
            let rivals = self.blocks(world).map(id_of).filter(|&rival| rival != block);
            let mut entry = self.votes(world, block, &[Fast, Notarize]);
            entry.extend(rivals.flat_map(|rival| self.votes(world, rival, &[Fast])));
            for votes in [entry, self.votes(world, block, &[Finalize])] {
                let certificate = Certificate::new(block, votes);
                if let Ok(standing) = certificate.verify(self.signers[1].committee()) {
                    certificates.push((certificate, standing.finalized.is_some()));
                }
            }
        }
        certificates
    }

    /// If a block can be finalized anywhere, no rival can be extended anywhere. Safety across
    /// rounds follows from this by induction.
    fn is_safe(&self, world: &World) -> bool {
        let certificates = self.certificates(world);
        let mut finalized = certificates.iter().filter(|(_, is_final)| *is_final);
        finalized
            .all(|(chosen, _)| certificates.iter().all(|(other, _)| other.block == chosen.block))
    }

    /// Whether all honest replicas leave the round if the adversary falls silent and links work
    /// again.
    fn can_finish(&self, world: &World) -> bool {
        let mut locals = world.locals.clone().map(Arc::unwrap_or_clone);
        for _ in 0..12 {
            if locals.iter().all(|local| local.replica.round() > 1) {
                return true;
            }
            let mut mail = std::collections::VecDeque::new();
            for (id, local) in HONEST.into_iter().zip(&mut locals) {
                local.now += 3 * DELTA;
                mail.push_back((id, local.step(|local| local.replica.handle_timeout(local.now))));
            }
            while let Some((from, sends)) = mail.pop_front() {
                for (to, message) in sends {
                    for (id, local) in
                        HONEST.into_iter().zip(&mut locals).filter(|(id, _)| to.contains(*id))
                    {
                        mail.push_back((
                            id,
                            local.step(|local| {
                                local.replica.handle_message(local.now, from, &message)
                            }),
                        ));
                    }
                }
            }
        }
        false
    }
}

impl Model for Round1 {
    type State = World;
    type Action = (usize, Move);

    fn init_states(&self) -> Vec<World> {
        let local = |id: ReplicaId| {
            let replica =
                Replica::new(self.signers[usize::from(id)].clone(), &Saved::default(), Time::ZERO);
            let mut local = Local {
                replica,
                saved: Saved::default(),
                stored: Vec::new(),
                now: Time::ZERO,
                votes: Vec::new(),
                proposal: None,
                relayed: BTreeSet::new(),
                known: BTreeSet::new(),
                fingerprint: 0,
            };
            local.step(|_| {});
            local.sealed()
        };
        vec![World { locals: HONEST.map(local), restarts_left: self.restarts }]
    }

    fn actions(&self, world: &World, actions: &mut Vec<Self::Action>) {
        let certificates: Vec<_> =
            self.certificates(world).into_iter().map(|(c, _)| Arc::new(c)).collect();
        for (index, local) in world.locals.iter().enumerate() {
            let others =
                HONEST.into_iter().zip(&world.locals).filter(|(id, _)| *id != HONEST[index]);
            let relays =
                others.flat_map(|(id, other)| other.relayed.iter().map(move |block| (id, *block)));
            let whole =
                |block| self.blocks(world).find(|message| id_of(message) == block).unwrap().clone();
            let blocks =
                self.leader_blocks.iter().map(|block| (BYZANTINE, id_of(block))).chain(relays);
            // A block that it holds already can change nothing it signs.
            let is_new = |(_, block): &(_, BlockId)| !local.known.contains(block);
            let moves = blocks
                .filter(is_new)
                .map(|(from, block)| Move::Deliver(from, Box::new(whole(block))))
                .chain(certificates.iter().cloned().map(Move::Certify))
                .chain((self.timers && local.now.is_zero()).then_some(Move::FireTimer))
                .chain((world.restarts_left > 0).then_some(Move::Restart));
            actions.extend(moves.map(|chosen| (index, chosen)));
        }
    }

    fn next_state(&self, world: &World, (index, chosen): Self::Action) -> Option<World> {
        let mut local = Local::clone(&world.locals[index]);
        local.step(|local| match &chosen {
            Move::Deliver(from, message) => local.replica.handle_message(local.now, *from, message),
            Move::Certify(certificate) => {
                local.replica.handle_message(
                    local.now,
                    BYZANTINE,
                    &Message::Certificate(certificate.clone()),
                );
                let named =
                    self.blocks(world).find(|block| id_of(block) == certificate.block).unwrap();
                local.replica.handle_message(local.now, BYZANTINE, named);
            }
            Move::FireTimer => {
                local.now = 2 * DELTA;
                local.replica.handle_timeout(local.now);
            }
            Move::Restart => {
                if !self.signers[0].committee().rules.safeguards.remembers_votes {
                    local.saved.forget_signatures();
                }
                local.now = Time::ZERO;
                local.replica = Replica::new(
                    self.signers[usize::from(HONEST[index])].clone(),
                    &local.saved,
                    local.now,
                );
            }
        });
        // A certificate that does not end the round yet can as well be shown when it does.
        if matches!(chosen, Move::Certify(_)) && local.replica.round() == 1 {
            return None;
        }
        let mut world = world.clone();
        world.locals[index] = local.sealed();
        world.restarts_left -= u8::from(chosen == Move::Restart);
        Some(world)
    }

    fn properties(&self) -> Vec<Property<Self>> {
        let safety = Property::always("safe", Self::is_safe);
        if self.sabotage.is_some() {
            return vec![safety];
        }
        vec![
            safety,
            Property::always("can finish", Self::can_finish),
            Property::sometimes("two blocks can be extended", |model: &Self, world| {
                let certificates = model.certificates(world);
                !model.timers
                    || certificates.iter().any(|(c, _)| c.block != certificates[0].0.block)
            }),
        ]
    }
}

fn check(model: Round1) {
    let checker = model.checker().threads(2).spawn_dfs().join();
    checker.assert_properties();
    println!("{} states", checker.unique_state_count());
}

#[test]
fn an_equivocating_leader_and_restarts_cannot_break_or_stall_a_round() {
    check(Round1::new(None, false, 2));
}

#[test]
#[ignore = "takes minutes; see docs/testing.md"]
fn an_equivocating_leader_and_timers_cannot_break_or_stall_a_round() {
    check(Round1::new(None, true, 0));
}

#[test]
fn the_model_checker_finds_the_sabotages_that_four_replicas_can_show() {
    for sabotage in [
        testkit::sabotage("no-unlock"),
        testkit::sabotage("small-fast-quorum"),
        testkit::sabotage("forget-votes"),
    ] {
        let checker = Round1::new(Some(sabotage), false, 1).checker().spawn_bfs().join();
        assert!(checker.discovery("safe").is_some(), "{sabotage}");
    }
}
