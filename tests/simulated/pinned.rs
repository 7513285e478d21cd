//! Pins what seeded simulations give: events, recordings, reports, screens, searches and stores.
//!
//! Each snapshot is a list of digests, so a change that was meant to leave behaviour alone fails
//! here if it does not. After a change that is meant,
//! `INSTA_UPDATE=always cargo test --test simulated pinned` renews them.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use banyan_bft::consensus::{Committee, Config, Message, Params, Protocol, Signer};
use banyan_bft::crypto::{Keyring, ReplicaId, Scheme, SecretKey};
use banyan_bft::runner::Runner;
use banyan_bft::store::{Medium, Memory, Retention, Store};
use sha2::{Digest, Sha256};

use crate::common::shell::Shell;

const PROTOCOLS: [&str; 9] =
    ["banyan", "icc", "hotstuff", "streamlet", "simplex", "minimmit", "votor", "jolteon", "kudzu"];
const VIEWS: [&str; 9] =
    ["cluster", "replica", "round", "latency", "network", "log", "messages", "votes", "stage"];

/// Each has a name, the keys of a topology and its faults.
const SCENARIOS: [(&str, &str, &[&str]); 5] = [
    (
        "crashes",
        "replicas: 4\nnetwork: {delay: 40ms, jitter: 15ms}\npayload: 1KB\nstore: {retain_blocks: 8}",
        &[
            "at 1s crash 3 for 3s",
            "at 5s restart all",
            "at 6s freeze 1 for 1s",
            "at 8s restart 2 amnesia",
        ],
    ),
    (
        "liars",
        "replicas: 7\nnetwork: {delay: 60ms, jitter: 40ms}\npayload: 100B",
        &[
            "at 1s equivocate 2 for 5s",
            "at 2s double-vote 5 for 4s",
            "at 7s withhold 1",
            "at 7s silent 4",
        ],
    ),
    (
        "bad-links",
        "replicas: 9\np: 2\nrelay: block\nnetwork: {delay: 50ms, jitter: 30ms, bandwidth: 10Mbps}\npayload: 5KB",
        &[
            "at 1s loss all 15% for 3s",
            "at 5s partition 0,1,2,3|4,5,6,7,8 for 2s",
            "at 8s delay 1 400ms",
        ],
    ),
    (
        "beacon",
        "replicas: 7\nleaders: beacon\ndelta: adaptive from 10ms\nnetwork: {delay: 30ms, jitter: 5ms}",
        &["at 4s crash leader", "at 6s equivocate 0"],
    ),
    ("beyond-f", "replicas: 4\nnetwork: {delay: 50ms}", &["at 3s equivocate 1,2"]),
];

/// The `keys` of a topology, with as many replicas as `protocol` needs for an `f` of 1 or 2.
fn sized_for(protocol: &str, keys: &str) -> String {
    match protocol {
        "minimmit" | "votor" => {
            keys.replace("replicas: 4", "replicas: 6").replace("replicas: 7", "replicas: 11")
        }
        // Kudzu's votes carry fragments only if there is a payload.
        "kudzu" if !keys.contains("payload") => {
            sized_for(protocol, &format!("{keys}\npayload: 10B"))
        }
        "kudzu" => {
            keys.replace("replicas: 9", "replicas: 11").replace("replicas: 7", "replicas: 9")
        }
        _ => keys.to_owned(),
    }
}

fn digest(bytes: impl AsRef<[u8]>) -> String {
    hex::encode(&Sha256::digest(bytes)[..8])
}

/// The digest of what `script` prints, which must be something, and its exit status.
fn printed(shell: &Shell, script: &str) -> String {
    let ran = shell.run(script);
    assert!(
        !ran.out.is_empty() && matches!(ran.code, 0 | 3 | 4),
        "{script}\n{}{}",
        ran.out,
        ran.err
    );
    format!("{} exit {}", digest(ran.out), ran.code)
}

fn file(shell: &Shell, name: &str) -> String {
    digest(std::fs::read(shell.0.path().join(name)).unwrap())
}

/// One digest for a view at two sizes, at several moments, and through several replicas' eyes.
fn screens(shell: &Shell, view: &str) -> String {
    let pictures = [(1130, 0), (2270, 2), (2950, 3), (5480, 1), (7620, 0), (9990, 3)];
    let commands = pictures.iter().zip(["80x24", "120x36"].iter().cycle()).map(|((ms, replica), size)| {
        // A run that forks ends early, and then the moment is refused.
        format!("banyan export run.banyan --to svg --view {view} --size {size} --at {ms}ms --replica {replica} 2>&1;")
    });
    let last = format!("banyan export run.banyan --to svg --view {view} --round 12");
    printed(shell, &(commands.collect::<String>() + &last))
}

#[test]
fn runs_under_faults_their_recordings_and_their_screens() {
    let coded = ("banyan", "-coded", "\ndissemination: coded");
    for (protocol, suffix, further_keys) in
        PROTOCOLS.map(|it| (it, "", "")).into_iter().chain([coded])
    {
        let mut lines = Vec::new();
        for (name, keys, faults) in SCENARIOS {
            let shell = Shell::new();
            let keys = sized_for(protocol, keys) + further_keys;
            let topology = format!(
                "name: {name}\nprotocol: {protocol}\nsignatures: simulated\n{keys}\nfaults: {faults:?}"
            );
            shell.write("t.yaml", &topology);
            let mut pin = |what: &str, value: String| lines.push(format!("{name} {what}: {value}"));
            let run = "banyan run t.yaml --mode sim --seed 5 --duration 10s --record run.banyan --report - 2>&1";
            pin("report", printed(&shell, run));
            pin("recording", file(&shell, "run.banyan"));
            pin("events", printed(&shell, "banyan export run.banyan --to jsonl"));
            pin("verify", printed(&shell, "banyan verify run.banyan"));
            pin("prediction", printed(&shell, "banyan check t.yaml"));
            VIEWS.iter().for_each(|view| pin(view, screens(&shell, view)));
        }
        insta::assert_snapshot!(format!("runs-{protocol}{suffix}"), lines.join("\n"));
    }
}

