//! Rows of `time,forward,reverse`, or of either direction alone. The time is on the local clock.

use super::header::Field;
use super::{Output, Problem, Table};
use crate::model::{Direction, Exchange, LinkKey, Observation, RequestResult, Sample, Timing};

impl Table {
    pub(super) fn one_way_delays(
        &mut self,
        cells: &[String],
        link: LinkKey,
        out: &mut Output,
    ) -> Result<Observation, Problem> {
        let time = self.row_time(cells)?;
        let delays =
            [self.span(cells, Field::Forward, out)?, self.span(cells, Field::Reverse, out)?];
        let rounding = delays.iter().flatten().map(|&(_, step)| self.finest(step)).min();
        let (row, rounding) = (Observation::new(link, time), rounding.unwrap_or_default());
        let one_way = |direction, sent, received| {
            row.timed(Timing::OneWay(direction, Sample { sent, received }), rounding)
        };
        Ok(match delays.map(|delay| delay.map(|(delay, _)| delay.value)) {
            [Some(forward), Some(reverse)] => {
                let (there, back) = (time + forward, time + forward + reverse);
                Observation::new(link, back)
                    .timed(Timing::Exchange(Exchange::new(time, there, there, back)), rounding)
                    .with_result(RequestResult::Answered)
            }
            [Some(forward), None] => one_way(Direction::Forward, time, time + forward),
            [None, Some(reverse)] => one_way(Direction::Reverse, time - reverse, time),
            [None, None] if cells.len() < self.header.cells.len() => {
                return Err("the row ends after its time".to_owned());
            }
            [None, None] => row.with_result(RequestResult::Lost),
        })
    }
}
