//! CTP's update: move to the mean of what the neighbours say.

use crate::estimate::Line;
use crate::model::Status;
use crate::time::{Skew, Span};

/// A correction, how wrong it can be, and how far its holder is from a reference.
#[derive(Clone, Copy, Debug)]
pub(super) struct Opinion {
    pub correction: Line,
    pub error: Span,
    pub hops: u8,
}

/// `None` without a path to a reference. Peers that have lost theirs count each other's hops up
/// to NTP's highest stratum, and then know it.
pub(super) fn agree(opinions: &[Opinion]) -> Option<Opinion> {
    let nearest = opinions.iter().min_by_key(|opinion| (opinion.hops, opinion.error))?;
    let hops = nearest.hops.checked_add(1).filter(|&hops| hops < Status::MAX_STRATUM)?;
    let apart = |opinion: &Opinion| opinion.correction.value - nearest.correction.value;
    // After a reference steps, those who have not heard yet would drag the mean for many rounds.
    let credible =
        || opinions.iter().filter(|opinion| apart(opinion).abs() <= opinion.error + nearest.error);
    let count = credible().count();
    let correction = Line {
        value: nearest.correction.value
            + credible().fold(Span::ZERO, |sum, opinion| sum + apart(opinion)) / count as i64,
        slope: Skew::from_ppm(
            credible().map(|opinion| opinion.correction.slope.ppm()).sum::<f64>() / count as f64,
        ),
        ..nearest.correction
    };
    let error = credible()
        .map(|opinion| opinion.error + (opinion.correction.value - correction.value).abs())
        .min()?;
    Some(Opinion { correction, error, hops })
}
