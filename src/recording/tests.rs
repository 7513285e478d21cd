//! Tests of writing, reading, seeking and saving recordings, including damaged and forged ones.

use std::io::Write;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use proptest::prelude::*;

use super::frame::{self, Kind, Prefix, RunningChecksum};
use super::*;
use crate::consensus::{Path, Report};
use crate::event::{Event, What};
use crate::observe::Observed;
use crate::os::Stop;
use crate::session::Session;
use crate::testkit;

/// A file in memory that is full after `capacity` bytes. Its clones share their contents.
#[derive(Clone)]
pub(super) struct MemoryFile {
    contents: Arc<Mutex<Vec<u8>>>,
    capacity: usize,
}

impl MemoryFile {
    pub fn new() -> Self {
        Self { contents: Arc::default(), capacity: usize::MAX }
    }

    pub fn bytes(&self) -> Vec<u8> {
        self.contents.lock().unwrap().clone()
    }
}

impl Write for MemoryFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let mut held = self.contents.lock().unwrap();
        let fitting = &bytes[..bytes.len().min(self.capacity - held.len())];
        held.extend(fitting);
        if fitting.is_empty() { Err(io::ErrorKind::StorageFull.into()) } else { Ok(fitting.len()) }
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

const BUSY: &str = "replicas: 7\npayload: 100B\nnetwork: {jitter: 10ms}";
const FAULTS: [&str; 3] = [
    "at 1s equivocate 2 for 3s",
    "at 2s crash 3 for 50s",
    "at round 700 partition 0,1,2|3,4,5,6 for 2s",
];

/// Simulates a run and records it, both to `file` and to a spool of `spool` bytes.
fn record_to(file: MemoryFile, yaml: &str, faults: &[&str], seconds: f64, spool: u64) -> Session {
    let cluster = testkit::cluster(yaml, faults);
    let recorder = Recorder::new(cluster.run(), file).unwrap().with_spool(spool);
    let mut session = Session::new(&cluster, Some(recorder));
    session.watch(cluster, Duration::from_secs_f64(seconds), &Stop::default(), |_| ());
    session
}

/// Simulates a run, and returns its recording and its final state.
fn record(yaml: &str, faults: &[&str], seconds: f64) -> (Vec<u8>, Observed) {
    let file = MemoryFile::new();
    let session = record_to(file.clone(), yaml, faults, seconds, u64::MAX);
    (file.bytes(), session.observed)
}

fn recorded_bytes(yaml: &str, faults: &[&str], seconds: f64) -> Vec<u8> {
    let (bytes, _) = record(yaml, faults, seconds);
    bytes
}

/// The built-in recording with this index.
fn shipped(index: usize) -> &'static [u8] {
    let (_, bytes) = SHIPPED[index];
    bytes
}

/// A recording that is short enough to be tried at every byte.
fn small() -> Vec<u8> {
    recorded_bytes("replicas: 4", &["at 100ms crash 3"], 0.3)
}

#[test]
fn a_replay_gives_the_live_figures_and_the_same_seed_the_same_bytes() {
    let (bytes, live) = record(BUSY, &FAULTS, 100.0);
    assert!(bytes == recorded_bytes(BUSY, &FAULTS, 100.0));
    let recording = Recording::from_bytes(bytes).unwrap();
    assert_eq!(recording.observe().unwrap().report(), live.report());
    assert_eq!(recording.verify(|_| ()).unwrap().observed.report(), live.report());
    assert!(!recording.is_cut());
}

