//! The launcher, which is the backend of both TCP modes. It starts the replicas, tells them each
//! other's addresses, carries out faults and merges their events into one ordered stream.

use std::io;
use std::net::Ipv4Addr;
use std::sync::Arc;
use std::thread::sleep;
use std::time::Duration;

use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

use super::host::ReplicaHost;
use super::processes::Processes;
use super::tasks::Tasks;
use crate::cluster::backend::Backend;
use crate::cluster::files::key_file;
use crate::cluster::files::manifest::{self, Manifest};
use crate::cluster::files::run_directory::RunDirectory;
use crate::cluster::real_time::{TICK, release_in_order};
use crate::cluster::{Mode, Options, keys};
use crate::consensus::{Round, Time};
use crate::crypto::{Hash, ReplicaId, ReplicaSet};
use crate::event::{Event, What};
use crate::fault::{Action, Conditions};
use crate::node::transport::LinkKeys;
use crate::node::{LoadSetup, Notice, Orders, Setup};
use crate::os::{PauseDetector, monotonic, random_bytes};
use crate::store::Disk;
use crate::topology::Topology;

/// A launcher that falls this far behind reports the run as suspended. Whatever held it up has held
/// up the replicas too.
const SHORTEST_SUSPENSION: Duration = Duration::from_secs(5);
/// How long the replicas have to start and connect to each other.
const START_TIMEOUT: Duration = Duration::from_secs(120);
/// The open files that a replica needs besides its sockets to peers, for its store and the like.
const FILES_PER_REPLICA: u64 = 8;
/// The open files that a process needs apart from those of its replicas.
const FILES_PER_PROCESS: u64 = 64;

/// The backend of a cluster that runs on this machine over TCP.
struct Launcher {
    /// Runs the replicas. It is declared before `directory`, so that dropping the launcher stops
    /// the replicas before it removes their stores.
    host: Box<dyn ReplicaHost>,
    directory: RunDirectory,
    manifest: Manifest,
    /// Each replica's setup, apart from the seed, which is new at every start.
    setups: Vec<Setup>,
    orders: Orders,
    seed: u64,
    /// How many replicas have been started, restarts included. It makes each one's seed different.
    spawned: u64,
    now: Time,
    /// Events that have been collected but not returned yet, because they are stamped after `now`.
    pending: Vec<Event>,
    pauses: PauseDetector,
    /// The end of the last pause that has been reported.
    announced_until: Time,
}

/// Deals fresh keys and starts every replica. It returns the backend and the keys once all are
/// connected.
pub fn start(topology: &Topology, options: &Options) -> io::Result<(Box<dyn Backend>, keys::Deal)> {
    let n = topology.params.n();
    // A replica has one socket to each peer and one from each.
    let per_replica = 2 * n as u64 + FILES_PER_REPLICA;
    let replicas_per_process = if options.mode == Mode::InProcess { n as u64 } else { 1 };
    ensure_open_files(n, FILES_PER_PROCESS + replicas_per_process * per_replica)?;

    let deal = keys::Deal::new(topology, options, |_| random_bytes().map(Hash))?;
    let host: Box<dyn ReplicaHost> = match options.mode {
        Mode::MultiProcess => Box::new(Processes::new(options, deal.clone())?),
        _ => Box::new(Tasks::new(deal.signers()?)?),
    };
    let directory = RunDirectory::new()?;
    let network = Arc::new(topology.network.clone());
    let setup = |(replica, link_keys)| Setup {
        link_keys,
        listen: (Ipv4Addr::LOCALHOST, 0).into(),
        network: network.clone(),
        costs: options.processing_of(topology).and_then(|model| model.costs),
        payload_len: topology.payload,
        load: topology.load.map(|load| LoadSetup {
            load,
            seed: options.seed,
            totals: directory.path().join("load"),
        }),
        seed: Default::default(),
        store: directory.store(replica),
        durability: topology.durability,
        retention: topology.retention,
    };
    let mut link_keys = LinkKeys::generate(n)?;
    let operator = link_keys.pop().expect("the operator's keys come last");
    key_file::write_private(
        &directory.path().join(key_file::OPERATOR),
        key_file::operator_yaml(&operator.secret).as_bytes(),
    )?;
    let manifest = Manifest::new(topology, &deal, operator.public);
    let setups = (0..).zip(link_keys).map(setup).collect();
    let orders = Orders { addresses: vec![None; n], ..Orders::default() };
    let mut launcher = Launcher {
        host,
        directory,
        manifest,
        setups,
        orders,
        seed: options.seed,
        spawned: 0,
        now: Time::ZERO,
        pending: Vec::new(),
        pauses: PauseDetector::start()?,
        announced_until: Time::ZERO,
    };
    launcher.connect(topology.params.replicas())?;
    Ok((Box::new(launcher), deal))
}

