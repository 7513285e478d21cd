//! The title of a run: what ran, and what makes it less than real.

use crate::crypto::Scheme;
use crate::event::run::Mode;
use crate::observe::Observed;

/// What a title says of a run under a processing model.
pub const MODELLED_PROCESSING: &str = "modelled processing";
/// The caveat about simulated signatures, where there is little room.
pub const BRIEF_SIGNATURES: &str = "sim. signatures";

/// The parts of a title, for those who lay it out.
pub struct Title {
    pub name: String,
    pub protocol: String,
    pub sizes: String,
    pub mode: String,
    /// The mode in one short word.
    pub brief_mode: &'static str,
    /// The caveat that the signatures are simulated, if they are.
    pub signatures: Option<String>,
    /// The caveat that processing is modelled, if it is.
    pub processing: Option<String>,
    /// The caveat that a rule is broken, if one is.
    pub sabotage: Option<String>,
}

impl Title {
    pub fn of(observed: &Observed) -> Self {
        let topology = &observed.run().topology;
        let options = &observed.run().options;
        let (mode, brief_mode) = match options.mode {
            Mode::Sim => (format!("sim, seed {}", options.seed), "sim"),
            Mode::Deployed => ("deployed".to_owned(), "TCP"),
            tcp => (format!("{tcp} TCP"), "TCP"),
        };
        Self {
            name: topology.name.clone(),
            protocol: topology.protocol.to_string(),
            sizes: topology.sizes_text(),
            mode,
            brief_mode,
            signatures: (topology.signatures == Scheme::Simulated)
                .then(|| "simulated signatures".to_owned()),
            processing: observed.model().processing().map(|_| MODELLED_PROCESSING.to_owned()),
            sabotage: options.sabotage.map(|sabotage| format!("SABOTAGE {sabotage}")),
        }
    }

    /// The protocol with its sizes.
    pub fn cluster(&self) -> String {
        format!("{} {}", self.protocol, self.sizes)
    }

    /// The name, these words for the `cluster`, the mode and the caveats.
    pub fn parts_with(self, cluster: String) -> Vec<String> {
        let caveats = [self.signatures, self.processing, self.sabotage].into_iter().flatten();
        [self.name, cluster, self.mode].into_iter().chain(caveats).collect()
    }
}

/// The parts of the run's title: its name, its protocol with the sizes, its mode, and then any
/// simulated signatures, processing model or sabotage.
pub fn title_parts(observed: &Observed) -> Vec<String> {
    let title = Title::of(observed);
    let cluster = title.cluster();
    title.parts_with(cluster)
}
