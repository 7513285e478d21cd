//! Times this machine's signatures, messages and hashing, for `processing: measured`.

use std::hint::black_box;
use std::io;
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use rustix::time::{ClockId, clock_gettime};

use crate::cluster::{Cluster, Mode, Options, StartError};
use crate::crypto::{Aggregate, Hash, Keyring, Scheme, SecretKey};
use crate::event::What;
use crate::input::units::whole_micros;
use crate::topology::{Costs, Topology};

/// How often each operation is timed.
const REPEATS: u32 = 50;
/// How many signatures are summed, and how many bytes hashed, in one timing.
const SIGNERS: u16 = 8;
const HASHED_BYTES: u32 = 100_000;

/// A cluster whose work is nearly all messages, and how long it runs.
const MESSAGE_TRIAL: &str =
    "{replicas: 7, signatures: simulated, delta: 1s, network: {delay: 5ms, jitter: 5ms}}";
const MESSAGE_TRIAL_TIME: Duration = Duration::from_millis(400);

/// The costs are measured once in a process, so that all runs of a comparison get the same.
static MEASURED: Mutex<Option<Costs>> = Mutex::new(None);

impl Cluster {
    /// If `topology` asks for measured costs, times this machine and writes them into it.
    pub(crate) fn measure_costs(topology: &mut Topology) -> Result<(), StartError> {
        let Some(model) = topology.processing.as_mut().filter(|model| model.costs.is_none()) else {
            return Ok(());
        };
        let mut measured = MEASURED.lock().unwrap_or_else(PoisonError::into_inner);
        if measured.is_none() {
            *measured = Some(Costs { message: cost_of_message()?, ..costs_of_arithmetic()? });
        }
        model.costs = *measured;
        Ok(())
    }
}

/// The processor time that `clock` has counted. Other programs' work does not add to it.
fn processor_time(clock: ClockId) -> Duration {
    Duration::try_from(clock_gettime(clock)).unwrap_or_default()
}

fn mean_time<T>(operation: impl Fn() -> T) -> Duration {
    let start = processor_time(ClockId::ThreadCPUTime);
    (0..REPEATS).for_each(|_| drop(black_box(operation())));
    processor_time(ClockId::ThreadCPUTime).saturating_sub(start) / REPEATS
}

/// The costs of BLS and of hashing.
fn costs_of_arithmetic() -> io::Result<Costs> {
    let keys: Vec<_> =
        (0..SIGNERS).map(|id| SecretKey::from_seed(Scheme::Bls, &[id as u8; 32])).collect();
    let keyring = Keyring::new(Scheme::Bls, keys.iter().map(SecretKey::public).collect())
        .map_err(io::Error::other)?;
    let message = b"a statement";
    let payload = vec![0; HASHED_BYTES as usize];
    let votes: Vec<_> =
        (0..).zip(&keys).map(|(id, key)| Aggregate::single(id, key.sign(message))).collect();
    let sum = keyring.combine(&votes).expect("the votes are valid and have distinct signers");
    Ok(Costs {
        sign: whole_micros(mean_time(|| keys[0].sign(message))),
        check: whole_micros(mean_time(|| keyring.verify(message, &sum))),
        add: whole_micros(mean_time(|| keyring.combine(&votes)) / SIGNERS.into()),
        byte: (mean_time(|| Hash::of(&[&payload])) / HASHED_BYTES).max(Duration::from_nanos(1)),
        message: Duration::ZERO,
    })
}

/// Runs a small cluster over TCP, and divides its processor time among the senders and receivers of
/// its messages.
fn cost_of_message() -> Result<Duration, StartError> {
    let mut cluster =
        Cluster::start(Topology::from_yaml(MESSAGE_TRIAL)?, Options::new(Mode::InProcess))?;
    let start = processor_time(ClockId::ProcessCPUTime);
    let mut copies = 0;
    while cluster.now() < MESSAGE_TRIAL_TIME || copies == 0 {
        for event in cluster.advance(Duration::MAX) {
            match event.what {
                What::Sent { to, .. } => copies += to.len() as u32,
                What::Halted { reason, .. } => {
                    return Err(io::Error::other(format!(
                        "this machine could not be timed: {reason}"
                    ))
                    .into());
                }
                _ => {}
            }
        }
    }
    Ok(whole_micros(processor_time(ClockId::ProcessCPUTime).saturating_sub(start) / (2 * copies)))
}
