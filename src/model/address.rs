//! An IP address in the form that packets are paired by.

use std::fmt;
use std::hash::{Hash, Hasher};
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

/// IPv4 lies in `::fffe:0:0/96`, which is reserved, so that no real host has it. In the usual `::ffff:0:0/96`
/// it could not be told from a mapped address, which a log may name as a clock of its own.
const IPV4: u64 = 0xfffe;

/// An address as two aligned words. An [`IpAddr`] has 17 bytes, and copying those stalls the processor.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Address {
    high: u64,
    low: u64,
}

impl Address {
    #[inline]
    pub const fn v4(address: Ipv4Addr) -> Self {
        Self { high: 0, low: IPV4 << 32 | address.to_bits() as u64 }
    }

    /// Whether it can be held without passing for another.
    #[inline]
    pub fn holds(address: IpAddr) -> bool {
        Self::from(address).ip() == address
    }

    #[inline]
    pub const fn v6(address: Ipv6Addr) -> Self {
        Self { high: (address.to_bits() >> 64) as u64, low: address.to_bits() as u64 }
    }

    #[inline]
    pub fn ip(self) -> IpAddr {
        match (self.high, self.low >> 32) {
            (0, IPV4) => Ipv4Addr::from_bits(self.low as u32).into(),
            _ => Ipv6Addr::from_bits(u128::from(self.high) << 64 | u128::from(self.low)).into(),
        }
    }
}

impl From<IpAddr> for Address {
    fn from(address: IpAddr) -> Self {
        match address {
            IpAddr::V4(address) => Self::v4(address),
            IpAddr::V6(address) => Self::v6(address),
        }
    }
}

impl Hash for Address {
    #[inline]
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write_u128(u128::from(self.high) << 64 | u128::from(self.low));
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(&self.ip(), f)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_kind_of_address_comes_back_as_it_was() {
        for text in ["0.0.0.0", "192.0.2.1", "::", "::1", "::ffff:192.0.2.1", "2001:db8::fffe:0:1"]
        {
            let address: IpAddr = text.parse().unwrap();
            assert_eq!(Address::from(address).ip(), address);
        }
    }

    #[test]
    fn a_clock_with_a_reserved_address_is_not_taken_for_an_ipv4_host() {
        let (names, name) = (crate::model::Names::default(), "::fffe:c000:201".into());
        assert_eq!(names.name(names.host(&name).unwrap()), name);
    }
}
