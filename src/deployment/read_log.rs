//! Reads one replica's log, and goes on at another if that one is lost.

use std::io;

use futures_util::future::join_all;

use crate::cluster::access::{self, Access};
use crate::consensus::Round;
use crate::crypto::{ReplicaId, ReplicaSet};
use crate::ledger::Entry;
use crate::node::operator::{Connection, Reply, Request};

pub enum Read {
    Entry(Entry),
    /// Reading goes on where it stopped, at whichever replica answers.
    Interrupted(io::Error),
}

/// The one among `replicas` with the most to tell.
async fn best_source(access: &Access, replicas: ReplicaSet) -> io::Result<(ReplicaId, Connection)> {
    let (mut reached, mut reasons) = (Vec::new(), Vec::new());
    for (replica, opened) in replicas
        .iter()
        .zip(join_all(replicas.iter().map(|replica| access.connect_running(replica))).await)
    {
        match opened {
            Ok(connection) => reached.push((replica, connection)),
            Err(error) => reasons.push((replica, error.to_string())),
        }
    }
    let best = reached
        .into_iter()
        .max_by_key(|(_, connection)| (!connection.hello.has_gap, connection.hello.height));
    best.ok_or_else(|| access::unreachable(reasons))
}

/// Hands `take` every entry above round `above`. With `follows` it ends only when `take` fails, when
/// a local run ends, or when no replica's log can be read any further.
pub fn read<E: From<io::Error>>(
    access: &Access,
    mut replicas: ReplicaSet,
    mut above: Round,
    follows: bool,
    mut take: impl FnMut(Read) -> Result<(), E>,
) -> Result<(), E> {
    super::block_on(async {
        let (mut source, mut connection) = best_source(access, replicas).await?;
        // Those whose last connection ended with nothing read.
        let mut fruitless = ReplicaSet::EMPTY;
        loop {
            let is_last_chance = !fruitless.insert(source);
            let mut next = connection.send(&Request::Read(above)).await.map(|()| None);
            let error = loop {
                match next {
                    Ok(Some(Reply::Entry(entry))) => {
                        above = above.max(entry.round());
                        fruitless.set(source, false);
                        take(Read::Entry(entry))?;
                    }
                    Ok(Some(Reply::UpToDate)) if !follows => return Ok(()),
                    Ok(Some(Reply::UpToDate)) => fruitless.set(source, false),
                    Ok(_) => {}
                    Err(error) => break error,
                }
                next = connection.next().await.map(Some);
            };
            replicas.set(source, !(is_last_chance && fruitless.contains(source)));
            if replicas.is_empty() {
                return Err(
                    io::Error::other(format!("r{source} cannot give its log: {error}")).into()
                );
            }
            take(Read::Interrupted(error))?;
            (source, connection) = loop {
                tokio::time::sleep(access::RETRY_PAUSE).await;
                match best_source(access, replicas).await {
                    Ok(found) => break found,
                    Err(_) if follows && !access.manifest_path.exists() => return Ok(()),
                    Err(_) if follows => {}
                    Err(error) => return Err(error.into()),
                }
            };
        }
    })
}
