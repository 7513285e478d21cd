//! How fast one `submit` gets transactions into the log of four deployed replicas.

use std::fs::File;
use std::net::TcpListener;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use crate::harness::{BINARY, in_turns, of_release, scratch};

/// The bytes of each transaction.
const BODY_LEN: usize = 100;
/// How often the first transaction is tried.
const ATTEMPTS: usize = 20;

/// A replica's process, which ends with the measurement.
struct Node(Child);

impl Drop for Node {
    fn drop(&mut self) {
        let _ = self.0.kill().and_then(|()| self.0.wait());
    }
}

fn transactions_per_second(program: &str, count: usize) -> f64 {
    let folder = scratch();
    let command = |arguments: &str| {
        let mut command = Command::new(program);
        command
            .args(arguments.split(' '))
            .current_dir(folder.path())
            .stdout(Stdio::null())
            .stderr(Stdio::null());
        command
    };
    let complete = |command: &mut Command| {
        assert!(command.status().is_ok_and(|status| status.success()), "{command:?} failed")
    };
    let free = [(); 4].map(|()| TcpListener::bind("127.0.0.1:0").expect("a free port"));
    let hosts =
        free.map(|listener| listener.local_addr().expect("it is bound").to_string()).join(",");
    complete(&mut command(&format!("deploy minimal --to hosts --hosts {hosts} --out c")));
    let _nodes = [0, 1, 2, 3].map(|id| {
        Node(
            command(&format!("node --config c/replica-{id}/node.yaml")).spawn().expect("it starts"),
        )
    });
    // The first release's `submit` gives up at once if the replicas are not listening yet.
    let is_up = (0..ATTEMPTS).any(|_| {
        std::thread::sleep(Duration::from_millis(100));
        command("submit c first").status().is_ok_and(|status| status.success())
    });
    assert!(is_up, "the replicas did not start");

    let input = folder.path().join("lines");
    std::fs::write(
        &input,
        (0..count).map(|line| format!("{line:0BODY_LEN$}\n")).collect::<String>(),
    )
    .expect("it is written");
    let started = Instant::now();
    complete(command("submit c").stdin(File::open(input).expect("it was written")));
    count as f64 / started.elapsed().as_secs_f64()
}

pub fn submit() {
    let [release, today] = in_turns(|| {
        [
            of_release(|program| transactions_per_second(program, 5_000)),
            transactions_per_second(BINARY, 100_000),
        ]
    });
    println!(
        "  {BODY_LEN} bytes each: {today:.0} transactions/s, the release {release:.0} ({:.1}x)",
        today / release
    );
}
