//! Any bytes from a member: decoding them, and a replica handling what they decode to.
#![no_main]

use std::sync::{Arc, LazyLock};
use std::time::Duration;

use banyan_bft::consensus::{Committee, Config, Message, Params, Replica, Saved, Signer};
use banyan_bft::crypto::{Keyring, Scheme, SecretKey};

static SIGNER: LazyLock<Signer> = LazyLock::new(|| {
    // Simulated signatures are fast, and weak enough for the fuzzer to get past some checks.
    let keys = [0, 1, 2, 3].map(|seed| SecretKey::from_seed(Scheme::Simulated, &[seed; 32]));
    let keyring = Keyring::new(Scheme::Simulated, keys.iter().map(SecretKey::public).collect());
    let config = Config::new(Params::new(4, 1, 1).unwrap(), Duration::from_millis(100));
    let committee = Committee::new(config, keyring.unwrap()).unwrap();
    Signer::new(Arc::new(committee), 0, keys[0].clone()).unwrap()
});

libfuzzer_sys::fuzz_target!(|frames: Vec<(u8, &[u8])>| {
    let mut replica = Replica::new(SIGNER.clone(), &Saved::default(), Duration::ZERO);
    for (sender, bytes) in frames {
        if let Ok(message) = Message::decode(bytes) {
            assert_eq!(Message::decode(&message.encode()).as_ref(), Ok(&message));
            replica.handle_message(Duration::ZERO, u16::from(sender % 5), &message);
        }
    }
    replica.handle_timeout(replica.deadline());
});
