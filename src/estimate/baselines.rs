//! The earlier skew estimators that both skew papers compare themselves with.

use super::slews::piecewise_floor;
use super::stats::median_slope;
use super::{Error, Line, LowerHull, Objective, Point};
use crate::time::{Skew, Span};

/// The lowest point of each run of `width` points.
fn minima(points: &[Point], width: usize) -> Vec<Point> {
    points
        .chunks(width.max(1))
        .filter_map(|run| run.iter().min_by_key(|p| p.delay).copied())
        .collect()
}

/// Paxson's estimator: the median slope between the minima of √n intervals.
///
/// # Errors
/// [`Error::TooFew`] with fewer than two points.
pub fn paxson(points: &[Point]) -> Result<Line, Error> {
    let minima = minima(points, points.len().isqrt());
    let pairs =
        minima.iter().enumerate().flat_map(|(i, a)| minima[i + 1..].iter().map(|&b| a.slope_to(b)));
    let slope = median_slope(&mut pairs.collect::<Vec<_>>()).ok_or(Error::TooFew)?;
    minima.into_iter().collect::<LowerHull>().floor(slope).ok_or(Error::TooFew)
}

/// Moon, Skelly and Towsley's linear program: the floor with the least sum of distances.
///
/// # Errors
/// [`Error::TooFew`] without two points at different times.
pub fn moon(points: &[Point]) -> Result<Line, Error> {
    piecewise_floor(points, &[], Objective::Distance)?.pop().ok_or(Error::TooFew)
}

/// Piecewise minimum: the lines that join the minima of successive runs of `width` points.
pub fn piecewise_minimum(points: &[Point], width: usize) -> Vec<Line> {
    minima(points, width)
        .windows(2)
        .map(|pair| Line::through(pair[0], pair[0].slope_to(pair[1])))
        .collect()
}

/// The least-squares line. It runs through the cloud of delays, not under it.
///
/// # Errors
/// [`Error::TooFew`] without two points at different times.
pub fn least_squares(points: &[Point]) -> Result<Line, Error> {
    let first = *points.first().ok_or(Error::TooFew)?;
    let pairs: Vec<_> = points
        .iter()
        .map(|p| ((p.time - first.time).secs(), (p.delay - first.delay).secs()))
        .collect();
    let (intercept, slope) = regress(&pairs).ok_or(Error::TooFew)?;
    let value = first.delay + Span::from_secs_f64(intercept);
    Ok(Line { time: first.time, value, slope: Skew::from_ppm(slope * 1e6) })
}

/// The intercept and slope of y on x.
pub(super) fn regress(pairs: &[(f64, f64)]) -> Option<(f64, f64)> {
    let mean = |of: fn(&(f64, f64)) -> f64| pairs.iter().map(of).sum::<f64>() / pairs.len() as f64;
    let (mean_x, mean_y) = (mean(|pair| pair.0), mean(|pair| pair.1));
    let variance: f64 = pairs.iter().map(|(x, _)| (x - mean_x).powi(2)).sum();
    let covariance: f64 = pairs.iter().map(|(x, y)| (x - mean_x) * (y - mean_y)).sum();
    (variance > 0.0).then(|| (mean_y - covariance / variance * mean_x, covariance / variance))
}
