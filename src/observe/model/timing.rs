//! When a message arrived that went over a real network, where its sender could not know that.

use super::Model;
use super::flights::{Flight, FlightStatus};
use crate::consensus::{MessageKind, Time};

impl Model {
    /// `flight` with its arrival taken from what the receiver reported, if the sender could not
    /// know it. Only the messages that told the receiver something new can be timed in this way.
    pub fn timed(&self, flight: Flight) -> Flight {
        if flight.status != FlightStatus::Unknown {
            return flight;
        }
        let Some((block, time)) = flight.block.zip(self.first_report_of(&flight)) else {
            return flight;
        };
        // The two hosts' clocks are matched only to within half a round trip, so the first copy may
        // seem to be sent after the report. Any other that does is a repeat.
        let mut copies = self.flights.between(flight.from(), flight.to(), flight.kind(), block);
        if time < flight.sent() && copies.next().is_some_and(|first| first.id != flight.id) {
            return flight;
        }
        Flight { status: FlightStatus::Arrives(time.max(flight.sent())), ..flight }
    }

    /// When the receiver of `flight` first reported having such a message from its sender.
    fn first_report_of(&self, flight: &Flight) -> Option<Time> {
        let block = self.tree(flight.to()).block(flight.block?)?;
        let from = Some(flight.from());
        match flight.kind() {
            MessageKind::Block | MessageKind::Fragment if flight.has_fragment => {
                block.fragments_from.iter().find(|(peer, _)| Some(*peer) == from).map(|it| it.1)
            }
            MessageKind::Block | MessageKind::Relay => {
                block.seen_at.filter(|_| block.brought_by == from)
            }
            MessageKind::Certificate => {
                let times = block.certificates.iter().filter(|it| it.from == from).map(|it| it.at);
                times.clone().find(|&at| at >= flight.sent()).or(times.min())
            }
            kind => block.counted_at(kind.vote()?, flight.from()),
        }
    }
}
