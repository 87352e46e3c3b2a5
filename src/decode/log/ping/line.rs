//! What one line of ping says: that of iputils, macOS, the BSDs, BusyBox or Windows. Translations keep
//! `icmp_seq=`, `TTL=` and the order of the fields.

use std::net::IpAddr;

use crate::decode::log::Problem;
use crate::decode::log::fields::{span, unzoned, word_after};
use crate::model::RequestResult;
use crate::time::Span;

const MILLISECOND: Span = Span::from_millis(1);

pub enum Line<'a> {
    /// A run begins, with this number. Windows numbers nothing.
    Title {
        host: &'a str,
        first: Option<u16>,
    },
    Reply {
        host: &'a str,
        number: Option<u16>,
        trip: Span,
        rounding: Span,
    },
    Duplicate,
    /// A time-out, or an error from the path.
    NoReply {
        number: Option<u16>,
        result: RequestResult,
    },
    /// The run is over, after this many requests.
    Sent(u64),
    /// The clock went back by this much.
    WentBack(Span),
    Other,
}

impl<'a> Line<'a> {
    pub fn of(text: &'a str) -> Result<Self, Problem> {
        let numbered = ["icmp_seq=", "icmp_req=", " seq=", "icmp_seq "]
            .into_iter()
            .find_map(|key| text.split_once(key));
        if let Some((before, after)) = numbered {
            return Self::numbered(before, after);
        }
        let went_back = word_after(text, "time of day goes back (")
            .and_then(|by| by.strip_suffix("us")?.parse().ok());
        let count = text.split_whitespace().next().and_then(|count| count.parse().ok());
        Ok(match () {
            () if let Some(title) = Self::title(text).or_else(|| Self::of_windows(text)) => title,
            () if let Some(micros) = went_back => Self::WentBack(Span::from_micros(micros).abs()),
            () if let Some(count) =
                count.filter(|_| text.contains([',', '，']) && !text.contains(':')) =>
            {
                Self::Sent(count)
            }
            () => Self::Other,
        })
    }

    fn title(text: &'a str) -> Option<Self> {
        let words = text.split([' ', '(', ')', '[', ']']).map(unzoned);
        let host = words.clone().rfind(|word| word.parse::<IpAddr>().is_ok())?;
        let is_of_windows = text.contains("Ping")
            && text.ends_with(':')
            && words.clone().any(|word| word.parse::<u16>().is_ok());
        match text.split_whitespace().next()? {
            // iputils also names its own address, if it was given one.
            "PING" => {
                let host = words.clone().find(|word| word.parse::<IpAddr>().is_ok())?;
                Some(Self::Title { host, first: Some(u16::from(!text.contains("): "))) })
            }
            name if name.starts_with("PING6(") => Some(Self::Title { host, first: Some(0) }),
            _ => is_of_windows.then_some(Self::Title { host, first: None }),
        }
    }

    /// The text before the sequence number's name, and that from the number on.
    fn numbered(before: &'a str, after: &'a str) -> Result<Self, Problem> {
        let number = after.split_whitespace().next().and_then(|number| number.parse().ok());
        let number = Some(number.ok_or("no icmp_seq")?);
        let Some(sender) =
            before.trim_end().strip_suffix([':', ',', '：']).filter(|_| refusal(after).is_none())
        else {
            return Ok(Self::NoReply { number, result: refusal(after).unwrap_or_default() });
        };
        if after.contains("DUP!") {
            return Ok(Self::Duplicate);
        }
        // The last field is the time, and its unit shows that it is whole.
        let trip = after.rsplit_once('=').and_then(|(_, trip)| trip.split_once(' '));
        let trip =
            trip.filter(|(_, rest)| !rest.trim().is_empty() && after.matches('=').count() > 1);
        let (trip, step) =
            span(&trip.ok_or("no time=… ms")?.0.replace(',', "."), MILLISECOND, "the time")?;
        let host =
            unzoned(sender.split_whitespace().last().unwrap_or_default().trim_matches(['(', ')']));
        Ok(Self::Reply { host, number, trip, rounding: step / 2 })
    }

    /// `Reply from 192.0.2.1: bytes=32 time<1ms TTL=57`, or what stands in its place.
    fn of_windows(text: &'a str) -> Option<Self> {
        let Some((sender, fields)) = text.rsplit_once(": ") else {
            let is_time_out =
                text.ends_with(['.', '。']) && !text.contains(|c: char| c.is_ascii_digit());
            return is_time_out
                .then_some(Self::NoReply { number: None, result: RequestResult::Lost });
        };
        let host = unzoned(sender.split_whitespace().last()?);
        host.parse::<IpAddr>().ok()?;
        let fields = fields.split("TTL=").next()?;
        let Some((name, trip)) = fields.rsplit_once(['=', '<']) else {
            return Some(Self::NoReply {
                number: None,
                result: refusal(fields).unwrap_or(RequestResult::Unreachable),
            });
        };
        let (digits, unit) = trip.split_at(trip.find(|c: char| !c.is_ascii_digit())?);
        let millis = Span::from_millis(digits.parse().ok().filter(|_| !unit.trim().is_empty())?);
        let trip = if fields[name.len()..].starts_with('<') { millis / 2 } else { millis };
        Some(Self::Reply { host, number: None, trip, rounding: MILLISECOND / 2 })
    }
}

/// What an error from the path says, if it is in English.
fn refusal(text: &str) -> Option<RequestResult> {
    let text = text.to_lowercase();
    let says = |words: &[&str]| words.iter().any(|word| text.contains(word));
    match () {
        () if says(&["unreachable", "prohibited", "filtered", "frag needed", "too big"]) => {
            Some(RequestResult::Unreachable)
        }
        () => says(&["exceeded", "expired"]).then_some(RequestResult::TimeExceeded),
    }
}
