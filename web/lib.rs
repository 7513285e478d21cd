//! The functions by which the page's script calls `banyan_bft::web`. They only move bytes: the
//! script writes a request into this module's memory, calls [`answer`], and is handed the reply.

#![cfg(target_family = "wasm")]

use std::cell::RefCell;
use std::time::Duration;

use banyan_bft::web::Window;

#[link(wasm_import_module = "page")]
unsafe extern "C" {
    /// The milliseconds since the page was opened.
    safe fn now() -> f64;
    /// These two copy the bytes before they return.
    safe fn reply(start: *const u8, len: usize);
    safe fn panicked(start: *const u8, len: usize);
}

thread_local! {
    static WINDOW: RefCell<Window> = RefCell::new(start());
    static REQUEST: RefCell<Vec<u8>> = const { RefCell::new(Vec::new()) };
}

fn start() -> Window {
    std::panic::set_hook(Box::new(|panic| {
        let message = panic.to_string();
        panicked(message.as_ptr(), message.len());
    }));
    banyan_bft::web::set_clock(|| Duration::from_secs_f64(now() / 1000.0));
    Window::default()
}

/// Makes room for a request of `len` bytes, and returns where to write it.
#[unsafe(no_mangle)]
pub extern "C" fn reserve(len: usize) -> *mut u8 {
    REQUEST.set(vec![0; len]);
    REQUEST.with_borrow_mut(Vec::as_mut_ptr)
}

/// Answers the request that has been written.
#[unsafe(no_mangle)]
pub extern "C" fn answer() {
    let bytes = WINDOW.with_borrow_mut(|window| window.answer(REQUEST.take()));
    reply(bytes.as_ptr(), bytes.len());
}
