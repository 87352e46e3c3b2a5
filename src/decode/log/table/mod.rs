//! Tables with t1,t2,t3,t4 or send,receive columns, including skewscope's own export.

mod header;
mod placeholders;
mod times;

use self::header::{Field, Header, split};
use self::times::{Time, Times};
use super::cut::Shape;
use super::{Origin, Problem, quoted, seconds};
use crate::decode::Record;
use crate::model::{
    Direction, Exchange, Fate, LinkKey, Observation, Protocol, Role, Sample, Timing,
};
use crate::time::{Span, Timestamp};

/// What people write for a time that never came.
const MISSING: [&str; 7] = ["", "-", "na", "n/a", "nan", "null", "none"];

pub(super) struct Table {
    header: Header,
    times: Times,
    /// The finest step seen on each clock. Spreadsheets drop trailing zeros, so one cell says little.
    steps: [Span; 2],
    /// An exported forward row, waiting for the reverse row of the same exchange.
    held: Option<(String, Observation)>,
    has_rows: bool,
}

impl Table {
    pub fn from_header(line: &str) -> Result<Option<Self>, Problem> {
        let table = |header: Header| Self {
            times: Times::new(header.separator),
            header,
            steps: [Span::MAX; 2],
            held: None,
            has_rows: false,
        };
        Ok(Header::parse(line)?.map(table))
    }

