//! What clocks are called.

use std::fmt;
use std::hash::{Hash, Hasher};
use std::net::{IpAddr, Ipv6Addr};
use std::sync::{Arc, Mutex, PoisonError};

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::{Address, InputId, Map};

/// Far more than any log names, and few enough that a hostile one cannot fill memory.
const MAX_LABELS: usize = 100_000;

/// The most characters in a name. Any name in the DNS fits.
const MAX_NAME: usize = 255;

/// Text with everything that a terminal would act on written out as an escape.
pub(crate) fn plain(text: &str) -> String {
    let reorders = |c| matches!(c, '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    let mut safe = String::with_capacity(text.len());
    for c in text.chars() {
        if c.is_control() || reorders(c) {
            safe.extend(c.escape_default());
        } else {
            safe.push(c);
        }
    }
    safe
}

/// A clock's name: an address, or a label. It holds no control characters, and addresses sort
/// numerically. A label of over 255 characters is cut to that, and ends in `…`.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ClockName {
    address: Option<IpAddr>,
    text: Arc<str>,
}

impl ClockName {
    /// The name as text.
    pub fn as_str(&self) -> &str {
        &self.text
    }

    /// The address, if the name is one.
    pub fn address(&self) -> Option<IpAddr> {
        self.address
    }

    /// The PTP clock identity, if the name is one.
    pub(crate) fn ptp_identity(&self) -> Option<u64> {
        let digits = self.text.split('.').map(str::len).eq([6, 4, 6]).then_some(&self.text)?;
        u64::from_str_radix(&digits.replace('.', ""), 16).ok()
    }
}

impl From<IpAddr> for ClockName {
    fn from(address: IpAddr) -> Self {
        Self { address: Some(address), text: address.to_string().into() }
    }
}

impl From<&str> for ClockName {
    fn from(text: &str) -> Self {
        if let Ok(address) = text.parse::<IpAddr>() {
            return address.into();
        }
        let mut label = plain(text);
        if label.chars().nth(MAX_NAME).is_some() {
            label = label.chars().take(MAX_NAME - 1).chain(['…']).collect();
        }
        Self { address: None, text: label.into() }
    }
}

impl fmt::Display for ClockName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.text)
    }
}

impl Serialize for ClockName {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(&self.text)
    }
}

impl<'de> Deserialize<'de> for ClockName {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Ok(Self::from(String::deserialize(deserializer)?.as_str()))
    }
}

/// A clock in a form that can be copied through a ring. [`Names`] turns it back into a name.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Host {
    Label(u32),
    Address(Address),
    PtpIdentity([u8; 8]),
}

impl Host {
    /// The first in their order, which starts a range of a sorted table.
    pub const LEAST: Self = Self::Label(0);
}

/// One write for each host: links are looked up for every packet.
impl Hash for Host {
    #[inline]
    fn hash<H: Hasher>(&self, state: &mut H) {
        match *self {
            Self::Label(label) => state.write_u32(label),
            Self::Address(address) => address.hash(state),
            Self::PtpIdentity(identity) => state.write_u64(u64::from_be_bytes(identity)),
        }
    }
}

/// The labels in use, shared by the capture threads and the analysis.
#[derive(Clone, Debug, Default)]
pub(crate) struct Names(Arc<Mutex<Labels>>);

#[derive(Debug, Default)]
struct Labels {
    names: Vec<ClockName>,
    indices: Map<ClockName, u32>,
    stand_ins: Map<IpAddr, ClockName>,
    inputs: indexmap::IndexSet<Arc<str>, foldhash::fast::RandomState>,
}

impl Names {
    /// `label` is what messages call the input.
    pub fn input(&self, label: &str) -> InputId {
        let mut labels = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        InputId(labels.inputs.insert_full(plain(label).into()).0 as u32)
    }

    pub fn input_label(&self, input: InputId) -> Arc<str> {
        let labels = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        labels.inputs.get_index(input.0 as usize).cloned().unwrap_or_default()
    }

    /// `None` when there are too many labels already.
    pub fn host(&self, name: &ClockName) -> Option<Host> {
        if let Some(address) = name.address.filter(|&address| Address::holds(address)) {
            return Some(Host::Address(address.into()));
        }
        let mut labels = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(&index) = labels.indices.get(name) {
            return Some(Host::Label(index));
        }
        let index = (labels.names.len() < MAX_LABELS).then_some(labels.names.len() as u32)?;
        labels.names.push(name.clone());
        labels.indices.insert(name.clone(), index);
        Some(Host::Label(index))
    }

    /// An address for a host that is known only by name, so that its packets can be paired like any
    /// others. It is from the discard prefix of RFC 6666, from which nothing answers.
    pub fn address(&self, name: &ClockName) -> Option<IpAddr> {
        let Host::Label(index) = self.host(name)? else { return name.address };
        let address = Ipv6Addr::from_bits(0x100 << 112 | u128::from(index)).into();
        self.0
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .stand_ins
            .insert(address, name.clone());
        Some(address)
    }

    pub fn name(&self, host: Host) -> ClockName {
        match host {
            Host::Address(address) if address.ip().is_ipv4() => address.ip().into(),
            Host::Address(address) => {
                let address = address.ip();
                let labels = self.0.lock().unwrap_or_else(PoisonError::into_inner);
                labels.stand_ins.get(&address).cloned().unwrap_or_else(|| address.into())
            }
            Host::Label(index) => {
                self.0.lock().unwrap_or_else(PoisonError::into_inner).names[index as usize].clone()
            }
            Host::PtpIdentity(identity) => {
                // linuxptp's notation.
                let hex = format!("{:016x}", u64::from_be_bytes(identity));
                format!("{}.{}.{}", &hex[..6], &hex[6..10], &hex[10..]).as_str().into()
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_name_is_cut_once() {
        let longest = "é".repeat(255);
        assert_eq!(ClockName::from(&*longest).as_str(), longest);
        let cut = ClockName::from(&*longest.repeat(40));
        assert_eq!(cut.as_str(), "é".repeat(254) + "…");
        assert_eq!(ClockName::from(cut.as_str()), cut);
    }
}
