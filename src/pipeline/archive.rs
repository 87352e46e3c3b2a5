//! The inputs once more, for a user who wants to see their packets. The analysis keeps none.

use std::collections::VecDeque;
use std::ops::ControlFlow;
use std::sync::Arc;

use super::backlog::{self, Backlog, Content, Kept};
use super::{Kind, Plan};
use crate::capture::{Filter, Progress, Sink, Source};
use crate::decode::{Dissector, Frame, Ports, Record};
use crate::model::{FrameId, Host, InputId, Names, Skip};
use crate::order::OrderBy;

pub(super) struct Archive {
    /// In the order of their first packets.
    inputs: Vec<Archived>,
    pub names: Names,
    ports: Ports,
    filter: Option<String>,
}

struct Archived {
    id: InputId,
    clock: Host,
    copy: Copy,
}

enum Copy {
    File(Box<dyn Source>),
    /// With what it held when it was last looked at, so that two readings agree.
    Backlog(Backlog, VecDeque<Arc<Kept>>),
}

type RecordVisitor<'a> = &'a mut dyn FnMut(&Record) -> ControlFlow<()>;
type ContentVisitor<'a> = &'a mut dyn FnMut(FrameId, &dyn Fn() -> Content) -> ControlFlow<()>;

impl Archive {
    /// Gives a backlog to each input that needs one.
    pub fn new(plan: &mut Plan) -> Self {
        let first = |kind: &Kind| if let Kind::File { first, .. } = kind { *first } else { None };
        let streams =
            plan.inputs.iter().filter(|input| !matches!(input.kind, Kind::File { .. })).count();
        let mut inputs = Vec::new();
        for (index, input) in plan.inputs.iter().enumerate() {
            let copy = input.source.again(Progress::default()).map_or_else(
                || {
                    let backlog = Backlog::new(backlog::BYTES / streams.max(1));
                    plan.backlogs.push((index, backlog.clone()));
                    Copy::Backlog(backlog, VecDeque::new())
                },
                Copy::File,
            );
            let (id, clock) = (plan.names.input(&input.label), plan.names.host(&input.clock));
            inputs.extend(clock.map(|clock| (first(&input.kind), Archived { id, clock, copy })));
        }
        inputs.order_by(|(first, _)| *first);
        let inputs = inputs.into_iter().map(|(_, input)| input).collect();
        Self {
            inputs,
            names: plan.names.clone(),
            ports: plan.ports.clone(),
            filter: plan.filter.clone(),
        }
    }

    /// Each input's clock.
    pub fn clocks(&self) -> Vec<Host> {
        self.inputs.iter().map(|input| input.clock).collect()
    }

    /// The label of a file that is no longer the one that was read.
    pub fn replaced(&self) -> Option<String> {
        let is_replaced =
            |input: &&Archived| matches!(&input.copy, Copy::File(file) if file.is_replaced());
        Some(self.names.input_label(self.inputs.iter().find(is_replaced)?.id).to_string())
    }

    pub fn is_file(&self, input: usize) -> bool {
        matches!(self.inputs[input].copy, Copy::File(_))
    }

    /// Catches up with the backlogs. Returns whether any has forgotten something.
    pub fn refresh(&mut self) -> bool {
        let mut has_forgotten = false;
        for input in &mut self.inputs {
            if let Copy::Backlog(backlog, held) = &mut input.copy {
                let (entries, is_cut) = backlog.copy();
                (*held, has_forgotten) = (entries, has_forgotten || is_cut);
            }
        }
        has_forgotten
    }

    /// With `fingerprints`, records can be matched across captures.
    pub fn records(&self, input: usize, fingerprints: bool, visit: RecordVisitor) {
        let input = &self.inputs[input];
        match &input.copy {
            Copy::File(source) => reread(
                &**source,
                &mut Records {
                    input: input.id,
                    filter: self.filter.as_deref().map(Filter::new),
                    dissector: Dissector::new(self.ports.clone(), fingerprints),
                    batch: Vec::new(),
                    frames: 0,
                    visit,
                },
            ),
            Copy::Backlog(_, held) => {
                _ = held.iter().try_for_each(|kept| match &**kept {
                    Kept::Record(record) => visit(record),
                    Kept::Content(..) => ControlFlow::Continue(()),
                })
            }
        }
    }

    /// Gives the packets and lines that are `wanted`, which is sorted.
    pub fn contents(
        &self,
        wanted: &[FrameId],
        mut keep: impl FnMut(FrameId, Content) -> ControlFlow<()>,
    ) {
        for input in &self.inputs {
            let mut left = wanted.iter().filter(|frame| frame.input() == input.id).count();
            let is_needed = left > 0;
            let mut visit = |frame, content: &dyn Fn() -> Content| {
                if wanted.binary_search(&frame).is_err() {
                    return ControlFlow::Continue(());
                }
                keep(frame, content())?;
                left = left.saturating_sub(1);
                if left == 0 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
            };
            match &input.copy {
                Copy::File(_) if !is_needed => {}
                Copy::File(source) => {
                    reread(
                        &**source,
                        &mut Contents {
                            input: input.id,
                            frames: 0,
                            flow: ControlFlow::Continue(()),
                            visit: &mut visit,
                        },
                    );
                }
                // It may also hold earlier captures, under other names.
                Copy::Backlog(_, held) => {
                    for kept in held {
                        if let Kept::Content(frame, content) = &**kept {
                            _ = visit(*frame, &|| content.clone());
                        }
                    }
                }
            }
        }
    }
}

/// The analysis has met and reported any error already.
fn reread(source: &dyn Source, sink: &mut dyn Sink) {
    _ = source.again(Progress::default()).map(|source| source.run(sink));
}

struct Records<'a> {
    input: InputId,
    filter: Option<Filter>,
    dissector: Dissector,
    batch: Vec<Record>,
    frames: u64,
    visit: RecordVisitor<'a>,
}

impl Sink for Records<'_> {
    fn frame(&mut self, frame: &Frame) -> ControlFlow<()> {
        if self.filter.as_mut().is_some_and(|filter| !filter.accepts(frame).unwrap_or(false)) {
            return (self.visit)(&Record::skipped(frame.time.unwrap_or_default(), Skip::Filtered));
        }
        self.frames += 1;
        self.batch.clear();
        let record = self.dissector.add(frame, &mut self.batch);
        record.frame = frame.id(self.input, self.frames);
        (self.visit)(record)
    }

    fn record(&mut self, mut record: Record) -> ControlFlow<()> {
        record.frame = record.frame.map(|line| line.of_input(self.input));
        (self.visit)(&record)
    }
}

struct Contents<'a> {
    input: InputId,
    frames: u64,
    flow: ControlFlow<()>,
    visit: ContentVisitor<'a>,
}

impl Sink for Contents<'_> {
    fn frame(&mut self, frame: &Frame) -> ControlFlow<()> {
        self.frames += 1;
        let id = frame.id(self.input, self.frames);
        id.map_or(self.flow, |id| (self.visit)(id, &|| Content::of(frame)))
    }

    fn line(&mut self, number: u64, text: &str) {
        if let Some(id) = FrameId::line(number).filter(|_| self.flow.is_continue()) {
            self.flow = (self.visit)(id.of_input(self.input), &|| Content::Line(text.into()));
        }
    }

    fn record(&mut self, _: Record) -> ControlFlow<()> {
        self.flow
    }
}
