//! The store's append-only log against an embedded database.

use std::time::{Duration, Instant};

use banyan_bft::store::{Disk, Durability, Medium};
use bytes::Bytes;
use redb::{Database, TableDefinition};

use crate::harness::in_turns;

const TABLE: TableDefinition<'_, u64, &[u8]> = TableDefinition::new("records");

fn writes_per_second(mut write: impl FnMut(u64)) -> f64 {
    let started = Instant::now();
    let mut count = 0;
    while started.elapsed() < Duration::from_secs(1) && count < 2000 {
        write(count);
        count += 1;
    }
    count as f64 / started.elapsed().as_secs_f64()
}

/// On a real disk. redb has no commit that survives a killed process without a sync.
pub fn writes() {
    let folder =
        || tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).expect("a temporary directory");
    for len in [300, 100_000] {
        let record = [Bytes::from(vec![1; len])];
        let log = |durability| {
            let folder = folder();
            let mut disk = Disk::open(folder.path(), durability).expect("it opens");
            writes_per_second(|_| disk.append(0, &record).expect("it is written"))
        };
        let database = || {
            let folder = folder();
            let database = Database::create(folder.path().join("redb")).expect("it opens");
            writes_per_second(|key| {
                let transaction = database.begin_write().expect("it begins");
                transaction
                    .open_table(TABLE)
                    .expect("it opens")
                    .insert(key, &record[0][..])
                    .expect("it is written");
                transaction.commit().expect("it commits");
            })
        };
        let [process, synced, redb] =
            in_turns(|| [log(Durability::Process), log(Durability::PowerLoss), database()]);
        println!(
            "  {len} bytes: writes/s: process {process:.0}, power-loss {synced:.0}, redb {redb:.0}"
        );
    }
}
