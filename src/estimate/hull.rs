//! The lower convex hull, built online (Zhang, Liu and Xia, section III).

use super::{Line, Point};
use crate::time::Skew;

/// The only points that a line under all the points can touch.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct LowerHull {
    vertices: Vec<Point>,
}

impl LowerHull {
    /// Adds a point: in amortised constant time when points come in time order.
    #[inline]
    pub fn push(&mut self, point: Point) {
        match self.vertices.last() {
            Some(last) if last.time >= point.time => self.insert(point),
            _ => self.append(point),
        }
    }

    #[inline]
    fn append(&mut self, point: Point) {
        while let [.., left, right] = self.vertices[..]
            && point.side_of(left, right).is_le()
        {
            self.vertices.pop();
        }
        self.vertices.push(point);
    }

    #[cold]
    fn insert(&mut self, point: Point) {
        let place = self.vertices.partition_point(|vertex| vertex.time < point.time);
        let later = self.vertices.split_off(place);
        let twin = later.first().filter(|vertex| vertex.time == point.time);
        let delay = twin.map_or(point.delay, |twin| twin.delay.min(point.delay));
        self.append(Point { delay, ..point });
        later.into_iter().filter(|vertex| vertex.time > point.time).for_each(|v| self.append(v));
    }

    /// The vertices, in time order.
    pub fn vertices(&self) -> &[Point] {
        &self.vertices
    }

    /// The highest line of this slope that no point lies under.
    pub fn floor(&self, slope: Skew) -> Option<Line> {
        let (mut low, mut high) = (0, self.vertices.len().checked_sub(1)?);
        while low < high {
            let middle = low.midpoint(high);
            if self.vertices[middle].slope_to(self.vertices[middle + 1]) < slope {
                low = middle + 1;
            } else {
                high = middle;
            }
        }
        Some(Line::through(self.vertices[low], slope))
    }

    pub(crate) fn edges(&self) -> impl Iterator<Item = (Point, Point)> {
        self.vertices.windows(2).map(|pair| (pair[0], pair[1]))
    }
}

impl Extend<Point> for LowerHull {
    fn extend<I: IntoIterator<Item = Point>>(&mut self, points: I) {
        points.into_iter().for_each(|point| self.push(point));
    }
}

impl FromIterator<Point> for LowerHull {
    fn from_iter<I: IntoIterator<Item = Point>>(points: I) -> Self {
        let mut hull = Self::default();
        hull.extend(points);
        hull
    }
}
