//! Tells which signals the process may catch. One that was ignored when it started stays ignored,
//! since that is how `nohup` and a shell's `&` shield a program.

use std::ffi::c_int;

/// Those of `signals` that are not ignored. Every handler is installed through this.
pub fn heeded(signals: impl IntoIterator<Item = c_int>) -> Vec<c_int> {
    signals.into_iter().filter(|&signal| !is_ignored(signal)).collect()
}

#[expect(unsafe_code, reason = "neither signal-hook nor rustix can ask this safely")]
fn is_ignored(signal: c_int) -> bool {
    // SAFETY: All zeros are a valid `sigaction`. With a null new action the call changes nothing,
    // and only writes the present action to `present`.
    unsafe {
        let mut present: libc::sigaction = std::mem::zeroed();
        libc::sigaction(signal, std::ptr::null(), &raw mut present) == 0
            && present.sa_sigaction == libc::SIG_IGN
    }
}

#[cfg(test)]
mod tests {
    use std::process::Command;

    use signal_hook::consts::{SIGHUP, SIGUSR1, SIGUSR2};

    use super::*;

    /// The test runs itself again under a shell that ignores two signals.
    #[test]
    fn signals_that_the_parent_ignores_are_not_heeded() {
        if std::env::var_os("BANYAN_IGNORING").is_some() {
            assert_eq!([SIGHUP, SIGUSR1, SIGUSR2].map(is_ignored), [true, true, false]);
            assert_eq!(heeded([SIGHUP, SIGUSR1, SIGUSR2]), [SIGUSR2]);
            return;
        }
        let mut shell = Command::new("sh");
        shell.args(["-c", "trap '' HUP USR1; exec \"$0\" signals_that_the_parent_ignores"]);
        let ran = shell.arg(std::env::current_exe().unwrap()).env("BANYAN_IGNORING", "1").output();
        let said = String::from_utf8(ran.unwrap().stdout).unwrap();
        assert!(said.contains(" 1 passed"), "{said}");
    }
}
