//! Drives a simulation in a browser, which has one thread. The driver gets a turn in each frame.

use std::cell::RefCell;

use super::driver::Driver;
use crate::fault::Fault;

/// The keeper of the driver. [`LiveRun`](super::LiveRun) describes its functions.
pub struct Engine(Box<RefCell<Driver>>);

impl Engine {
    pub(super) fn start(driver: Driver) -> Self {
        Self(Box::new(RefCell::new(driver)))
    }

    pub fn tick(&self) {
        self.0.borrow_mut().tick();
    }

    pub fn wake(&self) {}

    pub fn inject(&self, fault: Fault) {
        self.0.borrow_mut().inject(fault);
    }

    pub fn flush(&self) {
        self.0.borrow_mut().flush();
    }

    pub fn is_finished(&self) -> bool {
        self.0.borrow().is_time_up()
    }

    pub fn stop(self) {
        self.0.into_inner().stop();
    }
}
