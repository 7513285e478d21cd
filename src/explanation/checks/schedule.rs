//! Seeded random runs: a cluster of any protocol and size, with faults of every sort.

use std::fmt;
use std::ops::{ControlFlow, Range};

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::consensus::{Protocol, Time};
use crate::event::{Event, What};
use crate::fault::{ByHand, Handling};
use crate::recording::Recording;
use crate::testkit::{self, few_or_all};
use crate::topology::Topology;

pub fn events_of(recording: &Recording) -> Vec<Event> {
    let mut events = Vec::new();
    let keep = |event: &Event| {
        events.push(event.clone());
        ControlFlow::Continue(())
    };
    recording.for_each_event_since(Time::ZERO, keep).unwrap();
    events
}

/// The seeds to try, which are those of `BANYAN_SEEDS=first..end` if that is set.
pub fn seeds(few: u64, all: u64) -> Range<u64> {
    let Ok(text) = std::env::var("BANYAN_SEEDS") else { return 0..few_or_all(few, all) };
    let (first, end) = text.split_once("..").unwrap();
    first.parse().unwrap()..end.parse().unwrap()
}

/// A source of seeded choices.
pub struct Dice(ChaCha8Rng);

impl Dice {
    pub fn new(seed: u64) -> Self {
        Self(ChaCha8Rng::seed_from_u64(seed))
    }

    pub fn within(&mut self, range: Range<u64>) -> u64 {
        self.0.random_range(range)
    }

    /// True once in so many `times`.
    pub fn once_in(&mut self, times: u64) -> bool {
        self.within(0..times) == 0
    }

    pub fn pick<T: Clone>(&mut self, choices: &[T]) -> T {
        choices[self.within(0..choices.len() as u64) as usize].clone()
    }
}

/// One run. Its times are in milliseconds.
#[derive(Clone)]
pub struct Schedule {
    pub n: u64,
    /// The delay of a link, or the longest if they differ.
    pub link: u64,
    pub length: u64,
    pub keys: Vec<String>,
    pub faults: Vec<String>,
}

impl Schedule {
    /// The protocols take turns by `seed`, and one run in twelve lasts hundreds of rounds.
    pub fn draw(seed: u64) -> Self {
        let dice = &mut Dice::new(seed);
        let protocols: Vec<Protocol> = testkit::shipped_protocols().collect();
        let protocol = protocols[seed as usize % protocols.len()];
        let is_long = seed % 12 == 11;
        let n = dice.within(if is_long { 4..7 } else { 4..11 });
        let link = dice.pick(&[5, 10, 20]);
        let length = link * if is_long { 900 } else { 70 };
        let keys = vec![format!("replicas: {n}"), format!("protocol: {}", protocol.word())];
        let mut schedule = Self { n, link, length, keys, faults: Vec::new() };
        schedule.draw_keys(dice);
        if is_long {
            schedule.draw_long_fault(dice);
        } else if dice.once_in(10) {
            schedule.draw_liars(dice);
        }
        for _ in 0..dice.pick(&[1, 1, 2, 2, 3, 4, 6]) {
            let fault = schedule.draw_fault(dice);
            schedule.faults.push(fault);
        }
        let is_coded = Topology::from_yaml(&schedule.keys.join("\n")).unwrap().coding().is_some();
        if is_coded && dice.once_in(2) {
            let faults = [
                format!("garble {}", schedule.some(dice, 1)),
                format!("drop {} fragment", schedule.links(dice)),
            ];
            schedule.faults.push(format!("at {}ms {}", schedule.moment(dice), dice.pick(&faults)));
        }
        if !is_long && dice.once_in(6) {
            schedule.draw_by_hand(dice);
        }
        schedule
    }

