//! Telling a last row that was cut short from one that only lacks its line ending.

use super::Problem;

/// Fewer rows may end alike by chance, where trailing zeros are dropped.
const HABIT_ROWS: u64 = 3;

/// How much of a row there is.
#[derive(Clone, Copy)]
pub(super) struct RowShape {
    cells: usize,
    tail: Option<Tail>,
}

/// How the time that ends a row is written. A cut makes it compare as less.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
struct Tail {
    has_fraction: bool,
    /// Of the fraction, if there is one.
    length: usize,
}

impl RowShape {
    /// `time` is the last cell, if that holds a time.
    pub fn new(cells: usize, time: Option<&str>) -> Self {
        let tail = time.map(|time| {
            let fraction = time.rsplit_once(['.', ',']).map(|(_, fraction)| fraction);
            Tail { has_fraction: fraction.is_some(), length: fraction.unwrap_or(time).len() }
        });
        Self { cells, tail }
    }
}

/// What all the good rows so far have in common.
#[derive(Default)]
pub(super) struct Habit {
    fewest_cells: Option<usize>,
    /// `None` once two rows have differed.
    tail: Option<Tail>,
    tails: u64,
}

impl Habit {
    pub fn learn(&mut self, shape: RowShape) {
        self.fewest_cells = Some(self.fewest_cells.unwrap_or(usize::MAX).min(shape.cells));
        if shape.tail.is_some() {
            self.tail = shape.tail.filter(|_| self.tails == 0 || self.tail == shape.tail);
            self.tails += 1;
        }
    }

    /// For a row without a line ending.
    pub fn check(&self, shape: RowShape) -> Result<(), Problem> {
        if self.fewest_cells.is_some_and(|fewest| shape.cells < fewest) {
            return Err("fewer columns than any row before it".to_owned());
        }
        match shape.tail.zip(self.tail) {
            Some((tail, usual)) if self.tails >= HABIT_ROWS && tail < usual => {
                Err("its last time has fewer digits than in any row before it".to_owned())
            }
            _ => Ok(()),
        }
    }
}
