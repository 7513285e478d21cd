//! Makes the replicas' work take virtual time. An instance does one step at a time, and holds a
//! core from the step's start until it has sent the results. Instances that want a core get one in
//! turn.

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use super::adversary::InstanceId;
use super::steps::OpenStep;
use super::{Simulator, Work};
use crate::cluster::backend::Backend;
use crate::event::Event;
use crate::topology::{Costs, Processing};

/// What an instance that is not idle is doing.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Activity {
    Queued,
    Busy,
    /// It is busy, and a message or a timer already waits for its next step.
    BusyAndWanted,
}

/// The cores, and who has or wants one.
pub struct Processors {
    costs: Costs,
    free_cores: usize,
    queue: VecDeque<InstanceId>,
    activities: BTreeMap<InstanceId, Activity>,
}

impl Processors {
    /// Returns `None` if the costs have yet to be measured.
    pub fn new(model: Processing) -> Option<Self> {
        Some(Self {
            costs: model.costs?,
            free_cores: model.cores.unwrap_or(usize::MAX),
            queue: VecDeque::new(),
            activities: BTreeMap::new(),
        })
    }

    pub fn costs(&self) -> Costs {
        self.costs
    }

    /// Asks for a step of `instance`, which comes once its previous step has ended and a core is
    /// free.
    pub fn request(&mut self, instance: InstanceId) {
        match self.activities.get_mut(&instance) {
            Some(Activity::Queued) => {}
            Some(busy) => *busy = Activity::BusyAndWanted,
            None => {
                self.activities.insert(instance, Activity::Queued);
                self.queue.push_back(instance);
            }
        }
    }

    /// Forgets an instance that has been killed. A core that it holds is freed when its work would
    /// have ended.
    pub fn forget(&mut self, instance: InstanceId) {
        self.activities.remove(&instance);
        self.queue.retain(|&other| other != instance);
    }

    /// Gives a free core to the instance that has waited longest.
    fn grant(&mut self) -> Option<InstanceId> {
        if self.free_cores == 0 {
            return None;
        }
        let instance = self.queue.pop_front()?;
        self.free_cores -= 1;
        self.activities.insert(instance, Activity::Busy);
        Some(instance)
    }

    /// Frees a core, and queues its `holder` again if more work has come for it.
    fn release(&mut self, holder: Option<InstanceId>) {
        self.free_cores += 1;
        if let Some(holder) = holder
            && self.activities.remove(&holder) == Some(Activity::BusyAndWanted)
        {
            self.request(holder);
        }
    }
}

impl Simulator {
    /// Begins the steps of as many queued instances as there are free cores.
    pub(super) fn start_queued_work(&mut self, events: &mut Vec<Event>) {
        while let Some(instance_id) = self.processors.as_mut().and_then(Processors::grant) {
            let incarnation = self.instances[instance_id].incarnation;
            // An instance that was frozen while it queued is woken again by its thaw.
            let step =
                if self.is_frozen(instance_id) { None } else { self.begin_step(instance_id) };
            match step {
                None => self.release_core(instance_id, incarnation),
                Some(step) if step.handled.cost.is_zero() => {
                    self.finish_work(instance_id, incarnation, step, events)
                }
                Some(step) => self.schedule(
                    self.now() + step.handled.cost,
                    Work::Finish(instance_id, incarnation, Box::new(step)),
                ),
            }
        }
    }

    /// Sends the results of a step. If its instance was killed meanwhile, they stay in its store
    /// but are never sent.
    pub(super) fn finish_work(
        &mut self,
        instance_id: InstanceId,
        incarnation: u64,
        step: OpenStep,
        events: &mut Vec<Event>,
    ) {
        let is_alive = self.instances[instance_id].incarnation == incarnation;
        let sending =
            if is_alive { self.end_step(instance_id, step, events) } else { Duration::ZERO };
        if sending.is_zero() {
            self.release_core(instance_id, incarnation);
        } else {
            self.schedule(self.now() + sending, Work::Release(instance_id, incarnation));
        }
    }

    /// Frees the core that an instance took in the given `incarnation`, even if it has been killed
    /// since.
    pub(super) fn release_core(&mut self, instance_id: InstanceId, incarnation: u64) {
        let is_alive = self.instances[instance_id].incarnation == incarnation;
        let holder = if is_alive { Some(instance_id) } else { None };
        if let Some(processors) = &mut self.processors {
            processors.release(holder);
        }
    }
}
