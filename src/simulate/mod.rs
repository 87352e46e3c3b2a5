//! Seeded clocks and paths whose truth is known.

mod clock;
mod link;
mod queue;
mod scenario;
mod traffic;
mod truth;

pub use scenario::Scenario;
pub use traffic::Traffic;
pub use truth::Truth;

fn require(holds: bool, otherwise: &str) -> Result<(), String> {
    if holds { Ok(()) } else { Err(otherwise.to_owned()) }
}

#[cfg(any(test, feature = "internals"))]
impl Scenario {
    /// The answered exchanges of the first server, and its truth.
    pub fn exchanges(&self) -> (Vec<crate::model::Exchange>, truth::LinkTruth) {
        (
            link::SimulatedLink::new(self, 0).filter_map(|poll| Some(poll.reply?.1)).collect(),
            truth::LinkTruth::of(self, &self.servers[0]),
        )
    }
}
