//! systemd-timesyncd's properties on the system bus. It has one server at a time, and keeps its last reply.

use std::io;
use std::net::IpAddr;

use super::dbus::{Bus, Object, Values};
use super::wire::Wire;
use super::{Belief, Source};
use crate::model::{Association, Selection, Tracking};
use crate::time::{Bounds, Skew, Span, Timestamp};

const MANAGER: Object = Object {
    owner: "org.freedesktop.timesync1",
    path: "/org/freedesktop/timesync1",
    interface: "org.freedesktop.timesync1.Manager",
};
/// Its polls are at most this far apart by default. A reply that is two of them old is from a server that is lost.
const LONGEST_POLL: Span = Span::from_secs(2_048);

pub fn ask(wire: &mut dyn Wire, now: Timestamp) -> io::Result<Belief> {
    let mut bus = Bus::join(wire)?;
    let name = bus.property(MANAGER, "ServerName", "s")?.string()?;
    let address = address(&mut bus.property(MANAGER, "ServerAddress", "(iay)")?)?;
    let poll = microseconds(&mut bus.property(MANAGER, "PollIntervalUSec", "t")?)?;
    let last = last_reply(&mut bus.property(MANAGER, "NTPMessage", "(uuuuittayttttbtt)")?)?;
    let last = last.filter(|last| now - last.time <= poll.max(LONGEST_POLL) * 2);

    let tracking = Tracking {
        is_synchronised: last.is_some(),
        error: last.as_ref().map(|last| -last.offset),
        // It has slewed or stepped that offset away since, and claims nothing about the drift.
        claim: last.as_ref().map(|last| {
            let drift = Skew::NTP_LIMIT.over((now - last.time).abs());
            Bounds::between(-last.offset, Span::ZERO).widened(last.distance + drift)
        }),
        ..Tracking::default()
    };
    let state = match (address, &last) {
        (None, _) => Selection::Unresolved,
        (_, None) => Selection::Unreachable,
        (_, Some(_)) => Selection::Selected,
    };
    let (offset, poll) = (last.map(|last| last.offset), Some(poll));
    let association = Association { state, offset, poll, ..Association::default() };
    let source = (!name.is_empty()).then_some(Source { name, address, port: None, association });
    Ok(Belief { tracking, sources: source.into_iter().collect() })
}

fn microseconds(values: &mut Values) -> io::Result<Span> {
    Ok(Span::from_nanos(values.u64()?.cast_signed().saturating_mul(1_000)))
}

fn address(values: &mut Values) -> io::Result<Option<IpAddr>> {
    values.start_struct();
    let _family = values.u32()?;
    let bytes = values.byte_array()?;
    let four = <[u8; 4]>::try_from(bytes).map(IpAddr::from);
    Ok(four.or(<[u8; 16]>::try_from(bytes).map(IpAddr::from)).ok())
}

struct Reply {
    /// When it came, on the clock as that was then set.
    time: Timestamp,
    offset: Span,
    /// From the right time, by the server's own account and the round trip.
    distance: Span,
}

fn last_reply(values: &mut Values) -> io::Result<Option<Reply>> {
    values.start_struct();
    // The leap, version, mode, stratum and precision.
    for _ in 0..5 {
        values.u32()?;
    }
    let (root_delay, root_dispersion) = (microseconds(values)?, microseconds(values)?);
    let _refid = values.byte_array()?;
    let mut stamp = || microseconds(values);
    let [t1, t2, t3, t4] = [stamp()?, stamp()?, stamp()?, stamp()?];
    let (_is_spike, replies) = (values.u32()?, values.u64()?);
    let (offset, round_trip) = (((t2 - t1) + (t3 - t4)) / 2, (t4 - t1) - (t3 - t2));
    let distance = (round_trip.abs() + root_delay.abs()) / 2 + root_dispersion.abs();
    Ok((replies > 0).then(|| Reply { time: Timestamp::default() + t4 + offset, offset, distance }))
}
