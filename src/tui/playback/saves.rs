//! Saving a live run to the working directory. The file is written on a thread of its own, so that
//! the dashboard keeps moving.

use std::fs::File;
use std::io::{self, ErrorKind};
use std::thread::JoinHandle;

use super::Reply;
use crate::consensus::Time;
use crate::recording::Recording;

/// The saves that the user has asked for. Only one is written at a time.
#[derive(Default)]
pub struct Saves {
    /// The thread of the save that is being written.
    writing: Option<JoinHandle<Reply>>,
    /// How each earlier save ended.
    ended: Vec<Reply>,
}

/// Creates the first of `run-1.banyan`, `run-2.banyan` and so on that does not exist yet. Returns
/// its name, and the file or the reason why it could not be created.
fn create_numbered_file() -> (String, io::Result<File>) {
    let mut number: u64 = 1;
    loop {
        let name = format!("run-{number}.banyan");
        match File::create_new(&name) {
            Err(error) if error.kind() == ErrorKind::AlreadyExists => number += 1,
            // The lock turns away a command that is told to overwrite the file meanwhile.
            file => return (name, file.inspect(|file| drop(file.try_lock()))),
        }
    }
}

impl Saves {
    /// Starts writing `recording` to a new file, as a run that ends at `now`.
    pub fn start(&mut self, recording: Recording, now: Time) -> Reply {
        if self.is_writing() {
            return Err("The last save is still being written.".to_owned());
        }
        let (name, file) = create_numbered_file();
        let reply = format!("Saving {name}.");
        self.writing = Some(std::thread::spawn(move || {
            let saved = super::save_as(&name, &recording, file, now)?;
            Ok(format!("{saved} Watch it with: banyan replay {name}"))
        }));
        Ok(reply)
    }

    pub fn is_writing(&self) -> bool {
        self.writing.is_some()
    }

    /// Returns how the save ended, if it has ended since the last call.
    pub fn poll(&mut self) -> Option<Reply> {
        let finished = self.writing.take_if(|thread| thread.is_finished())?;
        let reply = finished.join().ok()?;
        self.ended.push(reply.clone());
        Some(reply)
    }

    /// Waits for the save that is being written, and returns how each save ended.
    pub fn finish(mut self) -> Vec<Reply> {
        if let Some(thread) = self.writing
            && let Ok(reply) = thread.join()
        {
            self.ended.push(reply);
        }
        self.ended
    }
}
