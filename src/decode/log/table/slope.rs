//! Whether a column of round trips has a sloping floor. No clock can give them one, but a skew does give
//! one to one-way delays.

use crate::time::Span;

/// The least delays of this many stretches all rise, or all fall, by chance once in 20,000 times.
const FEWEST_STRETCHES: usize = 8;

#[derive(Default)]
pub(super) struct FloorSlope {
    /// The least delay of each stretch. As rows come, neighbouring stretches are joined.
    floors: Vec<Span>,
    joinings: u32,
    rows: usize,
}

impl FloorSlope {
    pub fn add(&mut self, delay: Span) {
        if self.rows >> self.joinings == 2 * FEWEST_STRETCHES {
            self.floors = self.floors.chunks(2).map(|pair| pair[0].min(pair[1])).collect();
            self.joinings += 1;
        }
        match self.floors.get_mut(self.rows >> self.joinings) {
            Some(floor) => *floor = delay.min(*floor),
            None => self.floors.push(delay),
        }
        self.rows += 1;
    }

    pub fn is_steady(&self) -> bool {
        let whole = &self.floors[..self.rows >> self.joinings];
        whole.len() >= FEWEST_STRETCHES
            && (whole.is_sorted_by(|a, b| a < b) || whole.is_sorted_by(|a, b| a > b))
    }
}
