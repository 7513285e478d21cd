//! Deployed replicas as processes on loopback.

use std::net::TcpListener;
use std::sync::atomic::{AtomicU16, Ordering};

use super::background::Background;
use crate::common::eventually;
use crate::common::shell::Shell;

/// Below the ports that the system hands out, so that no other test's connection takes one
/// meanwhile.
pub fn free_port() -> u16 {
    static TAKEN: AtomicU16 = AtomicU16::new(0);
    let next =
        || 10_000 + (std::process::id() % 200) as u16 * 100 + TAKEN.fetch_add(1, Ordering::Relaxed);
    std::iter::repeat_with(next)
        .find(|&port| TcpListener::bind(("127.0.0.1", port)).is_ok())
        .unwrap()
}

/// Writes the file `static-linux`, which `deploy --binary` takes for a static Linux program on any
/// system. It is the header of one and no more, so it cannot run.
pub fn write_stand_in_program(shell: &Shell) {
    // The magic, and then: 64 bits, little-endian, version 1.
    let mut header = b"\x7fELF\x02\x01\x01".to_vec();
    header.resize(64, 0);
    std::fs::write(shell.0.path().join("static-linux"), header).unwrap();
}

/// Four replicas in the folder `c`, not yet running.
pub fn deployed(keys: &str, flags: &str) -> Shell {
    let shell = Shell::new();
    let hosts = [(); 4].map(|()| format!("localhost:{}", free_port())).join(",");
    shell.write("t.yaml", &format!("replicas: 4\ndelta: 200ms\n{keys}"));
    shell.ok(&format!("banyan deploy t.yaml --to hosts --hosts {hosts} --out c {flags}"));
    // A sync that stalls on a shared disk would outlast the commands' patience. The containers
    // sync.
    shell.ok("sed -i.old 's/durability: power-loss/durability: process/' c/cluster.yaml c/*/cluster.yaml");
    for node in (0..4).map(|id| format!("c/replica-{id}/node.yaml")) {
        let text = shell.read(&node);
        shell.write(
            &node,
            &text.replace(
                text.lines().find(|line| line.starts_with("metrics")).unwrap(),
                "metrics: 127.0.0.1:0",
            ),
        );
    }
    shell
}

pub fn start(shell: &Shell, id: usize, first_words: &str) -> Background {
    shell.write(&format!("{id}.txt"), "");
    let node = shell.spawn(&format!("banyan node --config c/replica-{id}/node.yaml 2> {id}.txt"));
    shell.awaits(&format!("{id}.txt"), first_words);
    node
}

pub fn start_all(shell: &Shell) -> Vec<Background> {
    (0..4).map(|id| start(shell, id, "read the store")).collect()
}

#[track_caller]
pub fn all_have_one_log(shell: &Shell, cluster: &str, len: usize) -> String {
    eventually("the same log everywhere", || {
        let logs =
            [0, 1, 2, 3].map(|id| shell.run(&format!("banyan log {cluster} --replica {id}")).out);
        assert!(logs.iter().all(|log| log.lines().count() <= len), "{logs:?}");
        logs.iter()
            .all(|log| *log == logs[0] && log.lines().count() == len)
            .then(|| logs[0].clone())
    })
}
