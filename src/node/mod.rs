//! One replica on tokio, joined to its peers and its operator by TCP.

mod clock;
mod controls;
mod desk;
mod gap_filler;
mod inbound;
mod inbox;
pub mod log_reader;
mod member;
pub mod operator;
mod outbound;
mod pauses;
mod running;
mod secure;
mod serve;
mod supply;
#[cfg(test)]
mod tests;

pub use clock::monotonic;
pub use controls::{Controls, Standing};
pub use inbound::accept;
pub use member::{Member, Parcel};
pub use pauses::PauseDetector;
pub use secure::{LinkKey, LinkKeys};
pub use serve::{Notice, Orders, Outlet, Setup, serve, stand_by};
pub use supply::Supply;
