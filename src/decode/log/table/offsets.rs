//! Rows of `time,offset[,delay]` and of `time,rtt`.

use super::super::fields::{fine_offset, time_of_day};
use super::header::Field;
use super::times::with_unit;
use super::{Output, Problem, Table};
use crate::model::{LinkKey, Observation, Offset, RequestResult, Role, Sample, Timing};
use crate::time::{Span, Timestamp};

const SECOND: Span = Span::from_secs(1);

impl Table {
    /// The row as an observation of `link`, whose role is yet to be set.
    pub(super) fn series(
        &mut self,
        cells: &[String],
        link: LinkKey,
        out: &mut Output,
    ) -> Result<Observation, Problem> {
        let time = self.row_time(cells)?;
        let has_offsets = self.header.column(Field::Offset).is_some();
        let link = LinkKey { role: if has_offsets { Role::Offsets } else { Role::Echo }, ..link };
        let (offset, delay) =
            (self.span(cells, Field::Offset, out)?, self.span(cells, Field::Delay, out)?);
        let delay = delay.map(|(delay, step)| (delay.value, step));
        if delay.is_some_and(|(delay, _)| delay < Span::ZERO) && !has_offsets {
            return Err("the round trip is below zero".to_owned());
        }
        let row = Observation::new(link, time);
        Ok(match (offset, delay) {
            (Some((offset, step)), delay) => {
                let sign = if out.origin.columns.error.is_some() { -1 } else { 1 };
                let whole = Offset::new(time, offset.value * sign, delay.map(|(delay, _)| delay));
                let offset = Offset { nano_fraction: offset.nano_fraction * sign as f32, ..whole };
                Observation::of_offset(link, offset, self.finest(step))
            }
            (None, Some((delay, step))) if !has_offsets => {
                self.slope.add(delay);
                let sample = Sample { sent: time, received: time + delay };
                row.timed(Timing::RoundTrip(sample), self.finest(step))
                    .with_result(RequestResult::Answered)
            }
            _ if cells.len() >= self.header.cells.len() => row.with_result(RequestResult::Lost),
            _ => return Err("the row ends after its time".to_owned()),
        })
    }

    /// A time of day has its date in a column of that name, or none.
    pub(super) fn row_time(&mut self, cells: &[String]) -> Result<Timestamp, Problem> {
        let (cell, column) = self
            .cell(cells, Field::Time)
            .zip(self.header.column(Field::Time))
            .ok_or("the time is missing")?;
        let date = self.header.cells.iter().position(|name| name.eq_ignore_ascii_case("date"));
        match date.and_then(|index| cells.get(index)).filter(|_| time_of_day(cell).is_some()) {
            Some(date) => Ok(self.times.read(&format!("{date} {cell}"), column)?.at),
            None if let Some(time) = self.times.undated(cell) => Ok(time),
            None => Ok(self.times.read(cell, column)?.at),
        }
    }

    pub(super) fn finest(&mut self, step: Span) -> Span {
        self.steps[1] = self.steps[1].min(step);
        self.steps[1] / 2
    }

    pub(super) fn span(
        &mut self,
        cells: &[String],
        field: Field,
        out: &mut Output,
    ) -> Result<Option<(Offset, Span)>, Problem> {
        let Some((cell, column)) = self.cell(cells, field).zip(self.header.column(field)) else {
            return Ok(None);
        };
        let (cell, own_unit) = with_unit(cell);
        let number =
            self.times.plain_number(cell).map_err(|why| format!("{} is {why}", column.name))?;
        let unit = own_unit.or(column.unit).map(Span::from_nanos).or(out.origin.columns.unit);
        let (fine, step) =
            fine_offset(Default::default(), &number, unit.unwrap_or(SECOND), column.name)?;
        let value = fine.value;
        if unit.is_none() {
            // Hardly any path starts with a round trip of a second, and many with one of a few milliseconds.
            if field == Field::Delay && value >= SECOND && !self.has_rows {
                return Err(format!(
                    "a round trip of {value} is unlikely; name the column rtt_ms or rtt_s, or give --unit"
                ));
            }
            out.assume("offsets and delays without a unit were read as seconds; give --unit, or end the columns' names with _s, _ms, _us or _ns");
        }
        Ok(Some((fine, step)))
    }
}
