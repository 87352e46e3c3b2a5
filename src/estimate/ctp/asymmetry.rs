//! Naming the link that keeps a mesh's loops from closing.

use super::Mesh;
use crate::estimate::Error;
use crate::time::Span;

/// Each suspect costs a solve, and the culprit is always among the largest residuals.
const SUSPECTS: usize = 6;
/// Beyond a few bad links the mesh is simply inconsistent.
const MOST_NAMED: usize = 4;
/// Leaving out the culprit must mend this share of all the squared error.
const SHARE_MENDED: f64 = 0.4;
/// The runner-up must leave this much more error around. Links in series leave exactly the same.
const LEAD: f64 = 1.2;
/// The culprit must stand this far out from the median residual of the rest.
const CONTRAST: i64 = 10;

/// A link whose own offset disagrees with the rest of the mesh.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Asymmetry {
    /// The link's index.
    pub link: usize,
    /// Its forward delay minus its reverse delay, if the other links are right.
    pub excess: Span,
}

impl Mesh {
    /// The links that the loops single out as asymmetric by more than `least`, worst first.
    /// One loop alone never does: any of its links could be at fault.
    ///
    /// # Errors
    /// [`Error::Solver`] if conjugate gradients do not converge.
    pub fn asymmetric_links(&self, least: Span) -> Result<Vec<Asymmetry>, Error> {
        let mut named: Vec<Asymmetry> = Vec::new();
        while named.len() < MOST_NAMED {
            let left_out: Vec<usize> = named.iter().map(|named| named.link).collect();
            match self.culprit(&left_out, least)? {
                Some(culprit) => named.push(culprit),
                None => break,
            }
        }
        Ok(named)
    }

    fn culprit(&self, left_out: &[usize], least: Span) -> Result<Option<Asymmetry>, Error> {
        let (error, residuals) = self.without(left_out)?;
        let mut suspects: Vec<usize> = (0..self.links.len())
            .filter(|link| !left_out.contains(link) && residuals[*link].abs() > least / CONTRAST)
            .collect();
        suspects.sort_by_key(|&link| -residuals[link].abs());
        let mut trials = Vec::new();
        for &link in suspects.iter().take(SUSPECTS) {
            trials.push((link, self.without(&[left_out, &[link]].concat())?));
        }
        trials.sort_by(|(_, a), (_, b)| a.0.total_cmp(&b.0));
        let Some((link, (left, residuals))) = trials.first() else { return Ok(None) };
        let rival = trials.get(1).map_or(error, |(_, (left, _))| *left);
        let mut sizes: Vec<Span> = residuals.iter().map(|residual| residual.abs()).collect();
        let typical = crate::estimate::stats::median(&mut sizes).unwrap_or_default();
        let excess = residuals[*link] * 2;
        let singled_out = *left < error * (1.0 - SHARE_MENDED)
            && rival > left * LEAD + (least / CONTRAST).secs().powi(2)
            && excess.abs() > least.max(typical * CONTRAST);
        Ok(singled_out.then_some(Asymmetry { link: *link, excess }))
    }

    /// The squared error of the other links, and every residual, when some links have no say.
    fn without(&self, left_out: &[usize]) -> Result<(f64, Vec<Span>), Error> {
        let weight = |link: usize| f64::from(!left_out.contains(&link));
        let residuals = self.residuals(&self.offsets(weight)?);
        let error =
            residuals.iter().enumerate().map(|(link, r)| weight(link) * r.secs().powi(2)).sum();
        Ok((error, residuals))
    }
}
