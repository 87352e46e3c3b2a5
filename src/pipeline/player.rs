//! What only a screen needs: going to another moment, and looking packets up.
//!
//! To go anywhere, a new analysis starts from the last checkpoint before that moment. The result is the very
//! one that `--until` gives.
use std::io;
use std::ops::ControlFlow;
use std::path::PathBuf;

use crossbeam_channel::{Receiver, Sender};

use super::archive::Archive;
use super::browse::{Browser, Listing, Whose};
use super::{Command, Input, Kind, Pipeline, Plan, Position, Target};
use crate::analysis::PlotRequest;
use crate::analysis::methods::Method;
use crate::capture::Progress;
use crate::model::{Sighting, plain};
use crate::time::{Bounds, Timestamp};

#[derive(Clone, Debug, PartialEq)]
pub enum Query {
    /// Without a focus, the latest.
    List(Whose, Option<Sighting>),
    Save(Whose, Option<Bounds<Timestamp>>, PathBuf),
}

pub enum Answer {
    /// How many records the files hold.
    Length(u64),
    Listing(Whose, Option<Sighting>, Box<Listing>),
    Saved(PathBuf, io::Result<usize>),
    /// Why no packets can be shown or saved.
    Refused(String),
}

pub struct Player {
    /// `None` if some input cannot be read again.
    plan: Option<Plan>,
    queries: Sender<(Query, Position)>,
    pub answers: Receiver<Answer>,
    /// Whether the first analysis still saves packets with `-w`.
    pub is_recording: bool,
    pub has_moved: bool,
}

impl Plan {
    fn again(&self) -> Option<Self> {
        let again = |input: &Input| {
            let Kind::File { first, size, turn } = &input.kind else { return None };
            let progress = Progress::default();
            Some(Input {
                label: input.label.clone(),
                clock: input.clock.clone(),
                source: input.source.again(progress.clone())?,
                kind: Kind::File {
                    first: *first,
                    turn: *turn,
                    size: size.as_ref().map(|size| (progress, size.1)),
                },
                has_packets: input.has_packets,
                history: Vec::new(),
            })
        };
        Some(Self {
            inputs: self.inputs.iter().map(again).collect::<Option<_>>()?,
            names: self.names.clone(),
            settings: self.settings.clone(),
            ports: self.ports.clone(),
            filter: self.filter.clone(),
            window: self.window.clone(),
            hosts: self.hosts.clone(),
            latest: self.latest.clone(),
            count: self.count,
            duration: self.duration,
            cadence: self.cadence,
            checkpoints: self.checkpoints.clone(),
            ..Self::default()
        })
    }
}

impl Player {
    /// For a plan that is about to start.
    pub fn new(plan: &mut Plan) -> io::Result<Self> {
        let ((queries, asked), (answer, answers)) =
            (crossbeam_channel::unbounded(), crossbeam_channel::unbounded());
        let (archive, mut again) = (Archive::new(plan), plan.again());
        // `-c` counts in the capture threads, which run ahead of the analysis.
        if let Some(again) = again.as_mut().filter(|plan| plan.count.is_none()) {
            plan.checkpoints = Some(again.checkpoints.insert(Default::default()).clone());
        }
        // Without a replay, the analysis itself soon reaches the end.
        let measures = again.is_some() && plan.speed.is_some();
        std::thread::Builder::new()
            .name("packets".to_owned())
            .spawn(move || serve(archive, measures, &asked, &answer))?;
        Ok(Self {
            plan: again,
            queries,
            answers,
            is_recording: plan.recorder.is_some(),
            has_moved: false,
        })
    }

    /// Later moves read the input by this method, so the checkpoints are of no more use.
    pub fn choose(&mut self, method: Method) {
        if let Some(plan) = &mut self.plan {
            plan.settings.method = method;
            plan.checkpoints.iter_mut().for_each(|checkpoints| *checkpoints = Default::default());
        }
    }

    pub fn can_move(&self) -> bool {
        self.plan.is_some() && !self.is_recording
    }

    pub fn ask(&self, query: Query, position: Position) {
        // The thread ends only with this sender.
        let _ = self.queries.send((query, position));
    }

    /// Replaces `pipeline` by one that goes to `target`, or says why it cannot.
    pub fn go(
        &mut self,
        pipeline: &mut Pipeline,
        target: Target,
        plot: Option<PlotRequest>,
    ) -> Result<(), String> {
        let mut inputs = self.plan.iter().flat_map(|plan| &plan.inputs);
        if let Some(input) = inputs.find(|input| input.source.is_replaced()) {
            return Err(replaced(&input.label));
        }
        let plan = self.plan.as_ref().and_then(Plan::again);
        let plan =
            plan.ok_or("This input cannot be read again. Save it with -w, and open that file.")?;
        if self.is_recording {
            return Err("-w is still saving this input. You can move once it has ended.".to_owned());
        }
        let next = Pipeline::start(Plan { target: Some(target), ..plan })
            .map_err(|error| error.to_string())?;
        std::mem::replace(pipeline, next).send(Command::Abandon);
        plot.into_iter().for_each(|plot| pipeline.send(Command::Plot(plot)));
        self.has_moved = true;
        Ok(())
    }
}

fn replaced(label: &str) -> String {
    format!("{} has been replaced or removed since it was read. Open it again.", plain(label))
}

fn serve(
    mut archive: Archive,
    measures: bool,
    queries: &Receiver<(Query, Position)>,
    answers: &Sender<Answer>,
) {
    if measures {
        let mut length = 0;
        for input in 0..archive.clocks().len() {
            archive.records(input, false, &mut |_| {
                length += 1;
                ControlFlow::Continue(())
            });
        }
        let _ = answers.send(Answer::Length(length));
    }
    for (query, position) in queries {
        if let Some(label) = archive.replaced() {
            let _ = answers.send(Answer::Refused(replaced(&label)));
            continue;
        }
        let is_cancelled = || matches!(query, Query::List(..)) && !queries.is_empty();
        let mut browser =
            Browser { archive: &mut archive, position: &position, is_cancelled: &is_cancelled };
        let answer = match &query {
            Query::List(whose, focus) => {
                Answer::Listing(whose.clone(), *focus, browser.list(whose, *focus).into())
            }
            Query::Save(whose, times, path) => {
                Answer::Saved(path.clone(), browser.save(whose, *times, path))
            }
        };
        if !is_cancelled() && answers.send(answer).is_err() {
            return;
        }
    }
}