#[test]
fn seeking_through_keyframes_gives_the_state_that_playing_does() {
    let recording = Recording::from_bytes(recorded_bytes(BUSY, &FAULTS, 200.0)).unwrap();
    assert!(
        recording
            .frames
            .iter()
            .filter(|frame| matches!(frame.prefix.kind, Kind::Keyframe(_)))
            .count()
            >= 2
    );
    let mut player = Player::new(recording.clone()).unwrap();
    for seconds in [199.0, 3.3, 150.0, 150.01, 0.0, 90.0, 200.0] {
        let time = Duration::from_secs_f64(seconds);
        player.seek(time).unwrap();
        let mut played = Observed::new(recording.run().clone());
        recording
            .for_each_event(|event| {
                if event.at <= time {
                    played.apply(event);
                }
                Ok::<_, RecordingError>(())
            })
            .unwrap();
        played.set_now(time);
        assert!(player.observed().keyframe() == played.keyframe(), "at {seconds} s");
    }
    let time = player.time_of_round(700).unwrap().unwrap();
    player.seek(time).unwrap();
    assert_eq!(player.observed().highest_round(), 700);
    assert_eq!(player.time_of_round(1 << 40).unwrap(), None);

    let marks: Vec<_> =
        recording.marks().map(|(_, mark)| mark).filter(|mark| *mark != Mark::Fork).collect();
    assert_eq!(
        marks,
        [Mark::Fault, Mark::Fault, Mark::Remedy, Mark::Remedy, Mark::Fault, Mark::Remedy]
    );
    assert!(recording.marks().any(|(_, mark)| mark == Mark::Fork));
}

#[test]
fn the_recorded_faults_run_the_same_run_again() {
    let (bytes, live) = record(BUSY, &FAULTS, 100.0);
    let faults = Recording::from_bytes(bytes).unwrap().faults().unwrap();
    let faults: Vec<_> = faults.iter().map(ToString::to_string).collect();
    assert_eq!(faults[..3], ["at 1s equivocate 2", "at 2s crash 3", "at 4s honest 2 equivocate"]);
    assert_eq!(
        testkit::simulate(BUSY, &faults.iter().map(String::as_str).collect::<Vec<_>>(), 100.0)
            .report(),
        live.report()
    );
}

#[test]
fn a_recording_cut_at_any_byte_plays_as_far_as_it_is_whole() {
    let bytes = small();
    let mut ends = Vec::new();
    for len in 1..bytes.len() {
        match Recording::from_bytes(bytes[..len].to_vec()) {
            Ok(recording) => {
                assert!(recording.is_cut());
                assert_eq!(Player::new(recording.clone()).unwrap().start(), Duration::ZERO);
                ends.push(recording.observe().unwrap().now());
            }
            Err(error) => assert!(
                matches!(error, RecordingError::CutInHeader) && ends.is_empty(),
                "{len}: {error}"
            ),
        }
    }
    assert!(ends.is_sorted());
    assert_eq!(ends.last(), Some(&Duration::from_millis(100)));
}

#[test]
fn zeros_from_any_byte_on_count_as_a_cut_there() {
    let bytes = small();
    let extent =
        |bytes: Vec<u8>| Recording::from_bytes(bytes).ok().map(|recording| recording.frames.len());
    for len in frame::OPENING_LEN..=bytes.len() {
        // Zeros that the recording has there anyway are not lost.
        let kept = len + bytes[len..].iter().take_while(|&&byte| byte == 0).count();
        for zeros in [bytes.len() - len + 8, 100_000] {
            let after_power_cut = [&bytes[..len], &vec![0; zeros]].concat();
            assert_eq!(extent(after_power_cut), extent(bytes[..kept].to_vec()), "{len}");
        }
    }
    let mut holed = bytes.clone();
    holed[bytes.len() / 2..][..16].fill(0);
    assert!(matches!(Recording::from_bytes(holed), Err(RecordingError::Damaged(_))));
}

#[test]
fn going_on_from_a_recording_gives_the_run_that_would_have_been() {
    let faults = [
        "at 1s crash 1 for 3s",
        "at 2s crash 1 for 5s",
        "at round 5 equivocate leader for 4s",
        "at 500ms delay 2 20ms for 1s",
        "at 6s crash 1 for 2s",
        "at round 40 delay 3 30ms for 1s",
        "at 9s isolate 0",
    ];
    let recorded = |faults: &[&str], seconds| {
        Recording::from_bytes(recorded_bytes("replicas: 7", faults, seconds)).unwrap()
    };
    let whole = recorded(&faults, 12.0).actions().unwrap();
    assert_eq!(whole.len(), 11);
    for seconds in [0.2, 1.0, 3.0, 4.5, 6.5, 12.0] {
        let faults = recorded(&faults, seconds).faults_for_going_on().unwrap();
        let lines: Vec<_> = faults.iter().map(ToString::to_string).collect();
        let again = recorded(&Vec::from_iter(lines.iter().map(String::as_str)), 12.0);
        assert_eq!(again.actions().unwrap(), whole, "{seconds}: {lines:?}");
    }
}

