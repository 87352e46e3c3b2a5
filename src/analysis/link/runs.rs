//! The published methods that follow one link: the chosen one, and all of them while someone compares them.

use crate::analysis::methods::{Course, Method, Run, lead_of};
use crate::analysis::samples::reading::Reading;
use crate::analysis::settings::Settings;
use crate::estimate::Error;

#[derive(Clone)]
struct Following {
    run: Run,
    /// As it was before any of the whole readings.
    fresh: Run,
    /// How many of those it has had.
    taken: usize,
}

#[derive(Clone, Default)]
pub struct Runs(Vec<Following>);

impl Runs {
    /// One that starts late gets the `floors` that are left of the older readings.
    #[inline]
    pub fn start(&mut self, method: Method, [floors, whole]: [&[Reading]; 2], settings: &Settings) {
        if method == Method::Curve || self.0.iter().any(|own| own.run.method() == method) {
            return;
        }
        let lead = floors.first().or(whole.first()).map(lead_of);
        let run =
            lead.and_then(|lead| Run::new(method, lead, settings.parameters, settings.timeline));
        if let Some(mut run) = run {
            let fresh = run.clone();
            floors.iter().for_each(|reading| run.add(reading));
            self.0.push(Following { run, fresh, taken: 0 });
        }
    }

    pub fn keep_only(&mut self, method: Method) {
        self.0.retain(|own| own.run.method() == method);
    }

    /// Each goes on from where it was.
    pub fn catch_up(&mut self, readings: &[Reading]) {
        for own in &mut self.0 {
            readings[own.taken..].iter().for_each(|reading| own.run.add(reading));
            own.taken = readings.len();
        }
    }

    /// A reading is being put at this place. While `all_are_kept`, a method that has passed it starts again.
    pub fn make_room(&mut self, place: usize, all_are_kept: bool) {
        for own in self.0.iter_mut().filter(|own| place < own.taken) {
            match all_are_kept {
                true => (own.run, own.taken) = (own.fresh.clone(), 0),
                false => own.taken += 1,
            }
        }
    }

    /// The first `count` readings, which all have had, are gone from the history.
    pub fn forget(&mut self, count: usize) {
        self.0.iter_mut().for_each(|own| own.taken -= count);
        self.trim(usize::MAX);
    }

    /// Returns how many segments went.
    pub fn trim(&mut self, cap: usize) -> usize {
        self.0.iter_mut().map(|own| own.run.settle(cap)).max().unwrap_or(0)
    }

    pub fn settled_segments(&self) -> usize {
        self.0.iter().map(|own| own.run.settled_segments()).max().unwrap_or(0)
    }

    pub fn course(&self, method: Method) -> Result<Course, Error> {
        self.0.iter().find(|own| own.run.method() == method).ok_or(Error::TooFew)?.run.course()
    }
}
