//! Encrypted and authenticated TCP connections, which links and operators both use.

mod dial;
mod link_keys;
pub mod listener;
mod secure_channel;
mod version;

pub use dial::{LOOKUP_TIMEOUT, dial};
pub use link_keys::{LinkKey, LinkKeys, new_link_key};
pub use secure_channel::{Channel, HANDSHAKE_TIMEOUT, Purpose};
pub use version::Version;
