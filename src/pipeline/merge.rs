//! All the inputs as one stream of records.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::sync::Arc;

use super::feed::Feed;
use super::shared::Shared;
use super::tap::Mark;
use super::{Input, Kind};
use crate::decode::Record;
use crate::time::Timestamp;

/// After this many records, the analysis looks for commands again.
const MOST_AT_ONCE: usize = 2_048;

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
    waiting: Vec<Waiting>,
    /// That of the files that are open.
    turn: usize,
    shared: Arc<Shared>,
}

struct Waiting {
    turn: usize,
    first: Option<Timestamp>,
    /// Its place among the inputs, and that of its clock.
    index: usize,
    clock: usize,
    input: Input,
}

impl Merge {
    /// Each input comes with the index of its clock. In a `replay`, pipes are paced like files.
    pub fn new(
        inputs: Vec<(usize, Input)>,
        replay: bool,
        shared: Arc<Shared>,
    ) -> std::io::Result<Self> {
        let mut merge = Self { feeds: Vec::new(), waiting: Vec::new(), turn: 0, shared };
        for (index, (clock, input)) in inputs.into_iter().enumerate() {
            match input.kind {
                Kind::File { first, turn, .. } => {
                    merge.waiting.push(Waiting { turn, first, index, clock, input })
                }
                ref kind => {
                    let ordered =
                        replay && matches!(kind, Kind::Pipe) || matches!(kind, Kind::Followed(_));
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
        merge.waiting.sort_by_key(|file| Reverse((file.turn, file.first, file.index)));
        Ok(merge)
    }

    /// Of the inputs that have not ended.
    pub fn taken(&self) -> Vec<Taken> {
        let waiting = self.waiting.iter().map(|file| Taken::none_of(file.index, false));
        self.feeds.iter().map(Feed::taken).chain(waiting).collect()
    }

    /// Goes on from where another run over the same files had got to.
    pub fn resume(&mut self, taken: &[Taken]) -> std::io::Result<()> {
        self.waiting.retain(|file| taken.iter().any(|one| one.input == file.index));
        for one in taken.iter().filter(|one| one.is_open) {
            for Waiting { turn, clock, input, .. } in
                self.waiting.extract_if(.., |file| file.index == one.input)
            {
                self.turn = turn;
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
        let waiting = self.waiting.iter().rev().map(|file| file.input.label.as_str());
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
        self.feeds.iter_mut().for_each(Feed::leave_order_at_end);
        let mut moved = self.feeds.len() < before;
        for feed in self.feeds.iter_mut().filter(|feed| !feed.ordered) {
            let clock = feed.clock;
            moved |= feed.drain(|record| take(clock, false, record)) > 0;
        }

        // An empty ring might be about to give the earliest record, so it holds up the rest.
        let ordered = self.feeds.iter().enumerate().filter(|(_, feed)| feed.ordered);
        let heads = ordered.map(|(place, feed)| Some(Reverse((feed.next_time()?, place))));
        let Some(mut heads) = heads.collect::<Option<BinaryHeap<_>>>() else { return moved };
        let is_due = |file: &mut Waiting| {
            heads.peek().is_none_or(|&Reverse((time, _))| {
                file.turn == self.turn && file.first <= Some(time)
            })
        };
        if let Some(file) = self.waiting.pop_if(is_due) {
            self.open(file);
            return true;
        }
        let unopened =
            self.waiting.last().filter(|file| file.turn == self.turn).and_then(|file| file.first);
        let mut count = 0;
        while let Some(Reverse((_, earliest))) = heads.pop().filter(|_| count < MOST_AT_ONCE) {
            let is_next = |time| {
                heads.peek().is_none_or(|&Reverse(rival)| (time, earliest) < rival)
                    && unopened.is_none_or(|first| time < first)
            };
            let (feed, mut is_declined) = (&mut self.feeds[earliest], false);
            let clock = feed.clock;
            let taken = feed.drain(|record| {
                is_next(record.time) && {
                    is_declined = !take(clock, true, record);
                    !is_declined
                }
            });
            count += taken;
            match feed.next_time() {
                Some(time) if taken > 0 && !is_declined => heads.push(Reverse((time, earliest))),
                _ => break,
            }
        }
        moved || count > 0
    }

    fn open(&mut self, Waiting { turn, index, clock, input, .. }: Waiting) {
        let label = input.label.clone();
        self.turn = turn;
        match Feed::start(Taken::none_of(index, true), clock, true, input, &self.shared) {
            Ok(feed) => self.feeds.push(feed),
            Err(error) => self.shared.messages().errors.push((index, format!("{label}: {error}"))),
        }
    }
}
