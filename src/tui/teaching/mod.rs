//! What leads a user through a run: a lesson's tutor, the walk through a fork, and the key that
//! shows a locked block.

pub mod fork_walk;
pub mod lock_demo;
pub mod tutor;
