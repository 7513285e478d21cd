//! Replicas as child processes: spawned, signalled, watched and reaped.

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::sync::mpsc;

use bytes::{Buf, BytesMut};
use rustix::process::{Pid, Signal, kill_process};
use tokio_util::codec::{Decoder, Encoder, LengthDelimitedCodec};

use super::host::ReplicaHost;
use super::replica_process::{REPLICA_PROCESS_ARGUMENT, StartMessage, framing};
use crate::cluster::Options;
use crate::cluster::keys::Deal;
use crate::codec;
use crate::crypto::ReplicaId;
use crate::node::{Notice, Orders, Setup};

/// The buffer size asked for on the socket from a child to the launcher.
const SOCKET_BUFFER: usize = 1 << 20;
/// How many lines of a dead child's standard error are quoted. Two hold a panic's place and
/// message.
const QUOTED_ERROR_LINES: usize = 2;

/// The host of the multi-process mode.
pub struct Processes {
    executable: PathBuf,
    deal: Deal,
    /// Each replica's process, while it runs.
    children: Vec<Option<Process>>,
    /// The notices that killed replicas sent before they died, until they are collected.
    final_notices: Vec<(ReplicaId, Notice)>,
    /// Sends commands to the one thread that spawns every child, which lives as long as this value.
    /// Linux sends the parent-death signal when the spawning *thread* ends, not the process.
    spawner: mpsc::Sender<Command>,
    /// That thread's results.
    spawned: mpsc::Receiver<io::Result<Child>>,
}

/// One replica's process, which is killed when this is dropped.
struct Process {
    child: Child,
    /// The socket to the child. It never blocks, since a frozen child must not hold up the
    /// launcher.
    socket: UnixStream,
    frames: LengthDelimitedCodec,
    incoming: BytesMut,
    outgoing: BytesMut,
    /// The orders to send once `outgoing` is empty. Newer orders replace them until then.
    orders: Option<Orders>,
    /// Whether the child has been stopped with SIGSTOP.
    frozen: bool,
    /// The file that takes the child's standard error.
    error_log: PathBuf,
}

impl Processes {
    pub fn new(options: &Options, deal: Deal) -> io::Result<Self> {
        let (spawner, commands) = mpsc::channel::<Command>();
        let (results, spawned) = mpsc::channel();
        std::thread::Builder::new().name("spawner".into()).spawn(move || {
            for mut command in commands {
                if results.send(command.spawn()).is_err() {
                    break;
                }
            }
        })?;
        Ok(Self {
            executable: options.executable.clone().map_or_else(std::env::current_exe, Ok)?,
            children: deal.secrets.iter().map(|_| None).collect(),
            deal,
            final_notices: Vec::new(),
            spawner,
            spawned,
        })
    }
}

impl ReplicaHost for Processes {
    fn spawn(&mut self, replica: ReplicaId, setup: Setup, orders: &Orders) -> io::Result<()> {
        let (socket, theirs) = UnixStream::pair()?;
        socket.set_nonblocking(true)?;
        // Enlarge the buffers, since a child waits on a full socket and macOS starts with a few
        // kilobytes. A refusal leaves the default.
        let _ = socket2::SockRef::from(&theirs).set_send_buffer_size(SOCKET_BUFFER);
        let _ = socket2::SockRef::from(&socket).set_recv_buffer_size(SOCKET_BUFFER);
        let error_log = setup.store.with_extension("stderr");
        let mut command = Command::new(&self.executable);
        command.arg(REPLICA_PROCESS_ARGUMENT).stdin(OwnedFd::from(theirs)).stdout(Stdio::null());
        // The child gets its own process group, which keeps the terminal's signals away. Also, if
        // the launcher dies while the child is stopped, POSIX hangs up on the orphaned group.
        command.stderr(File::create(&error_log)?).process_group(0);
        self.spawner.send(command).map_err(io::Error::other)?;
        let child = self.spawned.recv().map_err(io::Error::other)??;

        let mut process = Process {
            child,
            socket,
            frames: framing(),
            incoming: BytesMut::new(),
            outgoing: BytesMut::new(),
            orders: None,
            frozen: false,
            error_log,
        };
        // Keys go over the socket, where other users cannot read them as they could arguments.
        process.enqueue(&StartMessage {
            replica,
            secrets: self.deal.secrets[usize::from(replica)],
            scheme: self.deal.scheme,
            config: *self.deal.committee.config(),
            leader_schedule: self.deal.committee.leaders().schedule.clone(),
            public_keys: self.deal.public_keys(),
            beacon: self.deal.beacon_keys(),
            setup,
            orders: orders.clone(),
        })?;
        self.children[usize::from(replica)] = Some(process);
        Ok(())
    }

