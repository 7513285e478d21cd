//! How a frame holds its events, from version 2 on.
//!
//! Written one after another, events compress badly, because the replica and the time differ in
//! each while the rest repeats. So a frame has a column of bytes for each part of an event, lists
//! each distinct report and message once, and leaves out the counting of a vote where the vote's
//! arrival foretells it. `docs/formats.md` describes the columns. Recordings store all of this:
//! change nothing.

mod columns;
mod pack;
mod predictor;
#[cfg(test)]
mod tests;
mod unpack;

pub use pack::pack;
pub use unpack::unpack;
