//! The clients of a running cluster, which submit transactions and read the log.

pub mod read_log;
pub mod receipts;
pub mod submit;
