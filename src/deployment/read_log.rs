//! Reads one replica's log, and goes on at another if that one is lost.

use std::io;

use futures_util::future::join_all;

use crate::cluster::access::{self, Access};
use crate::consensus::Round;
use crate::crypto::ReplicaSet;
use crate::ledger::Entry;
use crate::node::operator::{Connection, Reply, Request};

pub enum Read {
    Entry(Entry),
    /// Reading goes on where it stopped, at whichever replica answers.
    Interrupted(io::Error),
}

/// The one among `replicas` with the most to tell.
async fn best_source(access: &Access, replicas: ReplicaSet) -> io::Result<Connection> {
    let (mut reached, mut reasons) = (Vec::new(), Vec::new());
    for (replica, opened) in replicas
        .iter()
        .zip(join_all(replicas.iter().map(|replica| access.connect_running(replica))).await)
    {
        match opened {
            Ok(connection) => reached.push(connection),
            Err(error) => reasons.push((replica, error.to_string())),
        }
    }
    let best = reached
        .into_iter()
        .max_by_key(|connection| (!connection.hello.has_gap, connection.hello.height));
    best.ok_or_else(|| access::unreachable(reasons))
}

/// Hands `take` every entry above round `above`. With `follows` it ends only when `take` fails, or
/// when a local run does.
pub fn read<E: From<io::Error>>(
    access: &Access,
    replicas: ReplicaSet,
    mut above: Round,
    follows: bool,
    mut take: impl FnMut(Read) -> Result<(), E>,
) -> Result<(), E> {
    super::block_on(async {
        let mut connection = best_source(access, replicas).await?;
        loop {
            let mut next = connection.send(&Request::Read(above)).await.map(|()| None);
            let error = loop {
                match next {
                    Ok(Some(Reply::Entry(entry))) => {
                        above = above.max(entry.round());
                        take(Read::Entry(entry))?;
                    }
                    Ok(Some(Reply::UpToDate)) if !follows => return Ok(()),
                    Ok(_) => {}
                    Err(error) => break error,
                }
                next = connection.next().await.map(Some);
            };
            take(Read::Interrupted(error))?;
            connection = loop {
                tokio::time::sleep(access::RETRY_PAUSE).await;
                match best_source(access, replicas).await {
                    Ok(connection) => break connection,
                    Err(_) if follows && !access.manifest_path.exists() => return Ok(()),
                    Err(_) if follows => {}
                    Err(error) => return Err(error.into()),
                }
            };
        }
    })
}
