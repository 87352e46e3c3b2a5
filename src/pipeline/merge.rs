//! All the inputs as one stream of records.

use std::sync::Arc;

use super::feed::Feed;
use super::shared::Shared;
use super::tap::Mark;
use super::{Input, Kind};
use crate::decode::Record;
use crate::time::Timestamp;

/// How much of an input the analysis has taken.
#[derive(Clone, Default)]
pub(super) struct Taken {
    /// Its place among the inputs.
    pub input: usize,
    pub is_open: bool,
    pub records: u64,
    /// From where a capture need not be read again.
    pub mark: Option<Arc<Mark>>,
}

impl Taken {
    fn none_of(input: usize, is_open: bool) -> Self {
        Self { input, is_open, ..Self::default() }
    }
}

pub(super) struct Merge {
    feeds: Vec<Feed>,
    /// Files whose first record is still ahead, the latest first. A thousand rotated files then
    /// need only a thread or two.
    waiting: Vec<(Option<Timestamp>, usize, usize, Input)>,
    shared: Arc<Shared>,
}

impl Merge {
    /// Each input comes with the index of its clock. In a `replay`, pipes are paced like files.
    pub fn new(
        inputs: Vec<(usize, Input)>,
        replay: bool,
        shared: Arc<Shared>,
    ) -> std::io::Result<Self> {
        let mut merge = Self { feeds: Vec::new(), waiting: Vec::new(), shared };
        for (index, (clock, input)) in inputs.into_iter().enumerate() {
            match input.kind {
                Kind::File { first, .. } => merge.waiting.push((first, index, clock, input)),
                ref kind => {
                    let ordered = replay && matches!(kind, Kind::Pipe);
                    merge.feeds.push(Feed::start(
                        Taken::none_of(index, true),
                        clock,
                        ordered,
                        input,
                        &merge.shared,
                    )?);
                }
            }
        }
        merge.waiting.sort_by_key(|&(first, index, ..)| std::cmp::Reverse((first, index)));
        Ok(merge)
    }

    /// Of the inputs that have not ended.
    pub fn taken(&self) -> Vec<Taken> {
        let waiting = self.waiting.iter().map(|&(_, index, ..)| Taken::none_of(index, false));
        self.feeds.iter().map(Feed::taken).chain(waiting).collect()
    }

    /// Goes on from where another run over the same files had got to.
    pub fn resume(&mut self, taken: &[Taken]) -> std::io::Result<()> {
        self.waiting.retain(|&(_, index, ..)| taken.iter().any(|one| one.input == index));
        for one in taken.iter().filter(|one| one.is_open) {
            for (.., clock, input) in self.waiting.extract_if(.., |waiting| waiting.1 == one.input)
            {
                self.feeds.push(Feed::start(one.clone(), clock, true, input, &self.shared)?);
            }
        }
        Ok(())
    }

    pub fn has_ended(&self) -> bool {
        self.feeds.is_empty() && self.waiting.is_empty()
    }

    /// The labels of the files whose end has not been read.
    pub fn unfinished_files(&self) -> impl Iterator<Item = &str> {
        let waiting = self.waiting.iter().rev().map(|(.., input)| input.label.as_str());
        self.feeds.iter().filter_map(Feed::unfinished_file).chain(waiting)
    }

    /// Leaves the rest of every input unread.
    pub fn abandon(&mut self) {
        self.waiting.clear();
        self.feeds.drain(..).for_each(Feed::abandon);
    }

    pub fn abandon_waiting(&mut self) {
        self.waiting.clear();
    }

    /// Offers the records that are ready, with their clock and whether they are in time order.
    /// Returns whether anything moved.
    pub fn pump(&mut self, mut take: impl FnMut(usize, bool, &Record) -> bool) -> bool {
        let before = self.feeds.len();
        self.feeds.retain(|feed| !feed.has_ended());
        let mut moved = self.feeds.len() < before;
        for feed in self.feeds.iter_mut().filter(|feed| !feed.ordered) {
            let clock = feed.clock;
            moved |= feed.drain(|record| take(clock, false, record)) > 0;
        }

        // An empty ring might be about to give the earliest record, so it holds up the rest.
        let ordered = self.feeds.iter().enumerate().filter(|(_, feed)| feed.ordered);
        let Some(mut heads) =
            ordered.map(|(i, feed)| Some((feed.next_time()?, i))).collect::<Option<Vec<_>>>()
        else {
            return moved;
        };
        heads.sort_unstable();
        let is_due = |(first, ..): &mut (Option<Timestamp>, _, _, _)| {
            heads.first().is_none_or(|head| *first <= Some(head.0))
        };
        if let Some((_, index, clock, input)) = self.waiting.pop_if(is_due) {
            let label = input.label.clone();
            match Feed::start(Taken::none_of(index, true), clock, true, input, &self.shared) {
                Ok(feed) => self.feeds.push(feed),
                Err(error) => {
                    self.shared.messages().errors.push((index, format!("{label}: {error}")))
                }
            }
            return true;
        }
        let Some(&(_, earliest)) = heads.first() else { return moved };
        let (rival, unopened) = (heads.get(1), self.waiting.last().and_then(|waiting| waiting.0));
        let is_next = |time| {
            rival.is_none_or(|&rival| (time, earliest) < rival)
                && unopened.is_none_or(|first| time < first)
        };
        let clock = self.feeds[earliest].clock;
        self.feeds[earliest].drain(|record| is_next(record.time) && take(clock, true, record)) > 0
            || moved
    }
}
