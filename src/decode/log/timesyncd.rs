//! systemd-timesyncd's line for each exchange. Old versions always log it, and new ones at the level `debug`.

use super::Output;
use super::fields::{seconds, without_port, word_after};
use super::messages::Message;
use super::wrapping::Wrapping;
use crate::model::{Host, LinkKey, Logged, Observation, Offset, Protocol, Role};
use crate::time::{Span, Timestamp};

/// It steps its clock by an offset of this much or more.
const STEP: Span = Span::from_millis(400);
/// It writes milliseconds, both for the offset and for the delay.
const ROUNDING: Span = Span::from_micros(750);

pub(super) struct Exchange {
    offset: Span,
    delay: Span,
    /// It took the offset for a spike, and did not steer by it.
    is_ignored: bool,
}

pub(super) fn message(line: &str, wrapping: &Wrapping) -> Option<Message> {
    let figures =
        word_after(line, "interval/delta/delay/jitter/drift").filter(|_| is_ours(wrapping))?;
    let mut figures =
        figures.split('/').skip(1).map(|text| Some(seconds(text.strip_suffix('s')?, "").ok()?.0));
    let (offset, delay) = (figures.next()??, figures.next()??);
    Some(Message::Exchange(Exchange { offset, delay, is_ignored: line.ends_with("(ignored)") }))
}

/// It names its server only when that changes.
pub(super) fn routine(line: &str, wrapping: &Wrapping) -> Option<Message> {
    let openings =
        ["Using NTP server", "Selected address", "time server for the first time", "time server"];
    let server = openings
        .into_iter()
        .find_map(|words| word_after(line, words))
        .filter(|_| is_ours(wrapping))?;
    let server = without_port(server);
    server.parse::<std::net::IpAddr>().is_ok().then(|| Message::Asks(server.to_owned()))
}

/// The journal may cut the program's name short.
fn is_ours(wrapping: &Wrapping) -> bool {
    wrapping.time.is_some()
        && wrapping.program.as_ref().is_some_and(|name| name.contains("timesyn"))
}

impl Exchange {
    /// The line is written after the clock has been corrected.
    pub fn give(&self, [local, server]: [Host; 2], time: Timestamp, out: &mut Output) {
        let has_stepped = self.offset.abs() >= STEP && !self.is_ignored;
        let taken = if has_stepped { time - self.offset } else { time };
        let link = LinkKey { local, remote: server, protocol: Protocol::Ntp, role: Role::Offsets };
        out.row(Observation::of_offset(
            link,
            Offset::measured(taken, self.offset, self.delay),
            ROUNDING,
        ));
        let step = Logged::Stepped { size: Some(self.offset), may_be_first: true };
        out.notice(local, time, if has_stepped { step } else { Logged::HasSource });
    }
}
