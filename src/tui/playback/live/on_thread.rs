//! Drives a live cluster on a thread of its own, so that a slow screen never slows it.

use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread::JoinHandle;
use std::time::Duration;

use super::driver::Driver;
use crate::fault::Fault;

/// How long a key waits for its fault to be in force, so that the next key can build on it.
const ACKNOWLEDGEMENT_TIMEOUT: Duration = Duration::from_millis(150);

/// What the dashboard asks of the thread. Sending one fails only if the thread has finished, when
/// there is nothing left to ask for, so such failures are ignored.
enum Request {
    /// Inject this fault, and acknowledge once it is in force.
    Inject(Box<Fault>, mpsc::Sender<()>),
    /// Acknowledge once all earlier requests have been carried out.
    Flush(mpsc::Sender<()>),
    /// Look at the shared state again, because it has changed.
    Wake,
}

/// The thread that has the driver. [`LiveRun`](super::LiveRun) describes its functions.
pub struct Engine {
    requests: mpsc::Sender<Request>,
    thread: JoinHandle<()>,
}

/// Runs the cluster until its time is up or `requests` is closed, and then stops it.
fn drive(mut driver: Driver, requests: &mpsc::Receiver<Request>) {
    let mut wait = Duration::ZERO;
    while !driver.is_time_up() {
        // The dashboard may have given up waiting for an acknowledgement.
        match requests.recv_timeout(wait) {
            Ok(Request::Inject(fault, acknowledge)) => {
                driver.inject(*fault);
                let _ = acknowledge.send(());
            }
            Ok(Request::Flush(acknowledge)) => {
                driver.flush();
                let _ = acknowledge.send(());
            }
            Ok(Request::Wake) | Err(RecvTimeoutError::Timeout) => {}
            Err(RecvTimeoutError::Disconnected) => break,
        }
        wait = driver.tick();
    }
    driver.stop();
}

impl Engine {
    pub(super) fn start(driver: Driver) -> Self {
        let (requests, received) = mpsc::channel();
        Self { requests, thread: std::thread::spawn(move || drive(driver, &received)) }
    }

    pub fn tick(&self) {}

    pub fn wake(&self) {
        let _ = self.requests.send(Request::Wake);
    }

    pub fn inject(&self, fault: Fault) {
        let (acknowledge, acknowledged) = mpsc::channel();
        let _ = self.requests.send(Request::Inject(Box::new(fault), acknowledge));
        let _ = acknowledged.recv_timeout(ACKNOWLEDGEMENT_TIMEOUT);
    }

    pub fn flush(&self) {
        let (acknowledge, acknowledged) = mpsc::channel();
        let _ = self.requests.send(Request::Flush(acknowledge));
        let _ = acknowledged.recv();
    }

    pub fn is_finished(&self) -> bool {
        self.thread.is_finished()
    }

    pub fn stop(self) {
        // Closing the channel tells the thread to stop.
        drop(self.requests);
        if let Err(panic) = self.thread.join() {
            std::panic::resume_unwind(panic);
        }
    }
}
