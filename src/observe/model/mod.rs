//! What the events show to have happened: blocks, messages and faults.

pub(crate) mod busy;
pub(crate) mod causes;
pub(crate) mod flights;
pub(crate) mod interruptions;
pub(crate) mod letters;
pub(crate) mod lies;
pub(crate) mod lock;
pub(crate) mod message_faults;
pub(crate) mod milestones;
pub(crate) mod ranks;
pub(crate) mod shown_messages;
pub(crate) mod stretch;
pub(crate) mod tree;
pub(crate) mod trouble;
pub(crate) mod uplinks;
