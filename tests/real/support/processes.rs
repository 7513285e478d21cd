//! The processes that a test has started, and the stores that they leave.

use std::path::Path;

use rustix::process::{Pid, Signal, kill_process};

pub fn signal(pid: u32, signal: Signal) {
    kill_process(Pid::from_raw(pid as i32).unwrap(), signal).unwrap();
}

/// The state letter of a process, or `None` if it has ended.
pub fn state_of(pid: u32) -> Option<char> {
    let listing = std::process::Command::new("ps")
        .args(["-o", "stat=", "-p", &pid.to_string()])
        .output()
        .unwrap();
    String::from_utf8(listing.stdout).unwrap().trim().chars().next().filter(|state| *state != 'Z')
}

/// In the order in which they were started.
pub fn children_of(pid: u32) -> Vec<u32> {
    let listing =
        std::process::Command::new("pgrep").args(["-P", &pid.to_string()]).output().unwrap();
    String::from_utf8(listing.stdout).unwrap().lines().map(|line| line.parse().unwrap()).collect()
}

pub fn stores_in(home: &Path) -> Vec<std::path::PathBuf> {
    let paths = std::fs::read_dir(home).unwrap().map(|entry| entry.unwrap().path());
    paths.filter(|path| path.to_string_lossy().contains("banyan-stores-")).collect()
}
