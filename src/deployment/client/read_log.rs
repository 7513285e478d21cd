//! Reads a cluster's log: what `f + 1` replicas agree on, or the word of one.

use std::io;
use std::ops::RangeInclusive;
use std::sync::Arc;
use std::time::Duration;

use tokio::time::Instant;

use crate::cluster::attached::access::{self, Access};
use crate::consensus::Round;
use crate::crypto::{ReplicaId, ReplicaSet};
use crate::deployment::block_on;
use crate::ledger::{Agreement, Settled, Transaction, bundle};
use crate::node::operator::log_reader::{Dial, LogReader, Source};
use crate::sentences::phrases::counted;

/// How often the waits below are checked.
const POLL_INTERVAL: Duration = Duration::from_millis(100);
/// How long the last `f` replicas have to answer once the others have.
const STRAGGLER_WAIT: Duration = Duration::from_millis(500);
/// How long replicas have to catch up or fill a gap before rounds are given up.
const AGREEMENT_TIMEOUT: Duration = Duration::from_secs(5);
/// How long to wait instead while a replica that has the rounds is still looking for them in a long
/// log.
const SEARCH_TIMEOUT: Duration = Duration::from_secs(60);

/// One thing that [`read`] hands to its caller.
pub enum LogItem {
    /// The transactions that a round finalized.
    Block(Round, Vec<Transaction>),
    /// Transactions may be missing from the first of these rounds to the second.
    Gap(Round, Round),
    /// Something that the user should know, and that does not make the log wrong.
    Note(String),
}

/// Which part of the log to read, and from whom.
pub struct ReadOptions {
    /// The one replica to believe, instead of `f + 1` that agree.
    pub replica: Option<ReplicaId>,
    /// The round after which to begin.
    pub above: Round,
    /// Whether to go on with new transactions after the end of the log.
    pub follows: bool,
}

/// How far the log must be read to count as complete.
struct TargetHeights {
    /// Enough replicas have reported this height.
    reported: Round,
    /// Enough may have this height if those that did not answer are counted, so `submit` may have
    /// confirmed transactions up to here.
    possible: Round,
}

/// The state of one call of [`read`].
struct ReadState<'a, E> {
    reader: LogReader,
    /// How many replicas must agree.
    needed: usize,
    emit: &'a mut dyn FnMut(LogItem) -> Result<(), E>,
    /// When rounds were last settled, from which the waits are measured.
    advanced_at: Instant,
    /// Whether the replicas that may lack transactions have been asked again since rounds were last
    /// agreed.
    has_asked_again: bool,
    /// The rounds that have been given up since the last that was agreed.
    gap: Option<RangeInclusive<Round>>,
}

/// Hands the log to `emit`, in order. With `follows` it ends only when `emit` fails, when a local
/// run ends, or when too few replicas' logs can be read any further.
pub fn read<E: From<io::Error>>(
    access: Access,
    options: &ReadOptions,
    mut emit: impl FnMut(LogItem) -> Result<(), E>,
) -> Result<(), E> {
    let params = access.manifest.topology.params;
    let access = Arc::new(access);
    let replicas = options.replica.map_or(params.replicas(), ReplicaSet::only);
    let needed = if options.replica.is_some() { 1 } else { params.f() + 1 };
    let shared = access.clone();
    let dial: Dial = Arc::new(move |replica| {
        let access = shared.clone();
        Box::pin(async move { access.connect_running(replica).await })
    });
    block_on(async {
        let reader = LogReader::start(dial, replicas, Agreement::new(needed, options.above));
        let mut state = ReadState {
            reader,
            needed,
            emit: &mut emit,
            advanced_at: Instant::now(),
            has_asked_again: false,
            gap: None,
        };
        let target = state.find_target(replicas).await?;
        let ended = if options.follows {
            state.follow(|| !access.manifest_path.exists()).await
        } else {
            state.read_to(&target).await
        };
        state.close_gap().and(ended)
    })
}

