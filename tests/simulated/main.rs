//! Tests of the library and the binary that open no socket and never wait: their clusters run in
//! the simulator. They are one program, since each further one is compiled and linked by itself.

#[path = "../common/mod.rs"]
mod common;

mod architecture;
mod coding;
mod distances;
mod figures;
mod jolteon_and_kudzu;
mod latency_files;
mod load;
mod messages;
mod pinned;
mod processing;
mod protocols;
mod search;
mod shuffled_leaders;
mod simulator;
mod successors;
mod twins;
mod verdicts;

// As in the binary. The simulator spends much of its time allocating.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;
