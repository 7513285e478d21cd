//! Exports a CSV table with one row for each block that was proposed.

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::time::Duration;

use super::ExportError;
use crate::cluster::Run;
use crate::consensus::{BlockId, Path, Report, Round, Time};
use crate::crypto::ReplicaId;
use crate::event::What;
use crate::input::text::as_cell;
use crate::input::units::millis;
use crate::observe::model::letters::{Letter, Letters};
use crate::recording::Recording;

const COLUMNS: [&str; 16] = [
    "round",
    "rank",
    "block",
    "parent",
    "proposer",
    "region",
    "status",
    "path",
    "proposed_ms",
    "finalized_ms",
    "latency_ms",
    "payload_bytes",
    "topology",
    "signatures",
    "sabotage",
    "letter",
];

/// How many rounds a row is held before it is written, in case its proposer lags and finalizes it
/// late. The limit bounds the memory that a long recording takes.
const ROUNDS_HELD: Round = 1 << 16;

/// What is known of one block so far.
#[derive(Default)]
struct Row {
    letter: Option<Letter>,
    parent: BlockId,
    proposer: ReplicaId,
    proposed_at: Option<Time>,
    finalized: Option<FirstFinalization>,
    /// The path by which the proposer finalized the block.
    path: Option<Path>,
    /// How long that took from the proposal.
    latency: Option<Duration>,
}

/// What the first replica to finalize a block reported.
#[derive(Clone, Copy)]
struct FirstFinalization {
    at: Time,
    payload_len: u32,
}

/// Whether the row of `block` is still held in memory once round `height` is finalized.
fn is_held(block: BlockId, height: Round) -> bool {
    block.round.saturating_add(ROUNDS_HELD) > height
}

pub fn write(recording: &Recording, out: &mut dyn Write) -> Result<(), ExportError> {
    let mut csv = csv::Writer::from_writer(out);
    let mut write_row = |cells: &[String]| {
        csv.write_record(cells).map_err(|error| match error.into_kind() {
            csv::ErrorKind::Io(error) => error,
            other => io::Error::other(format!("{other:?}")),
        })
    };
    write_row(&COLUMNS.map(str::to_owned))?;
    let mut rows = BTreeMap::<BlockId, Row>::new();
    // The highest round that any replica has finalized.
    let mut height = 0;
    let mut letters = Letters::default();
    recording.for_each_event(|event| {
        letters.apply(&event.what);
        let new_row = |block, parent, proposer| Row {
            letter: letters.of(block),
            parent,
            proposer,
            ..Row::default()
        };
        match event.what {
            What::Report(proposer, Report::Proposed { block, parent }) => {
                rows.entry(block).or_insert(Row {
                    proposed_at: Some(event.at),
                    ..new_row(block, parent, proposer)
                });
            }
            What::Report(_, Report::Admitted { block, parent, proposer, .. })
                if is_held(block, height) =>
            {
                rows.entry(block).or_insert(new_row(block, parent, proposer));
            }
            What::Report(
                replica,
                Report::Finalized { block, parent, proposer, path, payload_len, latency },
            ) if is_held(block, height) => {
                height = height.max(block.round);
                let row = rows.entry(block).or_insert(new_row(block, parent, proposer));
                row.finalized.get_or_insert(FirstFinalization { at: event.at, payload_len });
                if replica == proposer && row.path.is_none() {
                    row.path = Some(path);
                    row.latency = latency;
                }
            }
            _ => {}
        }
        while let Some(oldest) = rows.first_entry().filter(|row| !is_held(*row.key(), height)) {
            let (block, row) = oldest.remove_entry();
            write_row(&cells(recording.run(), height, block, &row))?;
        }
        Ok::<_, ExportError>(())
    })?;
    for (block, row) in rows {
        write_row(&cells(recording.run(), height, block, &row))?;
    }
    Ok(csv.flush()?)
}

/// The cells of a block's row, in the order of [`COLUMNS`].
fn cells(run: &Run, height: Round, block: BlockId, row: &Row) -> [String; COLUMNS.len()] {
    fn cell(value: Option<impl ToString>) -> String {
        value.map_or(String::new(), |value| value.to_string())
    }
    let status = if row.finalized.is_some() {
        "finalized"
    } else if block.round <= height {
        "abandoned"
    } else {
        "open"
    };
    let region = run.topology.regions.get(usize::from(row.proposer)).and_then(Option::as_deref);
    [
        block.round.to_string(),
        block.rank.to_string(),
        block.hash.to_string(),
        row.parent.hash.to_string(),
        row.proposer.to_string(),
        cell(region.map(as_cell)),
        status.to_owned(),
        cell(row.path),
        cell(row.proposed_at.map(millis)),
        cell(row.finalized.map(|first| millis(first.at))),
        cell(row.latency.map(millis)),
        cell(row.finalized.map(|first| first.payload_len)),
        as_cell(&run.topology.name),
        format!("{:?}", run.topology.signatures).to_lowercase(),
        cell(run.options.sabotage),
        cell(row.letter),
    ]
}
