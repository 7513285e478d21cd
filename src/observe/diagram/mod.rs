//! What a space-time diagram of a run shows, whether the dashboard or an export draws it.

pub(crate) mod milestones;
pub(crate) mod shown_messages;
pub(crate) mod stretch;
