//! What decoders notice that is no sample.

use super::{
    Address, Association, Domain, Heard, Host, Logged, Obstacle, Protocol, RequestResult, Tracking,
};
use crate::time::Span;

/// Something about a host that belongs to no link.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Notice {
    /// Its requests carry no clock.
    ClockHidden,
    /// It polls this server at this mean interval.
    FastPolls(Address, Span),
    /// It answered a request from this other address.
    AnswersFrom(Address, Protocol),
    /// On this capture clock, replies keep coming this impossibly long after their requests.
    SplitStamps(Span),
    /// This capture holds a reply for the second time, this long after the first.
    SecondCopy(Span),
    /// Its clock was stepped back by this much, while a request was on its way.
    WentBack(Span),
    /// This capture has reached this time.
    Reached,
    /// Its daemon logged this.
    Logged(Logged),
    /// It is one of several clocks of this host.
    ClockOf(Host),
    /// Its measurements are taken to be right.
    IsMonitor,
    /// A probe asks it, under the name that it was given.
    Asked { name: Host, is_nts: bool },
    /// A probe met this on the way to it.
    Hindered(Obstacle),
    /// A later try got past that.
    Unhindered,
    /// It is one of the sources in the answer that the local daemon is giving.
    Associated(Association),
    /// That answer is complete. `None` if its daemon gave none this time.
    Believes(Option<Tracking>),
    /// It took part in PTP in this domain, in the capture that this other host took.
    Ptp(Domain, Heard, Host),
    /// A unicast PTP message to it drew an ICMP error, in the capture that this other host took.
    PtpRefused(RequestResult, Host),
    /// It is the server in an NTS key exchange.
    KeyExchange(Connection),
    /// A client sent it the SYN of a key exchange again.
    KeyExchangeResent,
    /// It is a STAMP reflector, and a reply did not have the bit for a synchronised clock.
    ReflectorUnsynchronised,
}

/// How far a connection to NTS's TCP port has come.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Connection {
    #[default]
    Tried,
    Refused,
    Accepted,
}
