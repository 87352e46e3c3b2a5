//! Files that are open as they are on the screen, for the tests and the benchmarks.

use std::path::Path;

use super::{Cadence, Input, Kind, Phase, Pipeline, Plan, Player, Snapshot, Target};
use crate::capture::FileSource;
use crate::decode::log::Origin;

pub struct Recording {
    pub pipeline: Pipeline,
    pub player: Player,
}

/// Each file comes with the name of its clock. `None` if one cannot be read.
pub fn plan(files: &[(&str, &Path)]) -> Option<Plan> {
    let mut plan = Plan { cadence: Cadence::Often, ..Plan::default() };
    for &(clock, path) in files {
        let source =
            FileSource::new(path.into(), Origin::unnamed(clock.into(), plan.names.clone()), false);
        let (first, link_type) = source.first().ok()??;
        let size = Some((source.progress.clone(), source.length().ok()??));
        plan.inputs.push(Input {
            label: path.display().to_string(),
            clock: clock.into(),
            source: Box::new(source),
            kind: Kind::File { first: Some(first), size, turn: 0 },
            has_packets: link_type.is_some(),
            history: Vec::new(),
        });
    }
    Some(plan)
}

pub fn last_snapshot(pipeline: &Pipeline) -> Option<Snapshot> {
    pipeline.snapshots.iter().find(|snapshot| snapshot.phase == Phase::Done)
}

impl Recording {
    /// Reads it to the end.
    pub fn open(mut plan: Plan) -> Option<Self> {
        let (player, pipeline) = (Player::new(&mut plan).ok()?, Pipeline::start(plan).ok()?);
        last_snapshot(&pipeline).map(|_| Self { pipeline, player })
    }

    pub fn go(&mut self, target: Target) -> Result<Snapshot, String> {
        self.player.go(&mut self.pipeline, target, None)?;
        last_snapshot(&self.pipeline).ok_or_else(|| "the analysis died".to_owned())
    }
}
