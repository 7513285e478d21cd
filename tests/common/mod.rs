//! Helpers that both test programs use.
#![allow(dead_code, reason = "each program uses some of them")]

pub mod sample;
pub mod shell;
mod watched;

use std::time::Duration;

use serde_json::Value;

pub use watched::Watched;

pub const BINARY: &str = env!("CARGO_BIN_EXE_banyan");

/// The word of each protocol that the program has.
pub const PROTOCOLS: [&str; 9] =
    ["banyan", "icc", "hotstuff", "streamlet", "simplex", "minimmit", "votor", "jolteon", "kudzu"];

/// How long a test waits for a condition before it gives up. It is no speed limit.
pub const PATIENCE: Duration = Duration::from_secs(120);

/// Keeps the programs that a test starts from inheriting ignored signals, as they would if the
/// tests ran under `nohup`. A signal that is caught here is back to its default in a child.
pub fn heed_all_signals() {
    use signal_hook::consts::{SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGTSTP};
    static ONCE: std::sync::Once = std::sync::Once::new();
    ONCE.call_once(|| {
        for signal in [SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGTSTP] {
            signal_hook::flag::register_conditional_default(
                signal,
                std::sync::Arc::new(true.into()),
            )
            .unwrap();
        }
    });
}

/// Polls for a condition that nothing signals, such as a process's state.
#[track_caller]
pub fn eventually<T>(what: &str, mut probe: impl FnMut() -> Option<T>) -> T {
    let deadline = std::time::Instant::now() + PATIENCE;
    loop {
        if let Some(found) = probe() {
            return found;
        }
        assert!(std::time::Instant::now() < deadline, "gave up waiting for {what}");
        std::thread::sleep(Duration::from_millis(10));
    }
}

pub fn number(value: &Value) -> u64 {
    value.as_u64().unwrap()
}

pub fn figure(value: &Value) -> f64 {
    value.as_f64().unwrap()
}

/// The figure at `pointer` in a report.
pub fn figure_at(report: &Value, pointer: &str) -> f64 {
    figure(report.pointer(pointer).unwrap())
}
