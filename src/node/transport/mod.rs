//! Encrypted and authenticated TCP connections, which links and operators both use.

mod dial;
pub mod listener;
mod secure_channel;
mod version;

pub use dial::{LOOKUP_TIMEOUT, dial};
pub use secure_channel::{Channel, HANDSHAKE_TIMEOUT, LinkKey, LinkKeys, Purpose, new_link_key};
pub use version::Version;
