//! The launcher of both TCP modes: addresses, the clock, faults, and one ordered stream of events.

use std::io;
use std::net::Ipv4Addr;
use std::sync::Arc;
use std::thread::sleep;
use std::time::Duration;

use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

use super::manifest::{self, Manifest};
use super::processes::Processes;
use super::scratch::Scratch;
use super::tasks::Tasks;
use super::{Backend, Mode, Options, key_file, keys};
use crate::consensus::{Round, Time};
use crate::crypto::{ReplicaId, ReplicaSet};
use crate::event::{Event, What};
use crate::fault::{Action, Conditions};
use crate::node::{LinkKeys, Notice, Orders, PauseDetector, Setup, monotonic};
use crate::store::Disk;
use crate::topology::Topology;

/// How often notices are collected, and so how late a fault `at round K` can be.
pub const TICK: Duration = Duration::from_millis(5);
/// A launcher that is held up for this long holds up the replicas too, whatever the cause.
const SUSPENSION: Duration = Duration::from_secs(5);
const START_TIMEOUT: Duration = Duration::from_secs(120);

/// What differs between tasks and processes.
pub trait Host: Send {
    fn spawn(&mut self, replica: ReplicaId, setup: Setup, orders: &Orders) -> io::Result<()>;
    /// Returns once the replica has stopped for good.
    fn kill(&mut self, replica: ReplicaId);
    fn tell(&mut self, orders: &Orders);
    /// Every notice that was sent before this call. A replica that died counts as `Failed`.
    fn collect(&mut self) -> Vec<(ReplicaId, Notice)>;
}

struct Launcher {
    /// Declared before the directory, so that the replicas stop before their stores go.
    host: Box<dyn Host>,
    scratch: Scratch,
    manifest: Manifest,
    setups: Vec<Setup>,
    orders: Orders,
    seed: u64,
    spawned: u64,
    now: Time,
    /// Collected, but stamped after `now`.
    early: Vec<Event>,
    pauses: PauseDetector,
    /// The end of the last pause that it has told of.
    announced_until: Time,
}

pub fn start(topology: &Topology, options: &Options) -> io::Result<(Box<dyn Backend>, keys::Deal)> {
    let n = topology.params.n();
    // Two sockets a link, and a few files a replica.
    let per_replica = 2 * n as u64 + 8;
    ensure_open_files(
        n,
        64 + if options.mode == Mode::InProcess { n as u64 * per_replica } else { per_replica },
    )?;

    let deal = keys::Deal::new(topology, options, keys::random_seed)?;
    let host: Box<dyn Host> = match options.mode {
        Mode::MultiProcess => Box::new(Processes::new(options, deal.clone())?),
        _ => Box::new(Tasks::new(deal.signers()?)?),
    };
    let scratch = Scratch::new()?;
    let network = Arc::new(topology.network.clone());
    let setup = |(replica, link_keys)| Setup {
        link_keys,
        listen: (Ipv4Addr::LOCALHOST, 0).into(),
        network: network.clone(),
        payload_len: topology.payload,
        seed: Default::default(),
        store: scratch.store(replica),
        durability: topology.durability,
        retention: topology.retention,
    };
    let mut link_keys = LinkKeys::generate(n)?;
    let operator = link_keys.pop().expect("the operator's keys come last");
    key_file::write_private(
        &scratch.path().join(key_file::OPERATOR),
        key_file::of_operator(&operator.secret).as_bytes(),
    )?;
    let manifest = Manifest::new(topology, &deal, operator.members);
    let setups = (0..).zip(link_keys).map(setup).collect();
    let orders = Orders { addresses: vec![None; n], ..Orders::default() };
    let mut launcher = Launcher {
        host,
        scratch,
        manifest,
        setups,
        orders,
        seed: options.seed,
        spawned: 0,
        now: Time::ZERO,
        early: Vec::new(),
        pauses: PauseDetector::start()?,
        announced_until: Time::ZERO,
    };
    launcher.connect(topology.params.replicas())?;
    Ok((Box::new(launcher), deal))
}

fn ensure_open_files(n: usize, needed: u64) -> io::Result<()> {
    let Rlimit { current, maximum } = getrlimit(Resource::Nofile);
    let allowed = maximum.unwrap_or(u64::MAX);
    // Twice the need leaves room for reconnections and strangers.
    let wanted = Rlimit { current: Some(allowed.min(2 * needed)), maximum };
    let Some(current) = current.filter(|&current| current < 2 * needed) else { return Ok(()) };
    if allowed >= needed && (setrlimit(Resource::Nofile, wanted).is_ok() || current >= needed) {
        return Ok(());
    }
    Err(io::Error::other(format!(
        "{n} replicas need {needed} open files in this mode, and the limit is {current}; \
         raise it with `ulimit -n`, or use `--mode multi-process` or `--mode sim`"
    )))
}

impl Launcher {
    fn connect(&mut self, mut waiting: ReplicaSet) -> io::Result<()> {
        waiting.iter().try_for_each(|replica| self.spawn(replica))?;
        let deadline = monotonic() + START_TIMEOUT;
        while !waiting.is_empty() {
            if monotonic() > deadline {
                return Err(io::Error::other(format!(
                    "replicas {waiting} did not connect in time"
                )));
            }
            sleep(TICK);
            for (replica, notice) in self.host.collect() {
                match notice {
                    Notice::Listening(address) => {
                        self.orders.addresses[usize::from(replica)] = Some(address.to_string());
                        if self.orders.addresses.iter().all(Option::is_some) {
                            self.host.tell(&self.orders);
                        }
                    }
                    Notice::Connected => waiting = waiting.without(replica),
                    Notice::Failed(reason) => {
                        return Err(io::Error::other(format!("replica {replica}: {reason}")));
                    }
                    Notice::Events(_) => {}
                }
            }
        }
        self.publish()
    }

