//! Both ends of an operator's connection to a replica, over which it watches events, sets faults,
//! submits transactions and reads the log.

mod chain_position;
pub mod connection;
mod controls;
pub mod log_reader;
mod log_stream;
pub mod messages;
pub(super) mod service;

pub use chain_position::ChainPosition;
pub use controls::Controls;