impl<E: From<io::Error>> ReadState<'_, E> {
    /// Waits for the replicas to give their heights, and works out from those how far to read.
    async fn find_target(&mut self, replicas: ReplicaSet) -> Result<TargetHeights, E> {
        let mut deadline = None;
        let has_answered_or_failed =
            |source: &Source| source.height.is_some() || source.last_error.is_some();
        while self.reader.replicas_where(has_answered_or_failed) != replicas
            && deadline.is_none_or(|deadline| Instant::now() < deadline)
        {
            self.reader.listen(POLL_INTERVAL).await;
            let unheard = self.reader.replicas_where(|source| source.height.is_none());
            if unheard.len() < self.needed {
                deadline.get_or_insert(Instant::now() + STRAGGLER_WAIT);
            }
        }
        let mut heights: Vec<_> =
            self.reader.sources().filter_map(|(_, source)| source.height).collect();
        heights.sort_unstable_by(|a, b| b.cmp(a));
        let Some(&reported) = heights.get(self.needed - 1) else {
            return Err(self
                .too_few(self.reader.replicas_where(|source| source.height.is_none()))
                .into());
        };
        let unheard = replicas.len() - heights.len();
        if unheard >= self.needed {
            let note = format!(
                "{} did not answer, and may have finalized more than the others",
                counted(unheard, "replica")
            );
            (self.emit)(LogItem::Note(note))?;
        }
        self.advanced_at = Instant::now();
        Ok(TargetHeights { reported, possible: heights[(self.needed - 1).saturating_sub(unheard)] })
    }

    /// Reads up to `target`, and fails if too few replicas are left or they take too long to agree.
    async fn read_to(&mut self, target: &TargetHeights) -> Result<(), E> {
        loop {
            let settled = self.reader.agreement.settled();
            let ahead = self.reader.sources().find(|&(replica, source)| {
                let end = source.height.unwrap_or(0).min(target.possible);
                end > settled && !self.reader.agreement.has_nothing_up_to(replica, end)
            });
            let ahead = ahead.map(|(replica, _)| replica);
            if settled >= target.reported && ahead.is_none() {
                return Ok(());
            }
            if self.advance()? {
                continue;
            }
            let failing = self.reader.replicas_where(|source| source.is_failing());
            if self.reader.sources().count() - failing.len() < self.needed {
                return Err(self.too_few(failing).into());
            }
            let timeout =
                if self.is_anyone_searching() { SEARCH_TIMEOUT } else { AGREEMENT_TIMEOUT };
            if self.advanced_at.elapsed() > timeout {
                let holder = ahead.map_or("a replica".to_owned(), |replica| format!("r{replica}"));
                return Err(io::Error::other(format!(
                    "the log may go on after round {settled}: {holder} has more, but {} must agree on it",
 counted(self.needed, "replica")
                ))
                .into());
            }
            self.reader.listen(POLL_INTERVAL).await;
        }
    }

    /// Reads on without a target. Lost connections are waited out, unless the run has ended.
    async fn follow(&mut self, has_run_ended: impl Fn() -> bool) -> Result<(), E> {
        let mut was_interrupted = false;
        loop {
            if self.advance()? {
                continue;
            }
            let count = self.reader.sources().count();
            let broken = self.reader.replicas_where(|source| source.is_broken());
            if count - broken.len() < self.needed {
                return Err(self.too_few(broken).into());
            }
            let lost = self
                .reader
                .replicas_where(|source| !source.is_connected && source.last_error.is_some());
            let is_interrupted = count - lost.len() < self.needed;
            if is_interrupted && has_run_ended() {
                return Ok(());
            }
            if is_interrupted && !was_interrupted {
                let note =
                    format!("the connection was lost ({}); trying again", self.too_few(lost));
                (self.emit)(LogItem::Note(note))?;
            }
            was_interrupted = is_interrupted;
            // Restart the waits while too few replicas have told of the next round. They limit how
            // long replicas may disagree, and not how long a cluster may have nothing new.
            if self.reader.agreement.spoken().len() < self.needed && !self.has_asked_again {
                self.advanced_at = Instant::now();
            }
            self.reader.listen(POLL_INTERVAL).await;
        }
    }

    /// Whether a replica that has the next round has yet to tell of it.
    fn is_anyone_searching(&self) -> bool {
        let settled = self.reader.agreement.settled();
        let able = self
            .reader
            .replicas_where(|source| !source.is_failing() && source.height > Some(settled));
        !able.is_subset(self.reader.agreement.spoken())
    }

    /// Passes on the next rounds if they are agreed or hopeless, and says whether it did.
    fn advance(&mut self) -> Result<bool, E> {
        if let Some(settled) = self.reader.agreement.step() {
            self.close_gap()?;
            self.has_asked_again = false;
            return self.pass_on(settled).map(|()| true);
        }
        let waited = self.advanced_at.elapsed();
        let is_alone = self.reader.sources().count() == 1;
        // Ask the replicas that may lack transactions once more, since they may have filled their
        // gaps meanwhile.
        let doubters = self.reader.agreement.doubters();
        if waited > AGREEMENT_TIMEOUT / 2
            && !doubters.is_empty()
            && !self.has_asked_again
            && !is_alone
        {
            self.has_asked_again = true;
            for replica in doubters.iter() {
                self.reader.ask(replica);
            }
        }
        let usable = self.reader.replicas_where(|source| !source.is_failing());
        let have_all_spoken = usable.is_subset(self.reader.agreement.spoken());
        if (have_all_spoken || (self.has_asked_again && !self.is_anyone_searching()))
            && let Some(settled) = self.reader.agreement.step_on_trust()
        {
            self.close_gap()?;
            return self.pass_on(settled).map(|()| true);
        }
        let is_hopeless = if self.is_anyone_searching() {
            waited > SEARCH_TIMEOUT
        } else {
            waited > AGREEMENT_TIMEOUT - POLL_INTERVAL || is_alone || self.gap.is_some()
        };
        if !is_hopeless {
            return Ok(false);
        }
        let Some(settled) = self.reader.agreement.give_up() else { return Ok(false) };
        let first = self.gap.as_ref().map_or(settled.first, |gap| *gap.start());
        self.gap = Some(first..=settled.last);
        self.pass_on(settled).map(|()| true)
    }

    /// Emits the transactions of settled rounds, if they have any, and restarts the waits.
    fn pass_on(&mut self, Settled { last, transactions, .. }: Settled) -> Result<(), E> {
        if !transactions.is_empty() {
            (self.emit)(LogItem::Block(last, bundle::open_all(transactions)))?;
        }
        self.advanced_at = Instant::now();
        Ok(())
    }

    /// Emits the rounds that have been given up, if any, as one gap.
    fn close_gap(&mut self) -> Result<(), E> {
        let Some(gap) = self.gap.take() else { return Ok(()) };
        (self.emit)(LogItem::Gap(*gap.start(), *gap.end()))
    }

    /// Says why the log cannot be read without the replicas that are `lost`.
    fn too_few(&self, lost: ReplicaSet) -> io::Error {
        let lost = self.reader.sources().filter(|(replica, _)| lost.contains(*replica));
        let mut reasons = Vec::new();
        let mut damaged = None;
        for (replica, source) in lost {
            let reason =
                source.last_error.clone().unwrap_or_else(|| "it did not answer".to_owned());
            if damaged.is_none() && source.is_broken() {
                damaged = Some(format!("r{replica} cannot give its log: {reason}"));
            }
            reasons.push((replica, reason));
        }
        let are_some_left = reasons.len() < self.reader.sources().count();
        let cause = damaged.unwrap_or_else(|| access::unreachable(reasons).to_string());
        if !are_some_left {
            return io::Error::other(cause);
        }
        io::Error::other(format!(
            "{cause}; {} must agree, and --replica N takes the word of one",
            counted(self.needed, "replica")
        ))
    }
}