    fn kill(&mut self, replica: ReplicaId) {
        if let Some(mut process) = self.children[usize::from(replica)].take() {
            process.kill_and_wait();
            // Reading ends in an error, which only says that the socket is closed.
            let _ = process.read(|notice| self.final_notices.push((replica, notice)));
        }
    }

    fn send_orders(&mut self, orders: &Orders) {
        for (replica, process) in (0..).zip(&mut self.children) {
            let Some(process) = process else { continue };
            process.orders = Some(orders.clone());
            let frozen = orders.conditions.frozen.contains(replica);
            // Errors are ignored here: a child that cannot be signalled or written to is dead,
            // which `collect_notices` reports.
            if process.frozen != frozen {
                process.frozen = frozen;
                let signal = if frozen { Signal::STOP } else { Signal::CONT };
                let _ = kill_process(Pid::from_child(&process.child), signal);
            }
            let _ = process.flush();
        }
    }

    fn collect_notices(&mut self) -> Vec<(ReplicaId, Notice)> {
        let mut notices = std::mem::take(&mut self.final_notices);
        for (replica, slot) in (0..).zip(&mut self.children) {
            let Some(process) = slot else { continue };
            let mut has_explained = false;
            let read = process.read(|notice| {
                has_explained |= matches!(notice, Notice::Failed(_));
                notices.push((replica, notice));
            });
            if read.and_then(|()| process.flush()).is_err() {
                let cause = process.cause_of_death();
                if !has_explained {
                    notices.push((replica, Notice::Failed(cause)));
                }
                *slot = None;
            }
        }
        notices
    }
}

impl Process {
    /// Adds a message to `outgoing`.
    fn enqueue(&mut self, value: &impl serde::Serialize) -> io::Result<()> {
        self.frames.encode(bytes::Bytes::from(codec::encode(value)), &mut self.outgoing)
    }

    /// Writes `outgoing` and then the latest orders, as far as the socket takes them.
    fn flush(&mut self) -> io::Result<()> {
        loop {
            if self.outgoing.is_empty() {
                let Some(orders) = self.orders.take() else { return Ok(()) };
                self.enqueue(&orders)?;
            }
            match self.socket.write(&self.outgoing) {
                Ok(written) => self.outgoing.advance(written),
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => return Ok(()),
                Err(error) => return Err(error),
            }
        }
    }

    /// Passes every notice that has arrived to `receive`. An error means that no more will come.
    fn read(&mut self, mut receive: impl FnMut(Notice)) -> io::Result<()> {
        let mut bytes = Vec::new();
        let result = self.socket.read_to_end(&mut bytes);
        self.incoming.extend_from_slice(&bytes);
        while let Some(frame) = self.frames.decode(&mut self.incoming)? {
            receive(codec::decode(&frame).map_err(io::Error::other)?);
        }
        match result {
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => Ok(()),
            Err(error) => Err(error),
            Ok(_) => Err(io::ErrorKind::UnexpectedEof.into()),
        }
    }

    /// Ends the child with SIGKILL, which works on a stopped process too, and describes its exit
    /// status.
    fn kill_and_wait(&mut self) -> String {
        match self.child.kill().and_then(|()| self.child.wait()) {
            Ok(status) => status.to_string(),
            Err(error) => error.to_string(),
        }
    }

    /// Makes sure that the child is dead, and describes its exit status and what it complained of.
    fn cause_of_death(&mut self) -> String {
        let status = self.kill_and_wait();
        let log = fs::read_to_string(&self.error_log).unwrap_or_default();
        let complaint: Vec<_> =
            log.lines().filter(|line| !line.is_empty()).take(QUOTED_ERROR_LINES).collect();
        format!("its process ended ({status}) {}", complaint.join(" ")).trim_end().to_owned()
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.kill_and_wait();
    }
}
