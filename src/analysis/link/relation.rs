//! What the remote clock is to the local one. It is decided here, once.

use super::{Link, LinkState};
use crate::analysis::samples::reading::Reading;
use crate::model::{Address, Direction, Protocol, Role};
use crate::time::{Bounds, Span};
use crate::tuning::{IMPOSSIBLE_ROUND_TRIP, OWN_STACK, SAME_STAMP};

/// ping takes less than this from reading the clock to sending. No other host's clock stays so close.
const OWN_PING: Span = Span::from_micros(100);

#[derive(Clone, Copy, Debug, Default)]
pub struct Relation {
    /// The local clock could take its time from it.
    pub is_source: bool,
    /// Its own stamps show that it is the host that took the capture.
    pub took_capture: bool,
    /// It is a PTP master, and the capture was taken on it.
    pub is_on_master: bool,
    /// It takes its own time from the local clock.
    pub follows_client: bool,
    /// It is a PTP master whose timescale may have any epoch.
    pub is_arbitrary: bool,
    /// The requests may have been another host's, which passed the capture on their way.
    pub may_be_overheard: bool,
    /// It is measured from chronyd's corrected clock, and not from the system's.
    pub is_corrected: bool,
    /// It stands for all of an NTP daemon's sources together.
    pub is_combined: bool,
}

impl Relation {
    pub(super) fn of(link: &Link, state: &LinkState) -> Self {
        let (role, took_capture) = (link.key.role, took_capture(link, state));
        let status = link.replies.claims.as_ref().map(|claims| claims.latest);
        Self {
            is_source: link.offers_time() && !took_capture,
            took_capture,
            is_on_master: is_on_master(state),
            follows_client: role != Role::Peer
                && status.is_some_and(|said| said.follows_its_client()),
            is_arbitrary: link.is_arbitrary,
            may_be_overheard: link.may_be_overheard,
            is_combined: (link.key.protocol, role) == (Protocol::Ntp, Role::Servo),
            is_corrected: role == Role::Logged
                && link.history.readings.first().is_some_and(Reading::is_offset),
        }
    }

    /// What the bounds of an offset prove, where the capture did not see a packet leave.
    pub(super) fn widened(
        &self,
        mut bounds: Bounds<Span>,
        round_trip: Option<Span>,
    ) -> Bounds<Span> {
        // Another follower's request left before it passed the capture, by up to a round trip.
        if self.may_be_overheard {
            bounds.high += bounds.width().max(round_trip.unwrap_or_default().abs());
        }
        // On a master, the capture sees a Sync before it is stamped.
        if self.is_on_master { bounds.widened(OWN_STACK) } else { bounds }
    }
}

/// On a PTP master, a Sync is captured before the NIC stamps it and a request after, so the round trip
/// is slightly below zero.
fn is_on_master(state: &LinkState) -> bool {
    let queued = state.queueing.iter().map(|(_, queue)| queue.p50).sum::<Span>();
    let usual = |least| state.recent.rtt_p50.unwrap_or(least + queued);
    let trip = state.rtt_min.filter(|_| state.key.role.domain().is_some());
    trip.is_some_and(|least| least >= IMPOSSIBLE_ROUND_TRIP && usual(least) < Span::ZERO)
}

fn took_capture(link: &Link, state: &LinkState) -> bool {
    let floor = |direction| {
        state.segments.last().and_then(|last| Some(last.edges.floor(direction)?.at(last.end)))
    };
    let is_still =
        state.skew.is_some_and(|skew| skew.over(state.end - state.start).abs() <= SAME_STAMP * 5);
    match (link.key.protocol, link.key.role) {
        (Protocol::IcmpEcho, Role::Sender) => is_own_ping(&link.history.readings),
        // A server stamps a request with the very time that its own capture gives it. Across a virtual
        // cable the quickest request can seem so, but not the usual one.
        (Protocol::Ntp, Role::Responder) if is_still && state.is_beside_capture() => {
            let usual = floor(Direction::Forward).zip(state.queueing.forward);
            is_served(link, state)
                && usual.is_some_and(|(floor, queue)| floor.abs() + queue.p50 <= SAME_STAMP)
        }
        // A client's stamp is only the way down its own stack earlier.
        (Protocol::Ntp, Role::Sender) if is_still => {
            floor(Direction::Reverse).is_some_and(|floor| (Span::ZERO..=OWN_STACK).contains(&floor))
        }
        _ => false,
    }
}

/// Over loopback every server shares the capture's stamps, and the one that asks is this host too.
fn is_served(link: &Link, state: &LinkState) -> bool {
    let (server, claims) = (state.remote.address(), link.replies.claims.as_ref());
    !server.is_some_and(|address| address.is_loopback())
        && claims.is_some_and(|claims| claims.latest.client.map(Address::ip) != server)
}

/// ping's stamp is cut to microseconds, and a busy host can take a while to send the packet.
fn is_own_ping(readings: &[Reading]) -> bool {
    let delays =
        || readings.iter().filter_map(|one| Some(one.padded_point(Direction::Reverse)?.delay));
    let quick = delays().filter(|&delay| delay <= OWN_PING).count();
    delays().all(|delay| delay >= Span::ZERO) && quick * 4 > delays().count()
}
