//! A point in a run as the user types it, after `--at` or `goto`.

use crate::consensus::{Round, Time};
use crate::input::units;
use crate::recording::Player;
use crate::tui::screen::clock;

/// A point in a run, written as `12.5s`, `01:02.3` or `round 40`.
#[derive(Clone, Copy, Debug)]
pub enum Moment {
    Time(Time),
    /// When the first replica entered this round.
    Round(Round),
}

impl std::str::FromStr for Moment {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let text = text.trim().to_lowercase();
        // Minutes and seconds are accepted in the form that the dashboard's clock shows.
        if let Some((minutes, seconds)) = text.split_once(':') {
            return units::duration(&format!("{minutes}m {seconds}s")).map(Self::Time);
        }
        if text.parse::<u64>().is_ok_and(|number| number > 0) {
            return Err(format!("write `{text}s` for a time, or `round {text}`"));
        }
        match text.strip_prefix("round") {
            Some(round) => round
                .trim()
                .parse()
                .map(Self::Round)
                .map_err(|_| "write a round as in `round 40`".to_owned()),
            None => units::duration(&text).map(Self::Time),
        }
    }
}

impl Moment {
    /// The round that it names, if it names one.
    pub fn round(self) -> Option<Round> {
        match self {
            Self::Round(round) => Some(round.max(1)),
            Self::Time(_) => None,
        }
    }

    /// Moves `player` to this moment, or says why its recording does not have it.
    pub fn seek(self, player: &mut Player) -> Result<(), String> {
        let (start, end) = (player.start(), player.recording().end());
        let time = match self {
            Self::Time(time) if (start..=end).contains(&time) => time,
            Self::Time(_) => {
                return Err(format!(
                    "the recording runs from {} to {}",
                    clock(start, true),
                    clock(end, true)
                ));
            }
            Self::Round(round) => {
                let time = player.time_of_round(round).map_err(|error| error.to_string())?;
                time.ok_or_else(|| format!("no replica has entered round {round}"))?
            }
        };
        player.seek(time).map_err(|error| error.to_string())
    }
}
