//! The main function of a replica process in the multi-process mode. The process's standard input
//! is a socket to the launcher.

use std::io;
use std::os::fd::AsFd;
use std::sync::Arc;

use futures_util::StreamExt;
use serde::{Deserialize, Serialize};
use tokio::net::UnixStream;
use tokio::sync::watch;
use tokio_util::codec::{FramedRead, FramedWrite, LengthDelimitedCodec};

use crate::cluster::{Verify, keys};
use crate::codec;
use crate::consensus::{Config, LeaderSchedule};
use crate::crypto::{BeaconKeys, PublicKey, ReplicaId, Scheme};
use crate::node::{NoticeSender, Orders, Setup, serve};

/// The one argument with which a launcher starts its replica processes.
pub const REPLICA_PROCESS_ARGUMENT: &str = "replica-process";

/// The longest message between launcher and replica. The largest is a replica's report of catching
/// up on the widest gap in one step.
const MAX_FRAME_LEN: usize = 64 << 20;

/// The launcher's first message; all later ones are [`Orders`].
#[derive(Serialize, Deserialize)]
pub(super) struct StartMessage {
    pub replica: ReplicaId,
    pub secrets: keys::Secrets,
    pub scheme: Scheme,
    pub config: Config,
    pub leader_schedule: LeaderSchedule,
    pub public_keys: Vec<PublicKey>,
    pub beacon: Option<BeaconKeys>,
    pub setup: Setup,
    pub orders: Orders,
}

/// The codec that both ends use to cut the socket's bytes into messages.
pub(super) fn framing() -> LengthDelimitedCodec {
    LengthDelimitedCodec::builder().max_frame_length(MAX_FRAME_LEN).new_codec()
}

/// Runs one replica of a multi-process cluster until its launcher goes away.
pub fn run_replica_process() -> io::Result<()> {
    // Have the kernel kill this process when the launcher dies. A running child would notice that
    // the socket has closed, but a frozen one would not.
    #[cfg(target_os = "linux")]
    rustix::process::set_parent_process_death_signal(Some(rustix::process::Signal::KILL))?;

    let socket = std::os::unix::net::UnixStream::from(io::stdin().as_fd().try_clone_to_owned()?);
    socket
        .local_addr()
        .map_err(|_| io::Error::other("only `banyan run` can start a replica process"))?;
    socket.set_nonblocking(true)?;
    tokio::runtime::Builder::new_current_thread().enable_all().build()?.block_on(async {
        let (reader, writer) = UnixStream::from_std(socket)?.into_split();
        let mut frames = FramedRead::new(reader, framing());
        let Some(first) = frames.next().await else { return Ok(()) };
        let start: StartMessage = codec::decode(&first?).map_err(io::Error::other)?;

        let committee = keys::committee(
            start.config,
            &start.leader_schedule,
            start.scheme,
            start.public_keys,
            start.beacon,
            Verify::Each,
        )?;
        let signer = start.secrets.signer(Arc::new(committee), start.scheme, start.replica)?;

        let (orders, orders_receiver) = watch::channel(start.orders);
        let notice_sender = NoticeSender::Socket(FramedWrite::new(writer, framing()));
        let receive_orders = async {
            while let Some(frame) = frames.next().await {
                orders.send_replace(codec::decode(&frame?).map_err(io::Error::other)?);
            }
            Ok(())
        };
        // The node gets a task of its own, so that it takes fair turns with its links.
        let node = tokio::spawn(serve(signer, start.setup, orders_receiver, None, notice_sender));
        tokio::select! {
            ended = node => ended.map_err(io::Error::other),
            ended = receive_orders => ended,
        }
    })
}
