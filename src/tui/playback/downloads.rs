//! Saving a live run in a browser, where the recording is written to memory and then downloaded.

use std::io::{self, Write};
use std::sync::mpsc;

use super::Reply;
use crate::consensus::Time;
use crate::recording::Recording;

/// The saves that the user has asked for. Each is over by the time that it has been started.
#[derive(Default)]
pub struct Saves {
    count: u64,
    /// The name and the bytes of the recording that the page has yet to download.
    pub download: Option<(String, Vec<u8>)>,
}

/// Passes on what is written to it, since a recorder does not give its file back.
struct Pieces(mpsc::Sender<Vec<u8>>);

impl Write for Pieces {
    fn write(&mut self, piece: &[u8]) -> io::Result<usize> {
        self.0.send(piece.to_vec()).map(|()| piece.len()).map_err(io::Error::other)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Saves {
    /// Writes `recording` as a run that ends at `now`.
    pub fn start(&mut self, recording: Recording, now: Time) -> Reply {
        self.count += 1;
        let name = format!("run-{}.banyan", self.count);
        let (sender, pieces) = mpsc::channel();
        let saved = super::save_as(&name, &recording, Ok(Pieces(sender)), now)?;
        self.download = Some((name, Vec::from_iter(pieces).concat()));
        Ok(format!("{saved} Drop it on this page to watch it, or use `banyan replay`."))
    }

    pub fn is_writing(&self) -> bool {
        false
    }

    pub fn poll(&mut self) -> Option<Reply> {
        None
    }

    pub fn finish(self) -> Vec<Reply> {
        Vec::new()
    }
}
