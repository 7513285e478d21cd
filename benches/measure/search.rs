//! How much processor time the search for violations needs to find each sabotage. It runs on one
//! core through `taskset`, and is timed through `/proc`, so this needs Linux.

use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Command, Stdio};

use crate::harness::{BINARY, of_release, scratch};

/// Each protocol, with the number of replicas among which it is searched.
const CLUSTERS: [(&str, usize); 8] = [
    ("banyan", 7),
    ("hotstuff", 4),
    ("streamlet", 4),
    ("simplex", 4),
    ("minimmit", 6),
    ("votor", 6),
    ("jolteon", 4),
    ("kudzu", 6),
];
/// The sabotage that only a cluster with coded blocks has.
const NEEDS_CODING: &str = "no-fragment-check";
/// The searches start this far apart, so that they share no seed.
const SEEDS_PER_START: u64 = 100_000;
const STARTS: u64 = 9;
/// Linux counts a process's time in hundredths of a second.
const TICKS_PER_SECOND: f64 = 100.0;

/// The sabotages without a parameter that `check` lists for the topology in `folder`.
fn named_sabotages(folder: &Path) -> Vec<String> {
    let output = Command::new(BINARY).args(["check", "t.yaml"]).current_dir(folder).output();
    let text = String::from_utf8(output.expect("the program starts").stdout).expect("it is text");
    let lines = text.lines().skip_while(|line| !line.starts_with("What --sabotage")).skip(1);
    let words = lines.take_while(|line| !line.is_empty()).flat_map(|line| line.split([' ', ',']));
    words.filter(|word| !word.is_empty() && !word.contains(':')).map(str::to_owned).collect()
}

/// The time that the process `pid` has spent on a processor, in all its threads.
fn processor_seconds(pid: u32) -> Option<f64> {
    let stat = std::fs::read_to_string(format!("/proc/{pid}/stat")).ok()?;
    let user_and_system = stat.rsplit_once(')')?.1.split_whitespace().skip(11).take(2);
    let ticks: Option<f64> = user_and_system.map(|field| field.parse::<f64>().ok()).sum();
    Some(ticks? / TICKS_PER_SECOND)
}

/// The processor time until `program` names a failed seed. It is infinite if no seed fails, and NaN
/// if the program does not know the sabotage.
fn seconds_to_find(program: &str, sabotage: &str, first_seed: u64, folder: &Path) -> f64 {
    let flags = format!("--sabotage {sabotage} --seed {first_seed} --seeds {SEEDS_PER_START}");
    let mut command = Command::new("taskset");
    command.args(["--cpu-list", "0", program, "explore", "t.yaml"]).args(flags.split(' '));
    command.current_dir(folder).stdout(Stdio::piped()).stderr(Stdio::null());
    let mut child = command.spawn().expect("taskset starts");
    let mut lines = BufReader::new(child.stdout.take().expect("it is piped")).lines();
    let is_found = lines.any(|line| line.is_ok_and(|line| line.contains(" failed: ")));
    let seconds = processor_seconds(child.id()).filter(|_| is_found);
    if is_found {
        child.kill().expect("the shrinking can be cut short");
    }
    let is_clean = child.wait().is_ok_and(|status| status.success());
    seconds.unwrap_or(if is_clean { f64::INFINITY } else { f64::NAN })
}

/// Prints the times for `sabotage` among `n` replicas of `protocol`.
fn print_row(sabotage: &str, protocol: &str, n: usize) {
    let folder = folder_with_topology(protocol, n, sabotage == NEEDS_CODING);
    let (mut today, mut release) = (Vec::new(), Vec::new());
    for first_seed in (0..STARTS).map(|start| 1 + start * SEEDS_PER_START) {
        let seconds = |program: &str| seconds_to_find(program, sabotage, first_seed, folder.path());
        today.push(seconds(BINARY));
        release.push(of_release(seconds));
    }
    today.sort_by(f64::total_cmp);
    release.sort_by(f64::total_cmp);
    let middle = today.len() / 2;
    println!(
        "  {sabotage:<24}{protocol:<10}n={n}  median {:5.2} s, slowest {:5.2} s; the release's \
         median {:5.2} s",
        today[middle],
        today[today.len() - 1],
        release[middle],
    );
}

fn folder_with_topology(protocol: &str, n: usize, is_coded: bool) -> tempfile::TempDir {
    let folder = scratch();
    let coding = if is_coded { "dissemination: coded" } else { "" };
    let topology = format!("protocol: {protocol}\nreplicas: {n}\n{coding}");
    std::fs::write(folder.path().join("t.yaml"), topology).expect("the topology is written");
    folder
}

pub fn first_finds() {
    if !cfg!(target_os = "linux") {
        return println!("  skipped: it needs Linux");
    }
    let lists = CLUSTERS
        .map(|(protocol, n)| named_sabotages(folder_with_topology(protocol, n, true).path()));
    for (index, ((protocol, n), names)) in CLUSTERS.into_iter().zip(&lists).enumerate() {
        assert!(!names.is_empty(), "`check` lists no sabotage of {protocol}");
        // A sabotage of the code that all protocols share is timed under the first alone.
        let is_shared = |name| lists.iter().all(|names| names.contains(name));
        for name in names.iter().filter(|&name| index == 0 || !is_shared(name)) {
            // Among 3f+1 replicas, 2f+1 is the true quorum.
            print_row(name, protocol, if name == "two-f-plus-one" { 5 } else { n });
        }
    }
}
