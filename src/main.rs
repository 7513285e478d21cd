//! The `banyan` command.

// The system's allocator took a quarter of the simulator's time.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    banyan_bft::cli::main()
}
