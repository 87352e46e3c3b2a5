//! ntpd's and NTPsec's rawstats.

use std::net::{IpAddr, Ipv4Addr};

use super::cut::RowShape;
use super::fields::{julian, seconds, unzoned, words};
use super::{Format, Output, Preamble, Problem, if_readable};
use crate::decode::Record;
use crate::decode::ntp::{Packet, Stamp, UNIX_EPOCH};
use crate::model::{
    Direction, Exchange, Leap, LinkKey, Observation, Protocol, Refid, RequestResult, Role, Sample,
    Skip, Status, Timing,
};
use crate::time::{Span, Timestamp};

pub(super) const FORMAT: Format = Format {
    name: "ntpd rawstats",
    open: |line, origin| if_readable(row, line, origin),
    preamble: Preamble::BadRows,
};

/// NTPsec's flags for replies that are genuine, but from a server that is unsynchronised or distant.
const UNFIT_SERVER: u32 = 0x20 | 0x40;
const BROADCAST: &str = "5";

fn row(line: &str, out: &mut Output) -> Result<(), Problem> {
    if line.trim_start().starts_with('#') {
        return Ok(());
    }
    let fields = words(line);
    let [day, time, remote, local, t1, t2, t3, t4, ref rest @ ..] = fields[..] else {
        return Err(format!("{} columns, where rawstats has at least 8", fields.len()));
    };
    out.check_whole(RowShape::new(fields.len(), rest.is_empty().then_some(t4)))?;
    let logged = julian(day, time)?;
    let stamp = |text, what| {
        let since_1900 = seconds(text, what)?.0;
        let unix = Timestamp::from_secs(-UNIX_EPOCH) + since_1900;
        Ok::<_, Problem>((since_1900 != Span::ZERO).then(|| Stamp::from(unix).near(logged)))
    };
    let stamps = [stamp(t1, "t1")?, stamp(t2, "t2")?, stamp(t3, "t3")?, stamp(t4, "t4")?];
    // The row is written as the packet comes or goes, by the clock that stamps it.
    if stamps[3].or(stamps[2]).is_none_or(|own| (own - logged).abs() > Span::DAY) {
        return Err("its timestamps are not from the day that it was logged".to_owned());
    }
    // NTPsec's last three columns: requests lost since the last reply, packets dropped, and flags.
    let (lost, flags) = match *rest {
        [_, _, _, _, _, _, _, _, _, lost, _, flags, ..] if !lost.ends_with(':') => (
            lost.parse::<u16>().unwrap_or(0),
            u32::from_str_radix(flags.trim_start_matches("0x"), 16).unwrap_or(0),
        ),
        // Before 1.2.2 it wrote only the first.
        [_, _, _, _, _, _, _, _, _, lost] => (lost.parse().unwrap_or(0), 0),
        _ => (0, 0),
    };
    let (Some(t4), 0) = (stamps[3], flags & !UNFIT_SERVER) else {
        let reason = if stamps[3].is_none() { Skip::SentByDaemon } else { Skip::Rejected };
        out.give(Record::skipped(logged, reason));
        return Ok(());
    };

    let client = unzoned(local).parse::<IpAddr>().ok().filter(|own| !own.is_unspecified());
    let is_broadcast = stamps[..2] == [None; 2] && rest.get(2).is_none_or(|&m| m == BROADCAST);
    let link = LinkKey {
        local: out.origin.local(client.map(|address| address.to_string()).as_deref())?,
        remote: out.origin.host(unzoned(remote))?,
        protocol: Protocol::Ntp,
        role: if is_broadcast { Role::Sender } else { Role::Logged },
    };
    let (status, rounding) = status(rest, client).unzip();
    let (heard, rounding) =
        (Observation { status, ..Observation::new(link, t4) }, rounding.unwrap_or_default());
    let answered = heard.with_result(RequestResult::Answered);
    (0..lost)
        .for_each(|_| out.implied(Observation::new(link, t4).with_result(RequestResult::Lost)));
    out.row(match stamps {
        _ if flags != 0 || status.is_some_and(|status| status.kiss().is_some()) => answered,
        [Some(t1), Some(t2), Some(t3), _] => {
            answered.timed(Timing::Exchange(Exchange::new(t1, t2, t3, t4)), rounding)
        }
        [_, _, Some(sent), _] if is_broadcast => {
            heard.timed(Timing::OneWay(Direction::Reverse, Sample { sent, received: t4 }), rounding)
        }
        _ => heard.with_result(RequestResult::BadTimestamps),
    });
    Ok(())
}

/// The columns that later versions added, and the server's precision.
fn status(fields: &[&str], client: Option<IpAddr>) -> Option<(Status, Span)> {
    let [leap, _version, _mode, stratum, poll, precision, root_delay, root_dispersion, refid, ..] =
        fields
    else {
        return None;
    };
    let mut code = [0; 4];
    code.iter_mut().zip(refid.trim_matches('.').bytes()).for_each(|(slot, byte)| *slot = byte);
    let status = Status {
        leap: Leap::from_bits(leap.parse().ok()?),
        stratum: stratum.parse().ok()?,
        poll: poll.parse().ok()?,
        root_delay: seconds(root_delay, "").ok()?.0,
        root_dispersion: seconds(root_dispersion, "").ok()?.0,
        refid: Refid(refid.parse::<Ipv4Addr>().map_or(code, |address| address.octets())),
        client: client.map(Into::into),
        ..Status::default()
    };
    Some((status, Packet { precision: precision.parse().ok()?, ..Packet::default() }.rounding()))
}
