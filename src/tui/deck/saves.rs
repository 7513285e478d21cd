//! Saving a run to the working directory while it goes on.

use std::fs::File;
use std::io::ErrorKind;
use std::thread::JoinHandle;

use super::Answer;
use crate::consensus::Time;
use crate::recording::Recording;

#[derive(Default)]
pub struct Saves {
    writing: Option<JoinHandle<Answer>>,
    ended: Vec<Answer>,
}

impl Saves {
    pub fn start(&mut self, recording: Recording, now: Time) -> Answer {
        if self.is_writing() {
            return Err("The last save is still being written.".to_owned());
        }
        let attempt = |number: u64| {
            let name = format!("run-{number}.banyan");
            match File::create_new(&name) {
                Err(error) if error.kind() == ErrorKind::AlreadyExists => None,
                file => Some((file, name)),
            }
        };
        let (file, name) = (1..).find_map(attempt).expect("some name is free");
        let answer = format!("Saving {name}.");
        self.writing = Some(std::thread::spawn(move || {
            let saved = file.map_err(Into::into).and_then(|file| recording.save(file, now));
            saved.map_err(|error| format!("Could not save {name}: {error}."))?;
            let dropped = if recording.starts_late() {
                ", without the start of the run, which had been dropped"
            } else {
                ""
            };
            Ok(format!("Saved {name}{dropped}. Watch it with: banyan replay {name}"))
        }));
        Ok(answer)
    }

    pub fn is_writing(&self) -> bool {
        self.writing.is_some()
    }

    /// How a save has ended, if one just has.
    pub fn poll(&mut self) -> Option<Answer> {
        let answer = self.writing.take_if(|writing| writing.is_finished())?.join().ok()?;
        self.ended.push(answer.clone());
        Some(answer)
    }

    /// Waits for the last save, and says how each ended.
    pub fn finish(mut self) -> Vec<Answer> {
        self.ended.extend(self.writing.and_then(|writing| writing.join().ok()));
        self.ended
    }
}