#[test]
fn a_flipped_byte_anywhere_is_named_as_damage() {
    let bytes = small();
    for at in 0..bytes.len() {
        let mut damaged = bytes.clone();
        damaged[at] ^= 0x04;
        assert!(
            matches!(Recording::from_bytes(damaged), Err(RecordingError::Damaged(_))),
            "byte {at}"
        );
    }
    assert!(matches!(
        Recording::from_bytes([&bytes[..], b"x"].concat()),
        Err(RecordingError::Damaged(_))
    ));
}

#[test]
fn foreign_and_newer_files_are_named() {
    for foreign in [&b""[..], b"replicas: 4\n# a topology, not a recording"] {
        assert!(matches!(Recording::from_bytes(foreign), Err(RecordingError::Foreign)));
    }
    let mut newer = small();
    newer[12..16].copy_from_slice(&[5, 0, !5, !0]);
    assert!(matches!(Recording::from_bytes(newer), Err(RecordingError::Newer(5))));
}

/// Rewrites each frame's contents and seals it with valid checksums, as a forger would.
fn resealed(bytes: &[u8], mut change: impl FnMut(Kind, &mut Vec<u8>)) -> Vec<u8> {
    let recording = Recording::from_bytes(bytes.to_vec()).unwrap();
    let header = (Kind::Header, Duration::ZERO, 0, header::encode(recording.run()));
    let frames = recording
        .frames
        .iter()
        .map(|f| (f.prefix.kind, f.prefix.time, f.prefix.round, f.decompress().unwrap()));
    let mut forged = frame::opening(recording.frames[0].version);
    let mut checksum = RunningChecksum::default();
    for (kind, time, round, mut raw) in [header].into_iter().chain(frames) {
        change(kind, &mut raw);
        let body = zstd::bulk::compress(&raw, 1).unwrap();
        forged.extend(
            Prefix::new(kind, time, round, raw.len().min(1 << 20), &body).encode(&mut checksum),
        );
        forged.extend(body);
    }
    forged
}

#[test]
fn a_frame_cannot_decompress_to_more_than_it_declares() {
    let bomb = resealed(&small(), |kind, raw| {
        raw.resize(if kind == Kind::Header { raw.len() } else { 200 << 20 }, 0)
    });
    assert!(bomb.len() < 100_000);
    assert!(matches!(
        Recording::from_bytes(bomb).unwrap().observe(),
        Err(RecordingError::Damaged(_))
    ));
}

#[test]
fn verify_catches_forgeries_that_the_checksums_do_not() {
    let genuine = Recording::from_bytes(shipped(0)).unwrap();
    let verdict = |change: &dyn Fn(&mut Event) -> bool| {
        let file = MemoryFile::new();
        let mut observed = Observed::new(genuine.run().clone());
        let mut recorder = Recorder::new(genuine.run(), file.clone()).unwrap();
        let copy = |event: &Event| {
            let mut event = event.clone();
            if change(&mut event) {
                observed.apply(&event);
                recorder.push(&event, &observed);
            }
            Ok::<_, RecordingError>(())
        };
        genuine.for_each_event(copy).unwrap();
        let verified = Recording::from_bytes(file.bytes()).unwrap().verify(|_| ());
        verified.map(|verified| verified.observed.is_safe()).map_err(|error| error.to_string())
    };
    assert_eq!(verdict(&|_| true), Ok(true));
    let uncertified =
        verdict(&|event| !matches!(event.what, What::Report(_, Report::Certified { .. })));
    assert!(uncertified.unwrap_err().ends_with("finalizes a block without a certificate"));
    let resumed = verdict(&|event| {
        if matches!(event.what, What::Report(_, Report::Certified { .. })) {
            event.what = Observed::new(genuine.run().clone()).model().resumption().what;
        }
        true
    });
    assert!(resumed.unwrap_err().ends_with("the recording begins a second time"));
    let padded = verdict(&|event| {
        if let What::Report(_, Report::Certified { certificate }) = &mut event.what {
            Arc::make_mut(certificate).votes[0].aggregate.signers =
                crate::crypto::ReplicaSet::all(7);
        }
        true
    });
    assert!(padded.unwrap_err().ends_with("a certificate is invalid: a signature is wrong"));
    let disagreeing = verdict(&|event| {
        if let What::Report(3, Report::Finalized { block, path, .. }) = &mut event.what {
            block.hash.0[0] = !block.hash.0[0];
            *path = Path::Implicit;
        }
        true
    });
    assert_eq!(disagreeing, Ok(false));

    let long = recorded_bytes(BUSY, &[], 200.0);
    let doctored =
        resealed(&long, |kind, raw| raw[0] ^= u8::from(matches!(kind, Kind::Keyframe(_))));
    let error = Recording::from_bytes(doctored).unwrap().verify(|_| ()).err().unwrap();
    assert!(error.to_string().ends_with("a keyframe contradicts the events before it"));
}

