//! Every figure of docs/performance.md: `cargo bench`, or `cargo bench -- latency rate` for some.
//!
//! With `PEER` set to a program that benchmarks another implementation, the two take turns.

mod consensus;
mod harness;
mod store;
mod watching;

// As in the binary.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

const SECTIONS: [(&str, fn()); 11] = [
    ("latency", consensus::latency),
    ("rate", consensus::rate_over_tcp),
    ("sim", consensus::rate_in_sim),
    ("large", consensus::large_blocks),
    ("memory", consensus::memory),
    ("start", consensus::start),
    ("bytes", consensus::bytes),
    ("store", store::writes),
    ("recording", watching::recording_cost),
    ("seeking", watching::seeking),
    ("frame", watching::frame),
];

fn main() {
    let chosen: Vec<_> = std::env::args().skip(1).filter(|word| !word.starts_with('-')).collect();
    for (name, section) in SECTIONS {
        if chosen.is_empty() || chosen.iter().any(|word| word == name) {
            println!("\n{name}");
            section();
        }
    }
}
