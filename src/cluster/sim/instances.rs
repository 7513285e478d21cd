//! Starts and kills the simulator's instances, which are its replicas and their twins.

use std::time::Duration;

use super::Simulator;
use super::adversary::InstanceId;
use super::processors::Processors;
use super::transit::InFlight;
use crate::cluster::keys;
use crate::consensus::Signer;
use crate::crypto::{ReplicaId, ReplicaSet};
use crate::fault::twins;
use crate::member::{Member, PayloadSource, Sender};
use crate::store::{Memory, Store};

/// The least payload of a twin, so that its blocks differ from the other instance's.
const LEAST_TWIN_PAYLOAD: u32 = 8;

/// One running copy of a replica. A replica has two if a fault or the adversary runs it as twins.
pub struct Instance {
    pub signer: Signer,
    /// The number by which faults name it. The adversary's twins share their replica's.
    pub number: ReplicaId,
    /// The running replica, or `None` while it is crashed.
    pub member: Option<Member>,
    pub disk: Memory,
    /// How many times it has been killed. Work that was scheduled for an earlier incarnation is
    /// void.
    pub incarnation: u64,
    /// The instant of its pending `Wake`. Any other `Wake` for it is out of date.
    pub wake_time: Option<u64>,
    /// What arrived in this instant, or while it was frozen.
    pub inbox: Vec<InFlight>,
    /// Whether it is in the simulator's `ready` list.
    pub is_ready: bool,
}

impl Simulator {
    pub(super) fn add_instance(&mut self, number: ReplicaId, signer: Signer) {
        self.instances.push(Instance {
            signer,
            number,
            member: None,
            disk: Memory::default(),
            incarnation: 0,
            wake_time: None,
            inbox: Vec::new(),
            is_ready: false,
        });
        self.boot(self.instances.len() - 1);
    }

    /// The instances that faults know by this `number`.
    pub(super) fn instances_of(
        &self,
        number: ReplicaId,
    ) -> impl Iterator<Item = InstanceId> + use<'_> {
        let first = Some(usize::from(number)).filter(|&first| first < self.n);
        let twins = (self.n..self.instances.len())
            .filter(move |&twin| self.instances[twin].number == number);
        first.into_iter().chain(twins)
    }

    /// Starts an instance from what is on its disk.
    pub(super) fn boot(&mut self, instance_id: InstanceId) {
        let instance = &mut self.instances[instance_id];
        let mut store = Store::open(instance.disk.clone(), &instance.signer, self.retention)
            .expect("a store in memory has only what this process wrote");
        if !self.deal.committee.rules.safeguards.remembers_votes {
            store.saved_mut().forget_signatures();
        }
        let seed = keys::derive_seed(self.seed, "member", instance_id, instance.incarnation);
        let signer = instance.signer.clone();
        let network = self.network.clone();
        let now = Duration::from_micros(self.now);
        let least_payload = if instance.number == signer.id() { 0 } else { LEAST_TWIN_PAYLOAD };
        let payload_source = PayloadSource::repeating(self.payload_len.max(least_payload), seed)
            .under(self.load.clone(), least_payload as usize);
        let sender = Sender::new(network, signer.committee().config(), instance.number, seed, true);
        let costs = self.processors.as_ref().map(Processors::costs);
        instance.member = Some(Member::new(signer, store, sender, payload_source, costs, now));
        self.wake_at(instance_id, self.now);
    }

    /// Stops an instance. It loses everything but its disk.
    pub(super) fn kill(&mut self, instance_id: InstanceId) {
        let instance = &mut self.instances[instance_id];
        instance.member = None;
        instance.wake_time = None;
        instance.incarnation += 1;
        if let Some(processors) = &mut self.processors {
            processors.forget(instance_id);
        }
        for copy in std::mem::take(&mut instance.inbox) {
            self.queues.release(&copy);
        }
    }

    pub(super) fn is_frozen(&self, instance_id: InstanceId) -> bool {
        self.conditions.frozen.contains(self.instances[instance_id].number)
    }

    /// The id by which the adversary knows an instance. It knows only its own twins, so a twin that
    /// a fault has started goes by the id of its replica.
    pub(super) fn as_known_to_adversary(&self, instance_id: InstanceId) -> InstanceId {
        let Instance { signer, number, .. } = &self.instances[instance_id];
        if *number == signer.id() { instance_id } else { signer.id().into() }
    }

    /// Starts a twin of each of these replicas that has none.
    pub(super) fn start_twins(&mut self, replicas: ReplicaSet) {
        for replica in replicas.iter() {
            if self.instances_of(twins::of(replica)).next().is_none() {
                self.add_instance(twins::of(replica), self.signer(replica));
            }
        }
    }
}
