//! What decoders notice that is no sample.

use super::{Address, Host, Obstacle};
use crate::time::Span;

/// Something about a host that belongs to no link.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Notice {
    /// Its requests carry no clock.
    ClockHidden,
    /// It polls this server at this mean interval.
    FastPolls(Address, Span),
    /// It answered a request from this other address.
    AnswersFrom(Address),
    /// On this capture clock, replies keep coming this impossibly long after their requests.
    SplitStamps(Span),
    /// This capture holds a reply for the second time, this long after the first.
    SecondCopy(Span),
    /// This capture has reached this time.
    Reached,
    /// Its daemon logged that it stepped the clock by this much.
    Stepped(Span),
    /// Its daemon logged that it follows a source, or that it does not.
    HasSource(bool),
    /// Its daemon logged this as the largest offset of a stretch, without a sign.
    Peak(Span),
    /// Its ptp4l logged a change of grandmaster.
    NewMaster { old: Host, new: Host },
    /// Its ptp4l logged that a port went FAULTY.
    PortFault,
    /// A probe asks it, under the name that it was given.
    Asked { name: Host, is_nts: bool },
    /// A probe met this on the way to it.
    Hindered(Obstacle),
    /// It took part in PTP in this domain.
    Ptp(u8, Heard),
}

/// What a PTP port did.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Heard {
    Announce(Announce),
    /// With the interval that it states.
    Sync(Span),
    /// It sent a two-step Sync, and then no Follow_Up.
    NoFollowUp,
    Answered(Mechanism),
    Unanswered(Mechanism),
    /// More than one clock answered its Pdelay_Req.
    SeveralResponders,
}

/// How a PTP port measures its path's delay.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Mechanism {
    EndToEnd,
    PeerToPeer,
}

/// What a master says of the time that it passes on.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Announce {
    pub grandmaster: [u8; 8],
    pub quality: Quality,
    pub interval: Span,
    /// Unicast masters do not compete.
    pub is_unicast: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Quality {
    pub class: u8,
    pub accuracy: u8,
    pub steps_removed: u16,
    pub is_traceable: bool,
    /// Whether its timescale is PTP's, which is TAI. If not, it is arbitrary.
    pub is_tai: bool,
    pub utc_offset: Span,
    pub is_offset_valid: bool,
    pub leap: bool,
}

impl Quality {
    /// TAI minus UTC, since 2017.
    pub const UTC_OFFSET: Span = Span::from_secs(37);

    /// How far its times are ahead of UTC. The valid flag comes and goes with a master's GPS fix, and
    /// moves no clock.
    pub fn lead(&self) -> Span {
        if self.is_tai { self.utc_offset } else { Span::ZERO }
    }
}