#[test]
fn a_failed_write_is_reported_and_what_was_written_plays() {
    let file = MemoryFile { capacity: 10_000, ..MemoryFile::new() };
    let session = record_to(file.clone(), BUSY, &[], 10.0, u64::MAX);
    assert_eq!(session.observed.now(), Duration::from_secs(10));
    assert_eq!(session.recorder.unwrap().finish().unwrap_err().kind(), io::ErrorKind::StorageFull);
    assert!(Recording::from_bytes(file.bytes()).unwrap().is_cut());
}

#[test]
fn a_spool_saves_the_whole_run_or_says_that_its_start_was_dropped() {
    let saved = |capacity| {
        let direct = MemoryFile::new();
        let copy = MemoryFile::new();
        let mut session = record_to(direct.clone(), BUSY, &["at 1s crash 3"], 400.0, capacity);
        session
            .recorder
            .as_mut()
            .unwrap()
            .spooled(session.observed.run())
            .unwrap()
            .save(copy.clone(), Duration::ZERO)
            .unwrap();
        (direct.bytes(), copy.bytes(), session.observed)
    };
    let (direct, whole, _) = saved(u64::MAX);
    assert!(direct == whole);

    let (direct, tail, live) = saved(1_500_000);
    assert!(tail.len() < 1_500_000 && tail.len() < direct.len());
    let recording = Recording::from_bytes(tail).unwrap();
    let observed = recording.verify(|_| ()).unwrap().observed;
    let report = observed.report();
    let live = live.report();
    assert_eq!(Player::new(recording).unwrap().start().as_millis() as u64, report["start_ms"]);
    assert!(
        report["start_ms"].as_u64().unwrap() > 50_000
            && observed.summary().contains("of the run were dropped")
    );
    for key in ["finalized_height", "safety", "liveness"] {
        assert_eq!(report[key], live[key]);
    }
    assert_eq!(report["replicas"][3]["state"], "crashed");
    assert_eq!(
        report["block_interval_ms"].as_f64().unwrap().round(),
        live["block_interval_ms"].as_f64().unwrap().round()
    );
}

#[test]
fn a_scripts_replicas_are_still_byzantine_where_the_start_was_dropped() {
    let yaml =
        "replicas: 7\ndelta: 10ms\nnetwork: {delay: 5ms}\nscript: at 0ms r1 proposes A to all";
    let mut session = record_to(MemoryFile::new(), yaml, &[], 30.0, 400_000);
    let spooled = session.recorder.as_mut().unwrap().spooled(session.observed.run()).unwrap();
    let copy = MemoryFile::new();
    spooled.save(copy.clone(), Duration::ZERO).unwrap();
    let verified = Recording::from_bytes(copy.bytes()).unwrap().verify(|_| ()).unwrap();
    assert!(verified.begins_after.is_some());
    assert_eq!(verified.observed.model().byzantine(), [1].into());
}

