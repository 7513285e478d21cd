//! Rules about the source itself, which `docs/architecture.md` explains.

mod imports;
mod names;
mod source;
mod width;