    /// `None` for a line that is no row.
    pub fn row(
        &mut self,
        line: &str,
        origin: &Origin,
        is_whole: impl FnOnce(Shape) -> Result<(), Problem>,
        emit: &mut impl FnMut(Record),
    ) -> Result<Option<Shape>, Problem> {
        let cells = split(line, self.header.separator);
        let filled = cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1);
        // A spreadsheet's #VALUE! starts like a comment, but fills a row.
        let is_comment = line.starts_with("# ")
            || line.starts_with('#') && cells.len() != self.header.cells.len();
        let is_header = |cells: &[String]| {
            cells.iter().map(|cell| cell.trim_start_matches('#')).eq(&self.header.cells)
        };
        if filled == 0 || is_comment || is_header(&cells) {
            return Ok(None);
        }
        // What was taken for the header was a title that lists the columns.
        if !self.has_rows
            && let Ok(Some(table)) = Self::from_header(line)
        {
            *self = table;
            return Ok(None);
        }
        if filled > self.header.cells.len() {
            let expected = self.header.cells.len();
            return Err(format!(
                "{filled} cells under {expected} columns; decimal commas need quotes, or semicolons between cells"
            ));
        }
        let shape = self.shape(&cells);
        is_whole(shape)?;
        let observation = self.observation(&cells, origin)?;
        self.has_rows = true;
        let exchange = self.cell(&cells, Field::Exchange);
        match (self.held.take(), observation.timing) {
            (
                Some((number, Observation { link, timing: Some(Timing::OneWay(_, forward)), .. })),
                Some(Timing::OneWay(Direction::Reverse, reverse)),
            ) if exchange == Some(&number) && link == observation.link => {
                let whole = observation
                    .timed(Timing::Exchange(Exchange { forward, reverse }), observation.blur);
                emit(Record::row(whole.fated(Fate::Answered), 2));
            }
            (held, timing) => {
                held.into_iter().for_each(|(_, lone)| emit(Record::row(lone, 1)));
                match (exchange, timing) {
                    (Some(number), Some(Timing::OneWay(Direction::Forward, _))) => {
                        self.held = Some((number.to_owned(), observation))
                    }
                    _ => emit(Record::row(observation, 1)),
                }
            }
        }
        Ok(Some(shape))
    }

    fn shape(&self, cells: &[String]) -> Shape {
        let is_last = |&field: &Field| {
            self.header.column(field).is_some_and(|column| column.index + 1 == cells.len())
        };
        let last = Field::TIMES.into_iter().find(is_last);
        Shape::new(cells.len(), last.and_then(|field| self.cell(cells, field)))
    }

    pub fn take_assumption(&mut self) -> Option<&'static str> {
        self.times.assumption.take()
    }

    pub fn finish(&mut self, emit: &mut impl FnMut(Record)) -> Option<&'static str> {
        self.held.take().into_iter().for_each(|(_, lone)| emit(Record::row(lone, 1)));
        match (self.times.seen_zoneless, self.times.seen_zoned) {
            (true, true) => Some(
                "only some times have a zone; the others were read as UTC, and offsets are wrong if they are not",
            ),
            (true, false) => Some("the times have no zone, and were read as UTC"),
            _ => None,
        }
    }

    fn cell<'a>(&self, cells: &'a [String], field: Field) -> Option<&'a str> {
        let cell = cells.get(self.header.column(field)?.index)?;
        Some(cell.as_str())
            .filter(|cell| !MISSING.iter().any(|word| cell.eq_ignore_ascii_case(word)))
    }

    /// `clock` is 0 for the first end and 1 for the other.
    fn time(
        &mut self,
        cells: &[String],
        field: Field,
        clock: usize,
    ) -> Result<Option<Time>, Problem> {
        let Some((cell, column)) = self.cell(cells, field).zip(self.header.column(field)) else {
            return Ok(None);
        };
        let time = self.times.read(cell, column)?;
        self.steps[clock] = self.steps[clock].min(time.step);
        Ok(Some(time))
    }

    fn observation(&mut self, cells: &[String], origin: &Origin) -> Result<Observation, Problem> {
        // The export puts an apostrophe before a name that a spreadsheet would run.
        let name =
            |field| self.cell(cells, field).map(|name| name.strip_prefix('\'').unwrap_or(name));
        let link = LinkKey {
            local: origin.local(name(Field::Local))?,
            remote: name(Field::Remote)
                .map_or_else(|| origin.unnamed_remote(), |name| origin.host(name))?,
            protocol: Protocol::Csv,
            role: Role::Listed(
                name(Field::Link).and_then(|number| number.parse().ok()).unwrap_or(0),
            ),
        };
        let (time, timing) =
            if self.header.has_exchanges() { self.exchange(cells)? } else { self.sample(cells)? };
        let blur = match self.cell(cells, Field::Rounding) {
            Some(cell) => seconds(&self.times.plain_number(cell)?, "rounding")?.0,
            None => self.steps[0] / 2 + self.steps[1] / 2,
        };
        let observation = Observation::new(link, time);
        Ok(match timing {
            Some(timing @ Timing::Exchange(_)) => {
                observation.timed(timing, blur).fated(Fate::Answered)
            }
            Some(timing) => observation.timed(timing, blur),
            None => observation.fated(Fate::Lost),
        })
    }

    fn exchange(&mut self, cells: &[String]) -> Result<(Timestamp, Option<Timing>), Problem> {
        let [t1, t2, t3, t4] = [(Field::T1, 0), (Field::T2, 1), (Field::T3, 1), (Field::T4, 0)]
            .map(|(f, c)| self.time(cells, f, c));
        match [t1?, t2?, t3?, t4?] {
            [Some(t1), Some(t2), Some(t3), Some(t4)] => {
                placeholders::check_exchange([t1, t2, t3, t4], !self.has_rows)?;
                Ok((t4.at, Some(Timing::Exchange(Exchange::new(t1.at, t2.at, t3.at, t4.at)))))
            }
            [Some(t1), _, _, None] if cells.len() >= self.header.cells.len() => Ok((t1.at, None)),
            _ => Err("one of t1, t2, t3 and t4 is missing".to_owned()),
        }
    }

    fn sample(&mut self, cells: &[String]) -> Result<(Timestamp, Option<Timing>), Problem> {
        let direction = match self.cell(cells, Field::Direction).map(str::to_lowercase).as_deref() {
            None | Some("forward") => Direction::Forward,
            Some("reverse") => Direction::Reverse,
            Some(other) => {
                return Err(format!("direction is {}, not forward or reverse", quoted(other)));
            }
        };
        let sent = self.time(cells, Field::Send, direction as usize)?;
        let received = self.time(cells, Field::Receive, direction.opposite() as usize)?;
        let (sent, received) = sent.zip(received).ok_or("send or receive is missing")?;
        placeholders::check_sample(sent, received, !self.has_rows)?;
        let sample = Sample { sent: sent.at, received: received.at };
        let time = if direction == Direction::Forward { sample.sent } else { sample.received };
        Ok((time, Some(Timing::OneWay(direction, sample))))
    }
}