/// Raises this process's limit on open files, and fails if it cannot reach `needed`.
fn ensure_open_files(n: usize, needed: u64) -> io::Result<()> {
    let Rlimit { current, maximum } = getrlimit(Resource::Nofile);
    let allowed = maximum.unwrap_or(u64::MAX);
    // Twice the need leaves room for reconnections, and for connections from other programs.
    let wanted = Rlimit { current: Some(allowed.min(2 * needed)), maximum };
    // `None` means that there is no limit.
    let Some(current) = current else { return Ok(()) };
    if current >= 2 * needed {
        return Ok(());
    }
    if allowed >= needed && (setrlimit(Resource::Nofile, wanted).is_ok() || current >= needed) {
        return Ok(());
    }
    Err(io::Error::other(format!(
        "{n} replicas need {needed} open files in this mode, and the limit is {current}; \
         raise it with `ulimit -n`, or use `--mode multi-process` or `--mode sim`"
    )))
}

impl Launcher {
    /// Starts the `waiting` replicas, and returns once each has connected to all its peers.
    fn connect(&mut self, mut waiting: ReplicaSet) -> io::Result<()> {
        for replica in waiting.iter() {
            self.spawn(replica)?;
        }
        let deadline = monotonic() + START_TIMEOUT;
        while !waiting.is_empty() {
            if monotonic() > deadline {
                return Err(io::Error::other(format!(
                    "replicas {waiting} did not connect in time"
                )));
            }
            sleep(TICK);
            for (replica, notice) in self.host.collect_notices() {
                match notice {
                    Notice::Listening(address) => {
                        self.orders.addresses[usize::from(replica)] = Some(address.to_string());
                        if self.orders.addresses.iter().all(Option::is_some) {
                            self.host.send_orders(&self.orders);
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
        self.write_manifest()
    }

    /// Writes the manifest, which tells `banyan submit` and `banyan log` where the replicas listen.
    fn write_manifest(&mut self) -> io::Result<()> {
        self.manifest.addresses.clone_from(&self.orders.addresses);
        let mut file = tempfile::NamedTempFile::new_in(self.directory.path())?;
        io::Write::write_all(&mut file, self.manifest.to_yaml().as_bytes())?;
        file.persist(self.directory.path().join(manifest::FILE))?;
        Ok(())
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

    /// The real time since the run started, or zero before that.
    fn elapsed(&self) -> Time {
        self.orders.epoch.map_or(Time::ZERO, |epoch| monotonic().saturating_sub(epoch))
    }

    /// Treats a replica that has failed as crashed, and reports why it stopped.
    fn halt(&mut self, replica: ReplicaId, reason: String) {
        self.kill(replica);
        Arc::make_mut(&mut self.orders.conditions).apply(&Action::Crash(ReplicaSet::only(replica)));
        self.host.send_orders(&self.orders);
        self.pending.push(Event::new(self.elapsed(), What::Halted { replica, reason }));
    }

    /// Reports a pause of the launcher, if there was one, ahead of the events that it held up.
    fn announce_pause(&mut self, horizon: Time, events: &mut Vec<Event>) {
        let epoch = self.orders.epoch.unwrap_or(Duration::MAX);
        let paused_until = self.pauses.take().map(|pause| pause.end.saturating_sub(epoch));
        let held_up_until = (horizon > self.now + SHORTEST_SUSPENSION).then_some(horizon);
        if let Some(end) =
            paused_until.max(held_up_until).filter(|&end| end > self.announced_until.max(self.now))
        {
            events.push(Event::new(self.now, What::Suspended(end - self.now)));
            self.announced_until = end;
        }
    }

    /// Collects the notices and hands out the events up to `horizon`, which must have passed. Of
    /// the `dead` replicas, which have just been killed, only events are taken.
    ///
    /// A node writes an event before it sends the messages that follow from it. So the causes of
    /// every event stamped before `horizon` can be collected by then, and sorting puts them first.
    fn release(&mut self, horizon: Time, dead: ReplicaSet, events: &mut Vec<Event>) {
        self.announce_pause(horizon, events);
        for (replica, notice) in self.host.collect_notices() {
            match notice {
                Notice::Events(batch) => self.pending.extend(batch),
                _ if dead.contains(replica) => {}
                Notice::Listening(address) => {
                    self.orders.addresses[usize::from(replica)] = Some(address.to_string());
                    self.host.send_orders(&self.orders);
                    // If this fails, clients do without this replica. A full disk shows as an error
                    // of its store anyway.
                    let _ = self.write_manifest();
                }
                Notice::Failed(reason) => self.halt(replica, reason),
                Notice::Connected => {}
            }
        }
        release_in_order(&mut self.pending, &mut self.now, horizon, events);
    }
}

impl Backend for Launcher {
    fn now(&self) -> Time {
        self.now
    }

    fn run(&mut self, until: Time, _: Option<Round>, events: &mut Vec<Event>) {
        if self.orders.epoch.is_none() {
            // The run starts here, so any earlier pause is discarded.
            self.pauses.take();
            self.orders.epoch = Some(monotonic());
            self.host.send_orders(&self.orders);
        }
        sleep(until.min(self.now + TICK).saturating_sub(self.elapsed()));
        let horizon = self.elapsed().min(until);
        self.release(horizon, ReplicaSet::EMPTY, events);
    }

    fn apply(&mut self, action: &Action, _: &Conditions, events: &mut Vec<Event>) {
        let (killed, restarted) = match *action {
            Action::Crash(who) => (who, ReplicaSet::EMPTY),
            Action::Restart(who) | Action::Amnesia(who) => (who, who),
            _ => (ReplicaSet::EMPTY, ReplicaSet::EMPTY),
        };
        // Kill first and then release, so that a replica's last events come before the fault and
        // whatever the fault causes comes after it.
        for replica in killed.iter() {
            self.kill(replica);
        }
        self.release(self.elapsed(), killed, events);
        self.pending.retain(
            |e| !matches!(e.what, What::Halted { replica, .. } if killed.contains(replica)),
        );
        // A replica whose store has vanished has lost its memory, whatever was ordered.
        let wiped_replicas = match action {
            Action::Amnesia(_) => restarted,
            _ => restarted
                .iter()
                .filter(|&id| !Disk::holds_segments(&self.directory.store(id)))
                .collect(),
        };
        let happened = match action {
            Action::Restart(who) if !wiped_replicas.is_empty() => {
                let intact = *who - wiped_replicas;
                if intact.is_empty() {
                    vec![Action::Amnesia(wiped_replicas)]
                } else {
                    vec![Action::Restart(intact), Action::Amnesia(wiped_replicas)]
                }
            }
            _ => vec![action.clone()],
        };
        events.extend(happened.into_iter().map(|action| Event::new(self.now, What::Fault(action))));

        Arc::make_mut(&mut self.orders.conditions).apply(action);
        self.host.send_orders(&self.orders);
        for replica in restarted.iter() {
            let wiped = if wiped_replicas.contains(replica) {
                self.directory.wipe(replica)
            } else {
                Ok(())
            };
            if let Err(error) = wiped.and_then(|()| self.spawn(replica)) {
                self.halt(replica, format!("it could not be restarted: {error}"));
            }
        }
    }
}
