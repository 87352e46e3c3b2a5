//! A live interface, and the clock that stamps its packets.

use std::fmt;
use std::str::FromStr;

use crate::time::Span;

/// Named and numbered as in libpcap.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum StampType {
    #[default]
    Host = 0,
    HostLowPrecision = 1,
    HostHighPrecision = 2,
    Adapter = 3,
    AdapterUnsynced = 4,
}

impl StampType {
    pub const ALL: [Self; 5] = [
        Self::Host,
        Self::HostLowPrecision,
        Self::HostHighPrecision,
        Self::Adapter,
        Self::AdapterUnsynced,
    ];

    pub fn name(self) -> &'static str {
        ["host", "host_lowprec", "host_hiprec", "adapter", "adapter_unsynced"][self as usize]
    }

    pub fn meaning(self) -> &'static str {
        match self {
            Self::Host => "the system clock",
            Self::HostLowPrecision => "the system clock, read coarsely",
            Self::HostHighPrecision => "the system clock, read finely",
            Self::Adapter => "the NIC's clock, kept to the system's",
            Self::AdapterUnsynced => "the NIC's own clock",
        }
    }

    pub fn is_from_nic(self) -> bool {
        matches!(self, Self::Adapter | Self::AdapterUnsynced)
    }

    pub fn list(types: &[Self]) -> String {
        types.iter().map(|kind| kind.name()).collect::<Vec<_>>().join(", ")
    }
}

impl FromStr for StampType {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let known = Self::ALL.into_iter().find(|kind| kind.name().eq_ignore_ascii_case(text));
        known.ok_or_else(|| format!("expected one of {}", Self::list(&Self::ALL)))
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct InterfaceState {
    pub name: String,
    pub stamps: StampType,
    pub resolution: Span,
    /// False from when it vanishes until it returns.
    pub is_present: bool,
}

impl fmt::Display for InterfaceState {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let unit = if self.resolution < Span::from_micros(1) { "nano" } else { "micro" };
        let (kind, meaning) = (self.stamps.name(), self.stamps.meaning());
        write!(f, "{} has {kind} timestamps ({meaning}), in {unit}seconds", self.name)
    }
}
