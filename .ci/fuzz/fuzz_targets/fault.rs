//! Any text as a fault: what parses must read back the same, and no error may carry escape codes.
#![no_main]

use banyan_bft::fault::Fault;

libfuzzer_sys::fuzz_target!(|text: &str| {
    match text.parse::<Fault>() {
        Ok(fault) => assert_eq!(fault.to_string().parse::<Fault>(), Ok(fault)),
        Err(error) => assert!(!error.to_string().contains('\x1b')),
    }
});
