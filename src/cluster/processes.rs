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

use super::Options;
use super::child::{Birth, REPLICA_PROCESS_ARGUMENT, framing};
use super::keys::Deal;
use super::tcp::Host;
use crate::codec;
use crate::crypto::ReplicaId;
use crate::node::{Notice, Orders, Setup};

const SOCKET_BUFFER: usize = 1 << 20;

pub struct Processes {
    executable: PathBuf,
    deal: Deal,
    children: Vec<Option<Process>>,
    /// What killed replicas said before they died.
    last_words: Vec<(ReplicaId, Notice)>,
    /// Linux sends the parent-death signal when the spawning *thread* ends, so one thread that lives
    /// as long as this value does all the spawning.
    spawner: mpsc::Sender<Command>,
    spawned: mpsc::Receiver<io::Result<Child>>,
}

struct Process {
    child: Child,
    /// Never blocks: a frozen child must not hold up the launcher.
    socket: UnixStream,
    frames: LengthDelimitedCodec,
    incoming: BytesMut,
    outgoing: BytesMut,
    /// Replaced by newer orders until `outgoing` is empty.
    orders: Option<Orders>,
    frozen: bool,
    error_log: PathBuf,
}

impl Processes {
    pub fn new(options: &Options, deal: Deal) -> io::Result<Self> {
        let (spawner, commands) = mpsc::channel::<Command>();
        let (results, spawned) = mpsc::channel();
        std::thread::Builder::new().name("spawner".into()).spawn(move || {
            commands.iter().try_for_each(|mut command| results.send(command.spawn()))
        })?;
        Ok(Self {
            executable: options.executable.clone().map_or_else(std::env::current_exe, Ok)?,
            children: deal.secrets.iter().map(|_| None).collect(),
            deal,
            last_words: Vec::new(),
            spawner,
            spawned,
        })
    }
}

impl Host for Processes {
    fn spawn(&mut self, replica: ReplicaId, setup: Setup, orders: &Orders) -> io::Result<()> {
        let (socket, theirs) = UnixStream::pair()?;
        socket.set_nonblocking(true)?;
        // A child waits on a full socket, and macOS starts with a few kilobytes. A refusal leaves the default.
        let _ = socket2::SockRef::from(&theirs).set_send_buffer_size(SOCKET_BUFFER);
        let _ = socket2::SockRef::from(&socket).set_recv_buffer_size(SOCKET_BUFFER);
        let error_log = setup.store.with_extension("stderr");
        let mut command = Command::new(&self.executable);
        command.arg(REPLICA_PROCESS_ARGUMENT).stdin(OwnedFd::from(theirs)).stdout(Stdio::null());
        // Its own group keeps the terminal's signals away. And if the launcher dies while the child
        // is stopped, POSIX hangs up on the orphaned group.
        command.stderr(File::create(&error_log)?).process_group(0);
        self.spawner.send(command).map_err(io::Error::other)?;
        let child = self.spawned.recv().map_err(io::Error::other)??;

        let (incoming, outgoing) = Default::default();
        let mut process = Process {
            child,
            socket,
            frames: framing(),
            incoming,
            outgoing,
            orders: None,
            frozen: false,
            error_log,
        };
        // Keys go over the socket, where other users cannot read them as they could arguments.
        process.enqueue(&Birth {
            replica,
            secrets: self.deal.secrets[usize::from(replica)],
            config: *self.deal.committee.config(),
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
            process.reap();
            // The socket is closed by now, which is the error.
            let _ = process.read(|notice| self.last_words.push((replica, notice)));
        }
    }

    fn tell(&mut self, orders: &Orders) {
        for (replica, process) in (0..).zip(&mut self.children) {
            let Some(process) = process else { continue };
            process.orders = Some(orders.clone());
            let frozen = orders.conditions.frozen.contains(replica);
            // A child that cannot be signalled or written to is dead, which `collect` reports.
            if std::mem::replace(&mut process.frozen, frozen) != frozen {
                let signal = if frozen { Signal::STOP } else { Signal::CONT };
                let _ = kill_process(Pid::from_child(&process.child), signal);
            }
            let _ = process.flush();
        }
    }

    fn collect(&mut self) -> Vec<(ReplicaId, Notice)> {
        let mut notices = std::mem::take(&mut self.last_words);
        for (replica, slot) in (0..).zip(&mut self.children) {
            let Some(process) = slot else { continue };
            let mut has_explained = false;
            let read = process.read(|notice| {
                has_explained |= matches!(notice, Notice::Failed(_));
                notices.push((replica, notice));
            });
            if read.and_then(|()| process.flush()).is_err() {
                let cause = process.cause_of_death();
                notices.extend((!has_explained).then_some((replica, Notice::Failed(cause))));
                *slot = None;
            }
        }
        notices
    }
}

impl Process {
    fn enqueue(&mut self, value: &impl serde::Serialize) -> io::Result<()> {
        self.frames.encode(bytes::Bytes::from(codec::encode(value)), &mut self.outgoing)
    }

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

    /// Hands over all that has arrived; an error means that no more will.
    fn read(&mut self, mut receive: impl FnMut(Notice)) -> io::Result<()> {
        let mut bytes = Vec::new();
        let outcome = self.socket.read_to_end(&mut bytes);
        self.incoming.extend_from_slice(&bytes);
        while let Some(frame) = self.frames.decode(&mut self.incoming)? {
            receive(codec::decode(&frame).map_err(io::Error::other)?);
        }
        match outcome {
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => Ok(()),
            Err(error) => Err(error),
            Ok(_) => Err(io::ErrorKind::UnexpectedEof.into()),
        }
    }

    /// SIGKILL, which a stopped process obeys too.
    fn reap(&mut self) -> String {
        self.child
            .kill()
            .and_then(|()| self.child.wait())
            .map_or_else(|e| e.to_string(), |s| s.to_string())
    }

    fn cause_of_death(&mut self) -> String {
        let status = self.reap();
        let log = fs::read_to_string(&self.error_log).unwrap_or_default();
        let complaint: Vec<_> = log.lines().filter(|line| !line.is_empty()).take(2).collect();
        format!("its process ended ({status}) {}", complaint.join(" ")).trim_end().to_owned()
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.reap();
    }
}
