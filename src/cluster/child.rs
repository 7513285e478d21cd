//! The inside of a replica process. Its standard input is a socket to the launcher.

use std::io;
use std::os::fd::AsFd;
use std::sync::Arc;

use futures_util::StreamExt;
use serde::{Deserialize, Serialize};
use tokio::net::UnixStream;
use tokio::sync::watch;
use tokio_util::codec::{FramedRead, FramedWrite, LengthDelimitedCodec};

use super::{Verify, keys};
use crate::codec;
use crate::consensus::Config;
use crate::crypto::{BeaconKeys, PublicKey, ReplicaId, Scheme};
use crate::node::{Orders, Outlet, Setup, serve};

/// The one argument with which a launcher starts its replica processes.
pub const REPLICA_PROCESS_ARGUMENT: &str = "replica-process";

/// The launcher's first message; all later ones are [`Orders`].
#[derive(Serialize, Deserialize)]
pub(super) struct Birth {
    pub replica: ReplicaId,
    pub secrets: keys::Secrets,
    pub config: Config,
    pub public_keys: Vec<PublicKey>,
    pub beacon: Option<BeaconKeys>,
    pub setup: Setup,
    pub orders: Orders,
}

/// The largest notice is a replica's report of catching up on the widest gap in one step.
pub(super) fn framing() -> LengthDelimitedCodec {
    LengthDelimitedCodec::builder().max_frame_length(64 << 20).new_codec()
}

/// Runs one replica of a multi-process cluster until its launcher goes away.
pub fn run_replica_process() -> io::Result<()> {
    // Closing the socket ends a running child; this also ends a frozen one.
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
        let birth: Birth = codec::decode(&first?).map_err(io::Error::other)?;

        let committee = keys::committee(
            birth.config,
            Scheme::Bls,
            birth.public_keys,
            birth.beacon,
            Verify::Each,
        )?;
        let signer = birth.secrets.signer(Arc::new(committee), Scheme::Bls, birth.replica)?;

        let (orders, orders_receiver) = watch::channel(birth.orders);
        let outlet = Outlet::Socket(FramedWrite::new(writer, framing()));
        let obey = async {
            while let Some(frame) = frames.next().await {
                orders.send_replace(codec::decode(&frame?).map_err(io::Error::other)?);
            }
            Ok(())
        };
        // A task of its own, so that it takes fair turns with its links.
        let node = tokio::spawn(serve(signer, birth.setup, orders_receiver, None, outlet));
        tokio::select! {
            ended = node => ended.map_err(io::Error::other),
            ended = obey => ended,
        }
    })
}
