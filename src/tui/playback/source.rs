//! The modes of a playback: whether the screen shows a recording, a live run, or a live run's past.

use super::live::LiveRun;
use crate::recording::Player;

/// Where the state on screen comes from.
pub enum Source {
    /// A recording is played, and no cluster is running.
    Replay(Player),
    /// A cluster is running.
    Live { run: LiveRun, showing: Showing },
}

/// What the screen shows while a cluster is running.
pub enum Showing {
    /// The run as it is at present.
    Now,
    /// An earlier moment of the run, played from its spool. A simulation waits meanwhile, but a
    /// cluster over TCP runs on.
    Past(Player),
    /// The moment of a replay at which the user injected a fault. It stays on screen until the
    /// cluster, which is repeating the recorded run, has got that far.
    BranchPoint(Player),
}

impl Source {
    /// The running cluster, unless this is a replay.
    pub fn live_run(&self) -> Option<&LiveRun> {
        match self {
            Self::Replay(_) => None,
            Self::Live { run, .. } => Some(run),
        }
    }

    /// The player whose state is on screen, unless the screen shows the present of a live run.
    pub fn player(&self) -> Option<&Player> {
        match self {
            Self::Replay(player)
            | Self::Live {
                showing: Showing::Past(player) | Showing::BranchPoint(player), ..
            } => Some(player),
            Self::Live { showing: Showing::Now, .. } => None,
        }
    }

    pub fn player_mut(&mut self) -> Option<&mut Player> {
        match self {
            Self::Replay(player)
            | Self::Live {
                showing: Showing::Past(player) | Showing::BranchPoint(player), ..
            } => Some(player),
            Self::Live { showing: Showing::Now, .. } => None,
        }
    }

    /// The running cluster, if it is simulated and the screen shows its present.
    pub fn shown_simulation(&self) -> Option<&LiveRun> {
        match self {
            Self::Live { run, showing: Showing::Now } if run.is_simulated => Some(run),
            _ => None,
        }
    }

    pub fn is_replay(&self) -> bool {
        matches!(self, Self::Replay(_))
    }

    pub fn is_showing_now(&self) -> bool {
        matches!(self, Self::Live { showing: Showing::Now, .. })
    }

    pub fn is_branching(&self) -> bool {
        matches!(self, Self::Live { showing: Showing::BranchPoint(_), .. })
    }

    /// Whether a simulated cluster is running, whichever moment is on screen.
    pub fn has_simulated_run(&self) -> bool {
        self.live_run().is_some_and(|run| run.is_simulated)
    }

    /// Whether a cluster is running over TCP, which cannot be paused or sped up.
    pub fn has_real_time_run(&self) -> bool {
        self.live_run().is_some_and(|run| !run.is_simulated)
    }
}
