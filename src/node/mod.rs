//! One replica on tokio, joined to its peers and its operator by TCP.

mod clock;
mod controls;
mod desk;
mod inbound;
mod member;
pub mod operator;
mod outbound;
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
pub use secure::{LinkKey, LinkKeys};
pub use serve::{Notice, Orders, Outlet, Setup, serve, stand_by};
pub use supply::Supply;
