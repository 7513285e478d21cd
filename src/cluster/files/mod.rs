//! The files by which replicas and operators find a cluster and prove who they are.

pub mod address;
pub mod key_file;
pub mod manifest;
pub(super) mod run_directory;
