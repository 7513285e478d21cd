//! One CSV row for each block that was proposed.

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
use crate::recording::Recording;

const COLUMNS: [&str; 15] = [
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
];

/// A row waits this many rounds for a proposer that lags, which bounds the memory.
const ROUNDS_HELD: Round = 1 << 16;

#[derive(Default)]
struct Row {
    parent: BlockId,
    proposer: ReplicaId,
    proposed: Option<Time>,
    /// When any replica first finalized it, and its payload's length.
    finalized: Option<(Time, u32)>,
    /// At the proposer.
    path: Option<Path>,
    latency: Option<Duration>,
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
    let (mut rows, mut height) = (BTreeMap::<BlockId, Row>::new(), 0);
    recording.for_each_event(|event| {
        match event.what {
            What::Report(proposer, Report::Proposed { block, parent }) => {
                rows.entry(block).or_insert(Row {
                    parent,
                    proposer,
                    proposed: Some(event.at),
                    ..Row::default()
                });
            }
            What::Report(_, Report::Admitted { block, parent, proposer, .. })
                if block.round.saturating_add(ROUNDS_HELD) > height =>
            {
                rows.entry(block).or_insert(Row { parent, proposer, ..Row::default() });
            }
            What::Report(
                replica,
                Report::Finalized { block, parent, proposer, path, payload_len, latency },
            ) if block.round.saturating_add(ROUNDS_HELD) > height => {
                height = height.max(block.round);
                let row = rows.entry(block).or_insert(Row { parent, proposer, ..Row::default() });
                row.finalized.get_or_insert((event.at, payload_len));
                if replica == proposer && row.path.is_none() {
                    (row.path, row.latency) = (Some(path), latency);
                }
            }
            _ => {}
        }
        while let Some(oldest) =
            rows.first_entry().filter(|row| row.key().round.saturating_add(ROUNDS_HELD) <= height)
        {
            write_row(&cells(recording.run(), height, oldest.remove_entry()))?;
        }
        Ok::<_, ExportError>(())
    })?;
    rows.into_iter().try_for_each(|row| write_row(&cells(recording.run(), height, row)))?;
    Ok(csv.flush()?)
}

fn cells(run: &Run, height: Round, (block, row): (BlockId, Row)) -> [String; 15] {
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
        cell(row.proposed.map(millis)),
        cell(row.finalized.map(|(at, _)| millis(at))),
        cell(row.latency.map(millis)),
        cell(row.finalized.map(|(_, len)| len)),
        as_cell(&run.topology.name),
        format!("{:?}", run.topology.signatures).to_lowercase(),
        cell(run.options.sabotage),
    ]
}