    fn draw_keys(&mut self, dice: &mut Dice) {
        let Self { n, link, .. } = *self;
        let mut network = format!("delay: {link}ms");
        if dice.once_in(5) {
            let mut row = |from| {
                Vec::from_iter(
                    (0..n).map(|to| if to == from { 0 } else { dice.within(2..link + 1) }),
                )
            };
            network = format!("matrix: {:?}", Vec::from_iter((0..n).map(&mut row)));
        }
        if dice.once_in(4) {
            network += &format!(", jitter: {}ms", dice.pick(&[1, link / 2]));
        }
        if dice.once_in(6) {
            network += dice.pick(&[", bandwidth: 20Mbps", ", bandwidth: 1Gbps"]);
        }
        let adaptive = if dice.once_in(8) { "adaptive from " } else { "" };
        self.keys.push(format!("network: {{{network}}}"));
        self.keys.push(format!("delta: {adaptive}{}ms", link * dice.within(2..4)));
        self.keys.push(format!("payload: {}", dice.pick(&["0", "100", "2KB"])));
        let rarer = [
            "leaders: beacon",
            "relay: block",
            "store: {retain_blocks: 4}",
            "processing: {sign: 0.1ms, check: 0.2ms}",
        ];
        self.keys.extend(rarer.into_iter().filter(|_| dice.once_in(8)).map(str::to_owned));
        self.keys.extend(dice.once_in(4).then(|| "dissemination: coded".to_owned()));
    }

    /// Up to `most` replicas in a row.
    fn some(&self, dice: &mut Dice, most: u64) -> String {
        let first = dice.within(0..self.n);
        self.list(first..first + dice.within(1..most + 1))
    }

    fn list(&self, places: Range<u64>) -> String {
        places.map(|place| (place % self.n).to_string()).collect::<Vec<_>>().join(",")
    }

    /// The links from some replicas to others.
    pub fn links(&self, dice: &mut Dice) -> String {
        let first = dice.within(0..self.n);
        let senders = self.list(first + 1..first + dice.within(2..self.n));
        match dice.within(0..5) {
            0 => format!("all->{first}"),
            1 => format!("{first}->all"),
            2 => format!("{first}->{senders}"),
            _ => format!("{senders}->{first}"),
        }
    }

    fn groups(&self, dice: &mut Dice) -> String {
        let first = dice.within(0..self.n);
        let middle = first + dice.within(1..self.n);
        format!("{}|{}", self.list(first..middle), self.list(middle..first + self.n))
    }

    fn draw_fault(&self, dice: &mut Dice) -> String {
        let who = if dice.once_in(3) { self.some(dice, self.n / 2) } else { self.some(dice, 1) };
        let links = if dice.once_in(8) { "all->all".to_owned() } else { self.links(dice) };
        let delay = self.link * dice.pick(&[1, 2, 4, 9]) + dice.within(0..3);
        let kinds = dice.pick(&[
            "block",
            "block,relay",
            "fast",
            "notarize",
            "fast,notarize",
            "finalize",
            "certificate",
            "fast,notarize,certificate",
            "sync,block",
            "share",
        ]);
        let round = dice.within(1..14);
        let rounds =
            dice.pick(&[format!("in round {round}"), format!("in rounds {round}-{}", round + 3)]);
        let action = match dice.within(0..24) {
            0..=2 => format!("crash {who}"),
            3 => format!("freeze {who}"),
            4 => format!("isolate {who}"),
            5 => format!("partition {}", self.groups(dice)),
            6 | 7 => format!("delay {} {delay}ms", dice.pick(&[who, links])),
            8 | 9 => format!("loss {} {}%", dice.pick(&[who, links]), dice.pick(&[10, 40, 100])),
            10 => format!("drop {links} {kinds}"),
            11 => format!("delay {links} {delay}ms {kinds}"),
            12 | 13 => format!("equivocate {who}"),
            14 => format!("silent {who}"),
            15 => format!("withhold {who}"),
            16 => format!("double-vote {who}"),
            17 | 18 => return format!("drop {links} {kinds} {rounds}"),
            19 => return format!("delay {links} {delay}ms {kinds} {rounds}"),
            20 => return format!("partition {} {rounds}", self.groups(dice)),
            _ => {
                let [restart, amnesia] = ["", " amnesia"].map(|how| format!("restart {who}{how}"));
                let twin = format!("twin {}", self.some(dice, 1));
                let blow =
                    dice.pick(&[&*restart, &restart, "restart all", &amnesia, &twin, "heal"]);
                return format!("at {}ms {blow}", self.moment(dice));
            }
        };
        let start = if dice.once_in(4) { 0 } else { self.moment(dice) };
        let lasting = if dice.once_in(3) {
            String::new()
        } else {
            format!(" for {}ms", dice.within(1..self.link * 25))
        };
        format!("at {start}ms {action}{lasting}")
    }

