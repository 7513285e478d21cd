//! The operating system's randomness.

use std::io;

/// Bytes that nobody can foresee, as the keys of replicas on real sockets must be.
pub fn random_bytes<const N: usize>() -> io::Result<[u8; N]> {
    let mut bytes = [0; N];
    getrandom::fill(&mut bytes).map_err(io::Error::other)?;
    Ok(bytes)
}
