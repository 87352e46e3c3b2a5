//! Numbers with sensible units, and no more digits than they deserve.

use crate::time::{Bounds, Skew, Span};

pub const UNKNOWN: &str = "-";

pub fn or_unknown(value: Option<impl ToString>) -> String {
    value.map_or_else(|| UNKNOWN.to_owned(), |value| value.to_string())
}

/// 1,234,567.
pub fn grouped(number: u64) -> String {
    match number {
        ..1_000 => number.to_string(),
        _ => format!("{},{:03}", grouped(number / 1_000), number % 1_000),
    }
}

/// A signed value, to the second significant digit of its uncertainty.
pub fn measured(value: Span, uncertainty: Span) -> String {
    /// Beyond this, the seconds no longer say anything to a reader.
    const LONG: Span = Span::from_secs(100_000);
    if value.abs() >= LONG || value == Span::ZERO {
        return format!("{value:+}");
    }
    let (unit, length) = value.abs().max(uncertainty).min(Span::from_secs(1)).unit();
    let decimals = (1.0 - (uncertainty.secs() / length).log10().floor())
        .clamp(0.0, (length * 1e9).log10().round().min(6.0));
    format!("{} {unit}", signed(value.secs() / length, decimals as usize))
}

/// What rounds to zero gets no sign.
fn signed(value: f64, decimals: usize) -> String {
    let text = format!("{value:+.decimals$}");
    if text.contains(|c| ('1'..='9').contains(&c)) { text } else { text[1..].to_owned() }
}

/// An offset. It is good to far less than its bounds, unless the path is asymmetric.
pub fn estimate(value: Span, within: Span) -> String {
    measured(value, within / 3)
}

/// An offset, and how far from it the truth can be.
pub fn offset(value: Option<Span>, bounds: Option<Bounds<Span>>) -> [String; 2] {
    let Some(value) = value else { return [UNKNOWN.to_owned(), String::new()] };
    let Some(bounds) = bounds else { return [format!("{value:+}"), UNKNOWN.to_owned()] };
    let uncertainty = bounds.furthest_from(value);
    [
        estimate(value, uncertainty),
        if uncertainty == Span::ZERO { String::new() } else { format!("±{uncertainty}") },
    ]
}

pub fn offset_range(bounds: Bounds<Span>) -> String {
    format!("{} to {}", measured(bounds.low, bounds.width()), measured(bounds.high, bounds.width()))
}

/// In ppm, without the unit, and to the first digit of twice its standard error. Where that is
/// more than a crystal's own wander, it is shown too.
pub fn skew(value: Option<Skew>, sigma: Skew) -> String {
    let (Some(value), within) = (value, 2.0 * sigma.ppm()) else { return UNKNOWN.to_owned() };
    match within {
        5.0.. => {
            let unit = 10_f64.powf(within.log10().floor());
            let [value, within] =
                [(value.ppm() / unit).round(), (within / unit).ceil()].map(|units| units * unit);
            format!("{} ±{within}", signed(value, 0))
        }
        1.0.. => signed(value.ppm(), 0),
        0.1.. => signed(value.ppm(), 1),
        _ => signed(value.ppm(), 2),
    }
}

pub fn skew_in_ppm(value: Skew, sigma: Skew) -> String {
    format!("{} ppm", skew(Some(value), sigma))
}

pub fn percent(fraction: f64) -> String {
    match fraction * 100.0 {
        share if share == 0.0 || share >= 10.0 => format!("{share:.0}%"),
        share => format!("{share:.1}%"),
    }
}

/// Seconds, to the nanosecond.
pub fn exact(span: Span) -> String {
    let (nanos, sign) = (span.nanos().unsigned_abs(), if span < Span::ZERO { "-" } else { "" });
    format!("{sign}{}.{:09}", nanos / 1_000_000_000, nanos % 1_000_000_000)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn digits_follow_the_sigma() {
        let show =
            |nanos, uncertainty| measured(Span::from_nanos(nanos), Span::from_nanos(uncertainty));
        assert_eq!(show(1_763_502_394, 13_000_000), "+1.764 s");
        assert_eq!(show(-61_234_567, 4_600_000), "-61.2 ms");
        assert_eq!(show(-61_234_567, 46_000), "-61.235 ms");
        assert_eq!(show(12_345, 130_000_000), "0 ms");
        let skews = [0.01, 0.2, 1.0, 110.0]
            .map(|sigma| skew(Some(Skew::from_ppm(-116.92)), Skew::from_ppm(sigma)));
        assert_eq!(skews, ["-116.92", "-116.9", "-117", "-100 ±300"]);
        assert_eq!(grouped(1_002_030), "1,002,030");
    }
}
