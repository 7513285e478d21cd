//! Opens a node's store and ledger, and lets its member use the ledger.

use std::io;
use std::path::Path;
use std::sync::Arc;

use super::Setup;
use crate::consensus::{Delivery, Payload, Report, Round, Signer};
use crate::ledger::{BATCH_BYTES, Ledger};
use crate::member::TransactionLog;
use crate::store::{Disk, Store, StoreError};
use crate::topology::ALWAYS_ALLOWED_PAYLOAD;

// Peers must accept every batch that the ledger proposes.
const _: () = assert!(BATCH_BYTES <= ALWAYS_ALLOWED_PAYLOAD as usize);

/// Opens the replica's store and its ledger, which share a folder.
pub fn open(signer: &Signer, setup: &Setup) -> io::Result<(Store, Arc<Ledger>)> {
    open_both(signer, setup).map_err(|error| with_folder_and_remedy(&setup.store, &error))
}

fn open_both(signer: &Signer, setup: &Setup) -> Result<(Store, Arc<Ledger>), StoreError> {
    let mut store =
        Store::open(Disk::open(&setup.store, setup.durability)?, signer, setup.retention)?;
    let ledger = Ledger::open(&setup.store, setup.durability, &mut store)?;
    Ok((store, Arc::new(ledger)))
}

/// Adds the store's `folder` to an error about it, and a remedy if there is one.
fn with_folder_and_remedy(folder: &Path, error: &StoreError) -> io::Error {
    let remedy = match error {
        StoreError::WrongOwner => {
            "; if it is left from an earlier deployment, put back that one's cluster.yaml to go on \
             with its log. To begin a new log, remove that folder or volume, or name another with \
             --store"
        }
        _ => "",
    };
    io::Error::other(format!("{}: {error}{remedy}", folder.display()))
}

impl TransactionLog for Ledger {
    fn propose(&self, round: Round, padded_len: usize) -> Option<Payload> {
        Ledger::propose(self, round, padded_len)
    }

    fn waiting(&self) -> usize {
        Ledger::waiting(self)
    }

    fn overhear(&self, round: Round, payload: &Payload) {
        Ledger::overhear(self, round, payload);
    }

    fn deliver(&self, deliveries: &[Delivery], reports: &[Report]) -> io::Result<()> {
        Ledger::deliver(self, deliveries, reports)
    }
}
