//! One replica on tokio, joined to its peers by TCP.

mod clock;
mod inbound;
mod member;
mod outbound;
mod running;
mod secure;
mod serve;
#[cfg(test)]
mod tests;

pub use clock::monotonic;
pub use member::{Member, Parcel};
pub use secure::LinkKeys;
pub use serve::{Notice, Orders, Outlet, Setup, serve};
