//! Tells which signals the process may catch. One that was ignored when it started stays ignored,
//! since that is how `nohup` and a shell's `&` shield a program.

use std::ffi::c_int;
use std::process::Command;

/// Those of `signals` that are not ignored. Every handler is installed through this.
pub fn heeded(signals: impl IntoIterator<Item = c_int>) -> Vec<c_int> {
    let is_ignored = |signal| ask_linux(signal).unwrap_or_else(|| ask_a_shell(signal));
    signals.into_iter().filter(|&signal| !is_ignored(signal)).collect()
}

/// Whether `signal` is ignored according to `/proc`, if there is one.
fn ask_linux(signal: c_int) -> Option<bool> {
    let status = std::fs::read("/proc/self/status").ok()?;
    let status = String::from_utf8_lossy(&status);
    let digits = status.lines().find_map(|line| line.strip_prefix("SigIgn:"))?;
    let mask = u128::from_str_radix(digits.trim(), 16).ok()?;
    Some(mask >> (signal - 1) & 1 == 1)
}

/// Whether `signal` is ignored in a child shell, which inherits that and then cannot trap it. Asking
/// the system itself would take `unsafe` code.
fn ask_a_shell(signal: c_int) -> bool {
    let script = format!("trap 'exit 1' {signal}; kill -{signal} $$; exit 0");
    Command::new("/bin/sh").args(["-c", &script]).output().is_ok_and(|ran| ran.status.success())
}

#[cfg(test)]
mod tests {
    use signal_hook::consts::{SIGHUP, SIGUSR1, SIGUSR2};

    use super::*;

    /// The test runs itself again under a shell that ignores two signals.
    #[test]
    fn both_ways_of_asking_see_what_the_parent_ignores() {
        if std::env::var_os("BANYAN_IGNORING").is_some() {
            assert_eq!([SIGHUP, SIGUSR1, SIGUSR2].map(ask_a_shell), [true, true, false]);
            assert_eq!(heeded([SIGHUP, SIGUSR1, SIGUSR2]), [SIGUSR2]);
            return;
        }
        let mut shell = Command::new("sh");
        shell.args(["-c", "trap '' HUP USR1; exec \"$0\" both_ways_of_asking"]);
        let ran = shell.arg(std::env::current_exe().unwrap()).env("BANYAN_IGNORING", "1").output();
        let said = String::from_utf8(ran.unwrap().stdout).unwrap();
        assert!(said.contains(" 1 passed"), "{said}");
    }
}
