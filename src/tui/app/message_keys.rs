//! What the keys of the Messages view do: choosing which messages are shown, selecting one, and
//! taking hold of it.

use crate::consensus::MessageKind;
use crate::fault::{ByHand, Handling};
use crate::observe::Observed;
use crate::observe::diagram::shown_messages::MessageFilter;
use crate::observe::model::flights::{FlightId, FlightStatus};
use crate::sentences;
use crate::tui::keys::MessageKey;
use crate::tui::playback::{Playback, Reply};
use crate::tui::ui::{Selection, Ui};

pub fn perform(key: MessageKey, ui: &mut Ui, playback: &mut Playback) -> Reply {
    match key {
        MessageKey::Next(step) => {
            pause(playback)?;
            let next = playback.with_observed(|observed, _| neighbour(observed, ui, step))?;
            ui.selection = Some(Selection::Message(next));
            Ok(String::new())
        }
        MessageKey::Pick(id) => {
            pause(playback)?;
            ui.selection = Some(Selection::Message(id));
            Ok(String::new())
        }
        MessageKey::Finalization if ui.selection == Some(Selection::Finalization) => {
            ui.selection = None;
            Ok(String::new())
        }
        MessageKey::Finalization => {
            playback.with_observed(|observed, _| select_finalization(observed, ui))
        }
        MessageKey::PickFinalization(round) => {
            ui.round = Some(round);
            ui.selection = Some(Selection::Finalization);
            Ok(String::new())
        }
        MessageKey::NextFilter => {
            ui.message_filter =
                playback.with_observed(|observed, _| next_filter(observed, ui.message_filter));
            Ok(String::new())
        }
        MessageKey::Handle(handling) => handle(handling, ui, playback),
    }
}

/// Stops the picture, since a message would be gone before it could be looked at.
fn pause(playback: &mut Playback) -> Result<(), String> {
    if playback.is_playing() {
        playback.toggle_pause()?;
    }
    Ok(())
}

/// The message that is `step` places after the selected one. Without one, it is the next to arrive.
fn neighbour(observed: &Observed, ui: &Ui, step: i8) -> Result<FlightId, String> {
    let shown = ui.shown_messages(observed);
    let count = shown.flights.len();
    let place = match ui.place_of_selection(&shown) {
        Some(place) => (place + count).saturating_add_signed(step.into()) % count,
        None => {
            shown.flights.iter().position(|flight| flight.is_in_flight(observed.now())).unwrap_or(0)
        }
    };
    Ok(shown.flights.get(place).ok_or("No message is shown; m shows other kinds.")?.id)
}

/// Selects the finalization of the round in focus, and stays on that round.
fn select_finalization(observed: &Observed, ui: &mut Ui) -> Reply {
    let viewer = ui.viewer(observed);
    let tip = observed.tree(viewer).tip.round;
    let round = ui.round.unwrap_or(ui.focus(observed).min(tip).max(1));
    if round > tip {
        return Err(format!("r{viewer} has not finalized round {round} yet."));
    }
    ui.round = Some(round);
    ui.selection = Some(Selection::Finalization);
    Ok(String::new())
}

/// The filter after `filter`. Kinds of which there is no recent message are passed over.
fn next_filter(observed: &Observed, filter: MessageFilter) -> MessageFilter {
    let after = match filter {
        MessageFilter::ThatMatter => return MessageFilter::All,
        MessageFilter::All => None,
        MessageFilter::Only(kind) => Some(kind),
    };
    let kinds =
        observed.model().flights().of_rounds(..).map(|message| message.sending.envelope.kind);
    let next: Option<MessageKind> = kinds.filter(|&kind| Some(kind) > after).min();
    next.map_or(MessageFilter::ThatMatter, MessageFilter::Only)
}

/// Delivers, holds or drops the selected message.
fn handle(handling: Handling, ui: &Ui, playback: &mut Playback) -> Reply {
    let Some(Selection::Message(id)) = ui.selection else {
        return Err("Select a message in flight first, with n or a click.".to_owned());
    };
    let what = playback.with_observed(|observed, _| {
        let flight = observed
            .model()
            .flights()
            .find(id)
            .filter(|flight| flight.is_in_flight(observed.now()));
        match flight.ok_or("That message is not in flight.")? {
            flight
                if handling == Handling::Hold && matches!(flight.status, FlightStatus::Held(_)) =>
            {
                Err("It is held back already; Enter delivers it.")
            }
            flight => Ok(format!(
                "r{}'s {} to r{}",
                flight.from(),
                sentences::contents_of(observed, &flight),
                flight.to()
            )),
        }
    })?;
    playback.inject_by_hand(ByHand { handling, message: id.message, to: id.to })?;
    Ok(match handling {
        Handling::Deliver => format!("Delivered {what}."),
        Handling::Hold => format!("Holding back {what}, until you deliver it or h heals."),
        Handling::Drop => format!("Dropped {what}."),
    })
}