#[test]
fn searches_and_the_failures_that_they_save() {
    let shell = Shell::new();
    let mut lines = Vec::new();
    for protocol in PROTOCOLS {
        shell.write("six.yaml", "replicas: 6");
        let topology =
            if matches!(protocol, "minimmit" | "votor") { "six.yaml" } else { "minimal" };
        let search = format!("banyan explore {topology} --protocol {protocol} --seeds 150");
        lines.push(format!("{protocol}: {}", printed(&shell, &search)));
    }
    for (protocol, rule, seed) in
        [("banyan", "forget-votes", 14), ("icc", "no-signature-check", 43)]
    {
        let flags = format!("--protocol {protocol} --sabotage {rule} --seed {seed} --seeds 1");
        shell.fails(&format!("banyan explore minimal {flags} --out ."), 3, "shrunk to");
        let saved =
            ["yaml", "banyan"].map(|kind| file(&shell, &format!("{rule}-seed-{seed}.{kind}")));
        lines.push(format!("{protocol} {rule}: {}", saved.join(" ")));
    }
    insta::assert_snapshot!("searches", lines.join("\n"));
}

#[test]
fn lessons_and_comparisons() {
    let shell = Shell::new();
    let lessons = (0..=13).map(|number| format!("banyan learn {number} --headless"));
    let others = [
        "banyan compare minimal --duration 2s --fault 'at 1s crash 3'".to_owned(),
        "banyan compare demo --protocol all --duration 5s --fault 'at 1s crash 5,6'".to_owned(),
    ];
    let lines =
        lessons.chain(others).map(|script| format!("{script}: {}", printed(&shell, &script)));
    insta::assert_snapshot!("lessons", lines.collect::<Vec<_>>().join("\n"));
}

/// Runs `n` replicas for 6 s on links that lose every seventh message, restarts one now and then,
/// and returns their stores.
fn stores_after_a_rough_run(protocol: Protocol, n: usize) -> Vec<Memory> {
    let key = |seed| SecretKey::from_seed(Scheme::Simulated, &[seed; 32]);
    let keys: Vec<_> = (0..n as u8).map(key).collect();
    let keyring = Keyring::new(Scheme::Simulated, keys.iter().map(SecretKey::public).collect());
    let mut config = Config::new(Params::new(n, 1, 1).unwrap(), Duration::from_millis(30));
    config.protocol = protocol;
    let committee = Arc::new(Committee::new(config, keyring.unwrap()).unwrap());
    let signers: Vec<_> =
        (0..).zip(keys).map(|(id, key)| Signer::new(committee.clone(), id, key).unwrap()).collect();
    let disks: Vec<_> = (0..n).map(|_| Memory::default()).collect();
    let start = |id: usize, now| {
        let store = Store::open(disks[id].clone(), &signers[id], Retention::default()).unwrap();
        Runner::new(signers[id].clone(), store, now)
    };

    let mut runners: Vec<_> = (0..n).map(|id| start(id, Duration::ZERO)).collect();
    let mut in_flight = BTreeMap::<(u64, usize), Vec<(ReplicaId, Message)>>::new();
    let mut sent = 0;
    for (millis, id) in (0..6000).flat_map(|millis| (0..n).map(move |id| (millis, id))) {
        let now = Duration::from_millis(millis);
        if millis % 701 == 100 * (id as u64 + 1) {
            runners[id] = start(id, now);
        }
        let mail = in_flight.remove(&(millis, id)).unwrap_or_default();
        let payload = |round: u64| Some(round.to_be_bytes().to_vec().into());
        let mail = mail.iter().map(|(from, message)| (*from, message));
        for (peers, message) in runners[id].step(now, mail, payload).unwrap().sends {
            for peer in peers.iter() {
                sent += 1;
                if sent % 7 != 0 {
                    let arrival = (millis + 5 + sent % 23, usize::from(peer));
                    in_flight.entry(arrival).or_default().push((id as ReplicaId, message.clone()));
                }
            }
        }
    }
    assert!(runners.iter().all(|runner| runner.replica().tip().round > 20), "{protocol}");
    disks
}

#[test]
fn stores() {
    let mut lines = Vec::new();
    for (protocol, n) in [
        (Protocol::Banyan, 4),
        (Protocol::Icc, 4),
        (Protocol::HotStuff, 4),
        (Protocol::Streamlet, 4),
        (Protocol::Simplex, 4),
        (Protocol::Minimmit, 6),
        (Protocol::Votor, 6),
        (Protocol::Jolteon, 4),
        (Protocol::Kudzu, 6),
    ] {
        for (id, mut disk) in stores_after_a_rough_run(protocol, n).into_iter().enumerate() {
            for (segment, len) in disk.segments().unwrap() {
                let bytes = disk.read(segment, 0, len as usize).unwrap();
                lines.push(format!("{protocol} r{id}: {len} bytes, {}", digest(bytes)));
            }
        }
    }
    insta::assert_snapshot!("stores", lines.join("\n"));
}
