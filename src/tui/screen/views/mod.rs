//! One file or folder for each tab. A view lays out panels, its own and those that views share.

mod cluster;
mod latency;
mod log;
mod messages;
mod network;
mod replica;
mod round;
mod stage;
mod votes;

use super::Scene;
use super::canvas::Canvas;
use super::theme::Look;
use crate::view::View;
pub use stage::subject_of;

/// Draws the view that is chosen.
pub fn draw(body: &mut Canvas<'_>, scene: Scene<'_>, look: Look) {
    match scene.ui.view {
        View::Cluster => cluster::draw(body, scene, look),
        View::Votes => votes::draw(body, scene),
        View::Replica => replica::draw(body, scene),
        View::Round => round::draw(body, scene),
        View::Latency => latency::draw(body, scene),
        View::Network => network::draw(body, scene),
        View::Stage => stage::draw(body, scene, look),
        View::Log => log::draw(body, scene),
        View::Messages => messages::draw(body, scene, look),
    }
}
