//! Running the real binary.

use std::io::Read;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Duration;

use serde_json::Value;

pub const BINARY: &str = env!("CARGO_BIN_EXE_banyan");

pub struct Measured {
    pub json: Value,
    /// Zero where there is no /proc.
    pub peak_mb: f64,
}

impl Measured {
    pub fn figure(&self, pointer: &str) -> f64 {
        self.json.pointer(pointer).and_then(Value::as_f64).unwrap_or(f64::NAN)
    }

    pub fn blocks_per_second(&self) -> f64 {
        1000.0 / self.figure("/block_interval_ms")
    }
}

/// In memory where there is such a place, so that the disk is not what is measured.
pub fn scratch() -> tempfile::TempDir {
    tempfile::tempdir_in("/dev/shm")
        .or_else(|_| tempfile::tempdir())
        .expect("a temporary directory")
}

fn peak_mb(pid: u32) -> Option<f64> {
    let status = std::fs::read_to_string(format!("/proc/{pid}/status")).ok()?;
    let field = |name| {
        status.lines().find_map(|line| {
            line.strip_prefix(name)?.split_whitespace().next()?.parse::<f64>().ok()
        })
    };
    Some(field("VmHWM:").or_else(|| field("VmRSS:"))? * 1024.0 / 1e6)
}

pub fn measure(program: &str, arguments: &str, folder: &Path) -> Measured {
    let mut command = Command::new(program);
    command.args(arguments.split(' ')).current_dir(folder).env("TMPDIR", folder);
    let mut child =
        command.stdout(Stdio::piped()).stderr(Stdio::null()).spawn().expect("the program starts");
    let mut stdout = child.stdout.take().expect("it is piped");
    let reader = std::thread::spawn(move || {
        let mut text = String::new();
        stdout.read_to_string(&mut text).expect("its output is text");
        text
    });
    let mut peak = 0.0f64;
    while !reader.is_finished() {
        peak = peak.max(peak_mb(child.id()).unwrap_or(0.0));
        std::thread::sleep(Duration::from_millis(20));
    }
    assert!(child.wait().is_ok_and(|status| status.success()), "{program} {arguments} failed");
    let text = reader.join().expect("the reader ends");
    Measured { json: serde_json::from_str(&text).unwrap_or_default(), peak_mb: peak }
}

pub fn run(topology: &str, flags: &str) -> Measured {
    run_by(BINARY, topology, flags)
}

/// What `measure` gives for the earlier release's binary, or NaN without one.
pub fn of_release(measure: impl Fn(&str) -> f64) -> f64 {
    std::env::var("RELEASE").map_or(f64::NAN, |program| measure(&program))
}

pub fn run_by(program: &str, topology: &str, flags: &str) -> Measured {
    let folder = scratch();
    std::fs::write(folder.path().join("t.yaml"), topology).expect("the topology is written");
    measure(program, &format!("run t.yaml --report - {flags}"), folder.path())
}

/// The peer's blocks a second, or NaN without one.
pub fn peer(arguments: &str) -> f64 {
    let rate = |program: String| {
        measure(&program, arguments, scratch().path()).figure("/blocks_per_second")
    };
    std::env::var("PEER").map_or(f64::NAN, rate)
}

/// Takes the measurements in turn three times, and gives each one's median.
pub fn in_turns<const N: usize>(mut round: impl FnMut() -> [f64; N]) -> [f64; N] {
    let rounds = [round(), round(), round()];
    std::array::from_fn(|index| {
        let mut values = rounds.map(|round| round[index]);
        values.sort_by(f64::total_cmp);
        values[1]
    })
}
