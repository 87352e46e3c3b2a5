//! ntpd's and NTPsec's rawstats.

use std::net::{IpAddr, Ipv4Addr};

use super::cut::Shape;
use super::{Origin, Problem, quoted, seconds};
use crate::decode::Record;
use crate::decode::ntp::{Packet, Stamp, UNIX_EPOCH};
use crate::model::{
    Exchange, Fate, Leap, LinkKey, Observation, Protocol, Refid, Role, Skip, Status, Timing,
};
use crate::time::{Span, Timestamp};

/// 1970, as a Modified Julian Day.
const UNIX_DAY: i64 = 40_587;
/// NTPsec's flags for replies that are genuine, but from a server that is unsynchronised or distant.
const UNFIT_SERVER: u32 = 0x20 | 0x40;
/// The oldest layout ends with t4.
const COLUMNS_TO_T4: usize = 8;

pub(super) fn shape(line: &str) -> Shape {
    let mut fields = line.split_ascii_whitespace();
    let columns = fields.clone().count();
    Shape::new(columns, fields.next_back().filter(|_| columns == COLUMNS_TO_T4))
}

pub(super) fn row(line: &str, origin: &Origin) -> Result<Record, Problem> {
    let fields: Vec<&str> = line.split_ascii_whitespace().collect();
    let [day, time_of_day, remote, local, t1, t2, t3, t4, ref rest @ ..] = fields[..] else {
        return Err(format!("{} columns, where rawstats has at least 8", fields.len()));
    };
    let day: u32 = day
        .parse()
        .map_err(|_| format!("the day is {}, not a Modified Julian Day", quoted(day)))?;
    let logged = Timestamp::from_secs((i64::from(day) - UNIX_DAY) * 86_400)
        + seconds(time_of_day, "the time")?.0;
    let stamp = |text, what| {
        let since_1900 = seconds(text, what)?.0;
        let unix = Timestamp::from_secs(-UNIX_EPOCH) + since_1900;
        Ok::<_, Problem>((since_1900 != Span::ZERO).then(|| Stamp::from(unix).near(logged)))
    };
    let stamps = [stamp(t1, "t1")?, stamp(t2, "t2")?, stamp(t3, "t3")?, stamp(t4, "t4")?];

    let address =
        |text: &str| text.split('%').next()?.parse::<IpAddr>().ok().filter(|a| !a.is_unspecified());
    let client = address(local);
    let local = origin.local(client.map(|address| address.to_string()).as_deref())?;
    let link = LinkKey {
        local,
        remote: origin.host(remote.split('%').next().unwrap_or(remote))?,
        protocol: Protocol::Ntp,
        role: Role::Logged,
    };
    let flags = rest
        .get(11)
        .and_then(|flags| u32::from_str_radix(flags.trim_start_matches("0x"), 16).ok())
        .unwrap_or(0);
    if flags & !UNFIT_SERVER != 0 {
        return Ok(Record::skipped(logged, Skip::Rejected));
    }
    let (status, blur) = status(rest, client).unzip();
    let observation = Observation {
        status,
        ..Observation::new(link, stamps[3].unwrap_or(logged)).fated(Fate::Answered)
    };
    let observation = match stamps {
        _ if flags != 0 || status.is_some_and(|status| status.kiss().is_some()) => observation,
        [Some(t1), Some(t2), Some(t3), Some(t4)] => observation
            .timed(Timing::Exchange(Exchange::new(t1, t2, t3, t4)), blur.unwrap_or_default()),
        _ => observation.fated(Fate::BadTimestamps),
    };
    Ok(Record::row(observation, 1))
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
        client,
        ..Status::default()
    };
    Some((status, Packet { precision: precision.parse().ok()?, ..Packet::default() }.blur()))
}
