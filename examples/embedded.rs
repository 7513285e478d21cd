//! Four replicas order your own payloads, over a "network" that is just a queue.

use std::collections::VecDeque;
use std::error::Error;
use std::sync::Arc;
use std::time::Duration;

use banyan_bft::consensus::{Committee, Config, Delivery, Message, Params, Signer};
use banyan_bft::crypto::{Keyring, ReplicaId, Scheme, SecretKey};
use banyan_bft::runner::Runner;
use banyan_bft::store::{Memory, Retention, Store};

const LINK_DELAY: Duration = Duration::from_millis(10);
const BLOCKS: usize = 6;

fn main() -> Result<(), Box<dyn Error>> {
    // A real deployment draws each seed from the operating system, on that replica's own machine.
    let keys = [0, 1, 2, 3].map(|seed| SecretKey::from_seed(Scheme::Bls, &[seed; 32]));
    let keyring = Keyring::new(Scheme::Bls, keys.iter().map(SecretKey::public).collect())?;
    let config = Config::new(Params::new(4, 1, 1)?, 2 * LINK_DELAY);
    let committee = Arc::new(Committee::new(config, keyring)?);

    let mut runners = Vec::new();
    for (id, key) in (0..).zip(keys) {
        let signer = Signer::new(committee.clone(), id, key)?;
        // `store::Disk` is the medium that outlives the process.
        let store = Store::open(Memory::default(), &signer, Retention::default())?;
        runners.push(Runner::new(signer, store, Duration::ZERO));
    }

    // Each replica's first step has no message. Nothing is lost here, so no timer is needed; a real
    // loop also steps a replica with `None` at `runner.replica().deadline()`.
    type Mail = (Duration, ReplicaId, Option<(ReplicaId, Message)>);
    let mut queue: VecDeque<Mail> = (0..4).map(|id| (Duration::ZERO, id, None)).collect();
    let mut logs = vec![Vec::new(); 4];
    while logs.iter().any(|log| log.len() < BLOCKS) {
        let (now, id, mail) = queue.pop_front().ok_or("the cluster fell silent")?;
        let mail = mail.as_ref().map(|(from, message)| (*from, message));
        let payload =
            |round| Some(format!("replica {id} speaks in round {round}").into_bytes().into());
        let effects = runners[usize::from(id)].step(now, mail, payload)?;

        for (peers, message) in effects.sends {
            queue.extend(
                peers.iter().map(|peer| (now + LINK_DELAY, peer, Some((id, message.clone())))),
            );
        }
        for delivery in effects.deliveries {
            if let Delivery::Block(block) = delivery {
                logs[usize::from(id)].push(String::from_utf8(block.payload.bytes().to_vec())?);
            }
        }
    }
    assert!(logs.iter().all(|log| log[..BLOCKS] == logs[0][..BLOCKS]));
    println!("{}", logs[0][..BLOCKS].join("\n"));
    Ok(())
}