    /// A time in the first rounds. Often it is one at which messages arrive.
    pub fn moment(&self, dice: &mut Dice) -> u64 {
        self.link * dice.within(0..45) + if dice.once_in(2) { 0 } else { dice.within(0..self.link) }
    }

    /// A fault that settles a round, or brings a vote, hundreds of rounds late.
    fn draw_long_fault(&mut self, dice: &mut Dice) {
        let long = self.link * dice.within(300..700);
        let who = self.some(dice, 1);
        let fault = match dice.within(0..6) {
            0 => format!("freeze {who} for {long}ms"),
            1 => format!("isolate {who} for {long}ms"),
            2 => format!("crash {who} for {long}ms"),
            3 => format!("drop all->all finalize,fast for {long}ms"),
            4 => format!("drop all->all finalize for {long}ms"),
            _ => format!(
                "delay all->{who} {long}ms fast,notarize,finalize,certificate in rounds 3-9"
            ),
        };
        self.faults.push(format!("at {}ms {fault}", dice.within(0..self.link * 4)));
    }

    /// More than `f` liars, which can fork the chain.
    fn draw_liars(&mut self, dice: &mut Dice) {
        let count = self.n - dice.within(2..4).min(self.n - 2);
        let liars = self.list(0..count);
        if dice.once_in(2) {
            return self
                .faults
                .push(format!("at {}ms equivocate {liars}", dice.within(0..self.link * 9)));
        }
        let twins = liars.replace(',', "b,") + "b";
        let (one, other) = (self.list(count..self.n - 1), self.n - 1);
        self.faults.push(format!("twin {liars}"));
        self.faults
            .push(format!("partition {liars},{one}|{twins},{other} for {}ms", self.link * 30));
    }

    /// Holds or drops the messages that are on their way to one replica at some moment.
    fn draw_by_hand(&mut self, dice: &mut Dice) {
        let since = self.moment(dice);
        let start = Self { length: since + 3 * self.link, ..self.clone() };
        let to = dice.within(0..self.n) as u16;
        let events = events_of(&start.record());
        let sendings = events.iter().filter_map(|event| match &event.what {
            What::Sending(it) if event.at.as_millis() >= since.into() && it.to.contains(to) => {
                Some(it.name(event.at))
            }
            _ => None,
        });
        for message in sendings.take(2 * self.n as usize) {
            let at = message.sent.as_micros() as u64 + 500;
            let mut handle = |at: u64, handling| {
                self.faults.push(format!("at {at}us {}", ByHand { handling, message, to }));
            };
            handle(at, dice.pick(&[Handling::Hold, Handling::Hold, Handling::Drop]));
            if dice.once_in(2) {
                handle(at + 1000 * self.link * dice.within(1..9), Handling::Deliver);
            }
        }
    }

    pub fn record(&self) -> Recording {
        let faults: Vec<_> = self.faults.iter().map(String::as_str).collect();
        testkit::record(&self.keys.join("\n"), &faults, self.length as f64 / 1000.0)
    }
}

impl fmt::Display for Schedule {
    /// Writes it as a topology, so that a failure can be run again.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { keys, faults, length, .. } = self;
        write!(f, "{{signatures: simulated, {}, faults: {faults:?}}} # {length}ms", keys.join(", "))
    }
}
