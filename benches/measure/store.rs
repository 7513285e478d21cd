//! How fast the store's append-only log is written, with and without syncing.

use std::time::{Duration, Instant};

use banyan_bft::store::{Disk, Durability, Medium};
use bytes::Bytes;

use crate::harness::in_turns;

fn writes_per_second(mut write: impl FnMut()) -> f64 {
    let started = Instant::now();
    let mut count = 0;
    while started.elapsed() < Duration::from_secs(1) && count < 2000 {
        write();
        count += 1;
    }
    count as f64 / started.elapsed().as_secs_f64()
}

/// On a real disk.
pub fn writes() {
    for len in [300, 100_000] {
        let record = [Bytes::from(vec![1; len])];
        let log = |durability| {
            let folder = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).expect("a folder");
            let mut disk = Disk::open(folder.path(), durability).expect("it opens");
            writes_per_second(|| disk.append(0, &record).expect("it is written"))
        };
        let [process, synced] = in_turns(|| [log(Durability::Process), log(Durability::PowerLoss)]);
        println!("  {len} bytes: writes/s: process {process:.0}, power-loss {synced:.0}");
    }
}
