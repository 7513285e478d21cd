//! What a protocol's folder must supply.

mod definition;
mod sabotage;

pub use definition::Definition;
pub use sabotage::{Flaw, Harm, Sabotage};
