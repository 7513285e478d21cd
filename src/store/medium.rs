//! The interface between a store and the place where its bytes are kept.

use std::io;

use bytes::Bytes;

/// Where a store's segments live.
pub trait Medium: Send {
    /// The number and length of each segment, oldest first.
    fn segments(&mut self) -> io::Result<Vec<(u64, u64)>>;
    /// Appends to a segment, creating it if need be. The bytes are durable on return.
    fn append(&mut self, segment: u64, chunks: &[Bytes]) -> io::Result<()>;
    /// Reads exactly `len` bytes.
    fn read(&mut self, segment: u64, offset: u64, len: usize) -> io::Result<Bytes>;
    /// Cuts a segment to `len` bytes; at 0 it is removed.
    fn truncate(&mut self, segment: u64, len: u64) -> io::Result<()>;
}
