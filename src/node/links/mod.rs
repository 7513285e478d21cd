//! The links that carry the protocol's messages between replicas. Each direction of a link is a
//! connection of its own, which the sender opens.

pub mod inbound;
pub mod inbox;
pub mod outbound;
