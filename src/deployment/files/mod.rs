//! The files that set up a deployment. `plan.rs` works them out, with one module for each target:
//! plain hosts, Docker Compose, a swarm and Kubernetes.

pub mod addresses;
mod compose;
mod hosts;
mod image;
mod kubernetes;
pub mod options;
pub mod plan;
mod planned_files;
pub mod public_entry;
mod swarm;
