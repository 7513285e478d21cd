//! Every figure of docs/performance.md: `cargo bench`, or `cargo bench -- latency rate` for some.
//!
//! `PEER` names a program that benchmarks another implementation, and `RELEASE` the binary of an
//! earlier release. Each takes turns with today's. Without them, their figures are NaN.

#[path = "../../tests/real/support/browser.rs"]
#[allow(dead_code, reason = "the tests need more of it")]
mod browser;
mod building;
#[path = "../../tests/common/mod.rs"]
#[allow(unused_imports, reason = "the browser needs only its way of waiting")]
mod common;
mod consensus;
mod harness;
mod page;
mod processing;
mod search;
mod store;
mod transactions;
mod watching;

use std::process::ExitCode;

// As in the binary.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

const SECTIONS: [(&str, fn()); 19] = [
    ("latency", consensus::latency),
    ("simulated", processing::simulated_signatures),
    ("model", processing::model),
    ("rate", consensus::rate_over_tcp),
    ("sim", consensus::rate_in_sim),
    ("jitter", consensus::jittered_against_release),
    ("submit", transactions::submit),
    ("load", consensus::modelled_load),
    ("large", consensus::large_blocks),
    ("memory", consensus::memory),
    ("start", consensus::start),
    ("bytes", consensus::bytes),
    ("store", store::writes),
    ("recording", watching::recording_cost),
    ("seeking", watching::seeking),
    ("frame", watching::frame),
    ("page", page::opening_and_frames),
    ("search", search::first_finds),
    ("build", building::cold_builds),
];

fn main() -> ExitCode {
    let (flags, chosen): (Vec<_>, Vec<_>) =
        std::env::args().skip(1).partition(|word| word.starts_with('-'));
    let names = SECTIONS.map(|(name, _)| name);
    if let Some(unknown) = chosen.iter().find(|word| !names.contains(&word.as_str())) {
        eprintln!("There is no section `{unknown}`. The sections are: {}.", names.join(", "));
        return ExitCode::FAILURE;
    }
    for (name, section) in SECTIONS {
        if !chosen.is_empty() && !chosen.iter().any(|word| word == name) {
            continue;
        }
        if flags.iter().any(|flag| flag == "--list") {
            println!("{name}: benchmark");
        } else {
            println!("\n{name}");
            section();
        }
    }
    ExitCode::SUCCESS
}