#[test]
fn a_run_saved_in_a_stall_keeps_the_stall() {
    let topology = crate::topology::Topology::from_yaml("replicas: 4\nfaults: [at 1s crash all]");
    let options = crate::cluster::Options::new(crate::cluster::Mode::Sim);
    let mut cluster = crate::cluster::Cluster::start(topology.unwrap(), options).unwrap();
    let mut session =
        Session::new(&cluster, Some(Recorder::without_file().unwrap().with_spool(u64::MAX)));
    let now = Duration::from_secs(7);
    let file = MemoryFile::new();
    while cluster.now() < now {
        for event in cluster.advance(now) {
            session.apply(&event);
        }
    }
    session.recorder.unwrap().spooled(cluster.run()).unwrap().save(file.clone(), now).unwrap();
    session.observed.apply(&cluster.stop());
    let report = Recording::from_bytes(file.bytes()).unwrap().observe().unwrap().report();
    assert_eq!(report, session.observed.report());
    assert_eq!(report["liveness"], "expected-stall");
}

#[test]
fn the_shipped_recordings_are_genuine_and_show_what_they_say() {
    for (name, bytes) in SHIPPED {
        let recording = Recording::from_bytes(*bytes).unwrap();
        let topology = crate::topology::Topology::load(format!("recordings/{name}.yaml")).unwrap();
        assert_eq!(recording.run().topology, topology, "run recordings/make.sh");
        assert!(!topology.expect.is_empty() && !recording.is_cut());
        assert_eq!(
            recording.verify(|_| ()).unwrap().observed.outcome(),
            crate::observe::Outcome::Passed,
            "{name}"
        );
    }
}

#[test]
fn a_player_that_starts_from_a_keyframe_has_the_messages_before_it() {
    let recording = Recording::from_bytes(recorded_bytes(BUSY, &[], 120.0)).unwrap();
    let keyframe = recording
        .frames
        .iter()
        .find(|frame| matches!(frame.prefix.kind, Kind::Keyframe(_)))
        .unwrap();
    let messages = |player: &Player| {
        let round = player.observed().highest_round();
        let kept = player.observed().model().flights().of_rounds(round - 40..);
        kept.map(|message| (message.sent, message.sending.clone())).collect::<Vec<_>>()
    };
    let mut jumped = Player::new(recording.clone()).unwrap();
    let mut played = Player::new(recording.clone()).unwrap();
    jumped.seek(keyframe.prefix.time).unwrap();
    for tenth in 0..=keyframe.prefix.time.as_millis() as u64 / 100 + 1 {
        played.seek(Duration::from_millis(100 * tenth).min(keyframe.prefix.time)).unwrap();
    }
    assert!(messages(&jumped).len() > 1000 && messages(&jumped) == messages(&played));
}

/// If this fails, the state's layout or meaning has changed: raise `KEYFRAME_LAYOUT` and the
/// digest.
#[test]
fn the_keyframe_layout_is_the_one_that_its_number_stands_for() {
    let observed =
        Recording::open("tests/fixtures/recording-v1.banyan").unwrap().observe().unwrap();
    let digest = crate::crypto::Hash::of(&[&observed.keyframe()]).short();
    assert_eq!((crate::observe::KEYFRAME_LAYOUT, digest.as_str()), (12, "66a9"));
}

proptest! {
    #![proptest_config(testkit::seeded(testkit::few_or_all(60, 300)))]

    #[test]
    fn no_forged_content_makes_a_reader_panic(edits in prop::collection::vec(any::<(usize, u8, bool)>(), 1..6), is_old: bool) {
        let mut edits = edits.iter().cycle();
        let old = include_bytes!("../../tests/fixtures/recording-v1.banyan");
        let forged = resealed(if is_old { old } else { shipped(2) }, |kind, raw| {
let &(at, byte, is_extreme) = edits.next().unwrap();
let len = raw.len();
            if kind != Kind::Header && at % 5 == 0 {
                // As a varint this is the largest number there is.
                let new = if is_extreme { [&[0xff; 9][..], &[1]].concat() } else { vec![byte] };
                raw.splice(at % len..=at % len, new);
            }
        });
        let recording = Recording::from_bytes(forged).unwrap();
        let mut player = Player::new(recording.clone());
        if let Ok(player) = &mut player {
            for seconds in [6, 12, 25] {
                let reached = player.seek(Duration::from_secs(seconds));
                prop_assert!(reached.is_ok() || matches!(reached, Err(RecordingError::Damaged(_))));
                crate::tui::screen::draw_every_view(player.observed());
            }
        }
    }
}
