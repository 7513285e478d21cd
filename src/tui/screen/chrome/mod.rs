//! What surrounds or covers the view: the header, the footer, the timeline and the popups.

pub mod footer;
pub mod header;
pub mod help;
pub mod timeline;
pub mod violation;
