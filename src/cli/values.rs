//! Parsers for the values of flags.

use std::net::{SocketAddr, ToSocketAddrs};
use std::num::NonZeroU64;

use serde::Deserialize;

use crate::analysis::report::Severity;
use crate::time::{Skew, Span};

#[derive(Clone, Copy, Debug, PartialEq, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "snake_case")]
pub enum SeverityLevel {
    Info,
    Warning,
    Error,
}

impl From<SeverityLevel> for Severity {
    fn from(level: SeverityLevel) -> Self {
        [Self::Info, Self::Warning, Self::Error][level as usize]
    }
}

fn number(text: &str, is_allowed: impl Fn(f64) -> bool, expected: &str) -> Result<f64, String> {
    text.trim()
        .parse()
        .ok()
        .filter(|&value: &f64| value.is_finite() && is_allowed(value))
        .ok_or_else(|| format!("expected {expected}"))
}

pub fn positive(text: &str) -> Result<Span, String> {
    match text.parse::<Span>() {
        Ok(span) if span > Span::ZERO => Ok(span),
        Ok(_) => Err("expected a duration above zero".to_owned()),
        Err(error) => Err(error.to_string()),
    }
}

/// In bytes. As in tcpdump, a bare number counts millions.
pub fn unit(text: &str) -> Result<Span, String> {
    let is_unit = ["s", "ms", "us", "µs", "ns"].contains(&text);
    positive(&format!("1{text}"))
        .ok()
        .filter(|_| is_unit)
        .ok_or_else(|| "it must be s, ms, us or ns".to_owned())
}

pub fn file_size(text: &str) -> Result<NonZeroU64, String> {
    let units = [(['k', 'K'], 1 << 10), (['m', 'M'], 1 << 20), (['g', 'G'], 1 << 30)];
    let with_unit =
        units.iter().find_map(|(letter, unit)| Some((text.strip_suffix(letter)?, *unit)));
    let (count, unit) = with_unit.unwrap_or((text, 1_000_000));
    let expected = "millions of bytes, or a size like 500k";
    let bytes = number(count, |count| count > 0.0, expected)? * f64::from(unit);
    NonZeroU64::new(bytes as u64).ok_or_else(|| format!("expected {expected}"))
}

pub fn speed(text: &str) -> Result<f64, String> {
    number(text.trim_end_matches('x'), |speed| speed > 0.0, "a number above zero")
}

pub fn ppm(text: &str) -> Result<Skew, String> {
    number(text.trim_end_matches("ppm"), |_| true, "a number of ppm").map(Skew::from_ppm)
}

pub fn fraction(text: &str) -> Result<f64, String> {
    number(text, |share| (0.0..=1.0).contains(&share), "a number from 0 to 1")
}

/// There is no default address: nothing listens where it was not told to.
pub fn listening(text: &str) -> Result<SocketAddr, String> {
    let found =
        text.to_socket_addrs().ok().and_then(|addresses| addresses.min_by_key(SocketAddr::is_ipv6));
    found.ok_or_else(|| "expected an address and a port, like 127.0.0.1:9123".to_owned())
}
