//! The `banyan` command.

fn main() -> std::process::ExitCode {
    banyan_bft::cli::main()
}