    /// Tells `banyan submit` and `banyan log` where the replicas listen.
    fn publish(&mut self) -> io::Result<()> {
        self.manifest.addresses.clone_from(&self.orders.addresses);
        let mut file = tempfile::NamedTempFile::new_in(self.scratch.path())?;
        io::Write::write_all(&mut file, self.manifest.to_yaml().as_bytes())?;
        Ok(file.persist(self.scratch.path().join(manifest::FILE)).map(drop)?)
    }

    fn spawn(&mut self, replica: ReplicaId) -> io::Result<()> {
        self.spawned += 1;
        let seed = keys::derive_seed(self.seed, "member", replica.into(), self.spawned);
        self.host.spawn(
            replica,
            Setup { seed, ..self.setups[usize::from(replica)].clone() },
            &self.orders,
        )
    }

    fn kill(&mut self, replica: ReplicaId) {
        self.host.kill(replica);
        self.orders.addresses[usize::from(replica)] = None;
    }

    fn elapsed(&self) -> Time {
        self.orders.epoch.map_or(Time::ZERO, |epoch| monotonic().saturating_sub(epoch))
    }

    fn halt(&mut self, replica: ReplicaId, reason: String) {
        self.kill(replica);
        Arc::make_mut(&mut self.orders.conditions).apply(&Action::Crash(ReplicaSet::only(replica)));
        self.host.tell(&self.orders);
        self.early.push(Event::new(self.elapsed(), What::Halted { replica, reason }));
    }

    /// Tells of a pause before the events that it held up.
    fn announce_pause(&mut self, horizon: Time, events: &mut Vec<Event>) {
        let epoch = self.orders.epoch.unwrap_or(Duration::MAX);
        let paused_until = self.pauses.take().map(|pause| pause.end.saturating_sub(epoch));
        let held_up_until = (horizon > self.now + SUSPENSION).then_some(horizon);
        if let Some(end) =
            paused_until.max(held_up_until).filter(|&end| end > self.announced_until.max(self.now))
        {
            events.push(Event::new(self.now, What::Suspended(end - self.now)));
            self.announced_until = end;
        }
    }

    /// Hands out the events up to `horizon`, which must have passed.
    ///
    /// A node writes an event before it sends the messages that follow from it. So the causes of
    /// every event stamped before `horizon` can be collected now, and sorting puts them first.
    fn release(&mut self, horizon: Time, dead: ReplicaSet, events: &mut Vec<Event>) {
        self.announce_pause(horizon, events);
        for (replica, notice) in self.host.collect() {
            match notice {
                Notice::Events(batch) => self.early.extend(batch),
                _ if dead.contains(replica) => {}
                Notice::Listening(address) => {
                    self.orders.addresses[usize::from(replica)] = Some(address.to_string());
                    self.host.tell(&self.orders);
                    // Clients then do without this replica, and a full disk shows in its store anyway.
                    let _ = self.publish();
                }
                Notice::Failed(reason) => self.halt(replica, reason),
                Notice::Connected => {}
            }
        }
        super::release_in_order(&mut self.early, &mut self.now, horizon, events);
    }
}

impl Backend for Launcher {
    fn now(&self) -> Time {
        self.now
    }

    fn run(&mut self, until: Time, _: Option<Round>, events: &mut Vec<Event>) {
        if self.orders.epoch.is_none() {
            self.pauses.take();
            self.orders.epoch = Some(monotonic());
            self.host.tell(&self.orders);
        }
        sleep(until.min(self.now + TICK).saturating_sub(self.elapsed()));
        let horizon = self.elapsed().min(until);
        self.release(horizon, ReplicaSet::EMPTY, events);
    }

    fn apply(&mut self, action: &Action, _: &Conditions, events: &mut Vec<Event>) {
        let (killed, reborn) = match *action {
            Action::Crash(who) => (who, ReplicaSet::EMPTY),
            Action::Restart(who) | Action::Amnesia(who) => (who, who),
            _ => (ReplicaSet::EMPTY, ReplicaSet::EMPTY),
        };
        // A replica's last words come before the fault, and whatever the fault causes comes after.
        killed.iter().for_each(|replica| self.kill(replica));
        self.release(self.elapsed(), killed, events);
        self.early.retain(
            |e| !matches!(e.what, What::Halted { replica, .. } if killed.contains(replica)),
        );
        // A replica whose store has vanished has lost its memory, whatever was ordered.
        let forgetful = match action {
            Action::Amnesia(_) => reborn,
            _ => {
                reborn.iter().filter(|&id| !Disk::holds_segments(&self.scratch.store(id))).collect()
            }
        };
        let happened = match action {
            Action::Restart(who) if !forgetful.is_empty() => {
                let restarted = Some(*who - forgetful).filter(|others| !others.is_empty());
                restarted
                    .map(Action::Restart)
                    .into_iter()
                    .chain([Action::Amnesia(forgetful)])
                    .collect()
            }
            _ => vec![action.clone()],
        };
        events.extend(happened.into_iter().map(|action| Event::new(self.now, What::Fault(action))));

        Arc::make_mut(&mut self.orders.conditions).apply(action);
        self.host.tell(&self.orders);
        for replica in reborn.iter() {
            let wiped =
                if forgetful.contains(replica) { self.scratch.wipe(replica) } else { Ok(()) };
            if let Err(error) = wiped.and_then(|()| self.spawn(replica)) {
                self.halt(replica, format!("it could not be restarted: {error}"));
            }
        }
    }
}
