//! What one listed exchange holds, and what the analysis made of it.

use crate::analysis::report::LinkReport;
use crate::decode::fields::{Field, Habit, fields};
use crate::model::{
    ClockName, FrameId, Heard, Logged, Notice, Observation, Protocol, Remark, RequestResult, Timing,
};
use crate::pipeline::{Content, Entry, Listing, Meaning, Snapshot};
use crate::time::Span;

pub struct Exchange<'a> {
    pub entry: &'a Entry,
    earlier: &'a [Entry],
    listing: &'a Listing,
    snapshot: &'a Snapshot,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Use {
    Used,
    /// It tells something, but gives no sample.
    Noted,
    SetAside,
}

pub struct Verdict {
    pub how: Use,
    /// For a table.
    pub label: String,
    pub reason: String,
}

impl Verdict {
    fn new(how: Use, label: &str, reason: impl Into<String>) -> Self {
        Self { how, label: label.to_owned(), reason: reason.into() }
    }
}

impl<'a> Exchange<'a> {
    pub fn new(listing: &'a Listing, place: usize, snapshot: &'a Snapshot) -> Option<Self> {
        Some(Self {
            entry: listing.entries.get(place)?,
            earlier: &listing.entries[..place],
            listing,
            snapshot,
        })
    }

    pub fn observation(&self) -> Option<&'a Observation> {
        if let Meaning::Observation(observation) = &self.entry.meaning {
            Some(observation)
        } else {
            None
        }
    }

    pub fn timing(&self) -> Option<Timing> {
        self.observation()?.timing
    }

    pub fn remote(&self) -> ClockName {
        self.snapshot.names.name(self.entry.host())
    }

    pub fn is_ptp(&self) -> bool {
        self.observation().is_some_and(|observation| observation.link.protocol == Protocol::Ptp)
    }

    pub fn is_row(&self) -> bool {
        self.entry.frames.chief().is_none_or(FrameId::is_line)
    }

    pub fn offset(&self) -> Option<Span> {
        match self.timing()? {
            Timing::Exchange(exchange) => Some(exchange.offset()),
            Timing::Offset(offset) => Some(offset.value),
            _ => None,
        }
    }

    pub fn round_trip(&self) -> Option<Span> {
        match self.timing()? {
            Timing::Exchange(exchange) => Some(exchange.round_trip()),
            Timing::RoundTrip(sample) => Some(sample.delay()),
            Timing::Offset(offset) => offset.round_trip,
            Timing::OneWay(..) => None,
        }
    }

    /// That of a lone packet, with the offset in it.
    pub fn delay(&self) -> Option<Span> {
        if let Timing::OneWay(_, sample) = self.timing()? { Some(sample.delay()) } else { None }
    }

    pub fn contents(&self) -> impl Iterator<Item = &'a Content> {
        self.entry.frames.iter().filter_map(|frame| self.listing.contents.get(&frame))
    }

    fn fields_of(&self, frame: FrameId) -> Option<Vec<Field>> {
        let protocol =
            self.observation().map_or(Protocol::Ntp, |observation| observation.link.protocol);
        Some(fields(&self.listing.contents.get(&frame)?.frame()?, protocol))
    }

    pub fn packets(&self) -> Vec<(FrameId, Vec<Field>)> {
        self.entry.frames.iter().filter_map(|frame| Some((frame, self.fields_of(frame)?))).collect()
    }

    /// The fields of the same host's last reply of this kind.
    pub fn before(&self) -> Vec<Field> {
        let kind = |entry: &Entry| match &entry.meaning {
            Meaning::Observation(one) => Ok((one.link, entry.frames.request.is_some())),
            Meaning::Notice(host, notice) => {
                Err((*host, matches!(notice, Notice::Ptp(_, Heard::Announce(_), _))))
            }
        };
        let last = self
            .earlier
            .iter()
            .rfind(|entry| entry.frames.reply.is_some() && kind(entry) == kind(self.entry));
        last.and_then(|entry| self.fields_of(entry.frames.reply?)).unwrap_or_default()
    }

    /// The fields that have changed since then, and seldom do.
    pub fn changed(&self) -> Vec<&'static str> {
        let (now, before) =
            (self.entry.frames.reply.and_then(|reply| self.fields_of(reply)), self.before());
        let is_new = |field: &&Field| {
            field.habit == Habit::Steady && before.iter().any(|old| field.differs_from(old))
        };
        now.iter().flatten().filter(is_new).map(|field| field.name).collect()
    }

    pub fn verdict(&self) -> Verdict {
        let observation = match &self.entry.meaning {
            Meaning::Observation(observation) => observation,
            Meaning::Notice(_, notice) => return noticed(notice),
        };
        let aside = |label, reason| Verdict::new(Use::SetAside, label, reason);
        let kiss = observation.status.as_ref().and_then(|status| status.kiss());
        match observation.result {
            Some(RequestResult::Lost) => aside("no reply", "No reply came within 5 seconds."),
            Some(RequestResult::PortUnreachable) => {
                aside("port unreachable", "The host answered that nothing listens on this port.")
            }
            Some(RequestResult::Unreachable) => {
                aside("unreachable", "A router or a firewall refused the request.")
            }
            Some(RequestResult::TimeExceeded) => {
                aside("time exceeded", "The request ran out of hops.")
            }
            Some(RequestResult::Late) => {
                aside("late", "It came after its request had counted as lost.")
            }
            Some(RequestResult::Stray) => {
                aside("unmatched", "It matches no request in the capture.")
            }
            Some(RequestResult::AuthFailed) => {
                aside("auth failed", "The server refused the key, or did not sign its reply.")
            }
            Some(RequestResult::BadTimestamps) => aside(
                "bad times",
                "Its times are missing, or it left before its request had arrived.",
            ),
            _ if let Some(code) = kiss => {
                Verdict::new(Use::SetAside, &format!("kiss {code}"), "A kiss code carries no time.")
            }
            _ if observation.timing.is_none() => {
                Verdict::new(Use::Noted, "no sample", "It completes no pair of times.")
            }
            _ => self.fitted(observation),
        }
    }

    fn fitted(&self, observation: &Observation) -> Verdict {
        let links = &self.snapshot.report.links;
        let Some(link) = links.iter().find(|link| link.key == observation.link) else {
            return Verdict::new(Use::Noted, "not kept", "Its link is not in the report.");
        };
        let frame = observation.frames.chief();
        // Some were set aside so long ago that they are forgotten.
        let is_forgotten = link.set_aside > link.set_aside_frames.len() as u64
            && frame < link.set_aside_frames.first().copied();
        match () {
            () if frame.is_some_and(|frame| link.set_aside_frames.contains(&frame)) => {
                Verdict::new(Use::SetAside, "set aside", self.why_set_aside(link))
            }
            () if is_forgotten => {
                Verdict::new(Use::Noted, "not known", "What the fit made of it is no longer kept.")
            }
            () if observation.status.is_some_and(|status| !status.is_synchronised()) => {
                Verdict::new(
                    Use::Noted,
                    "unsynchronised",
                    "It shows the server's clock, which has no vote on the right time.",
                )
            }
            () => Verdict::new(Use::Used, "used", self.against_floor(link)),
        }
    }

    fn why_set_aside(&self, link: &LinkReport) -> &'static str {
        match self.round_trip().filter(|_| link.kind.has_path()) {
            Some(trip) if trip < Span::ZERO => {
                "Its round trip is negative, so one of its times is wrong."
            }
            Some(trip) if Some(trip) < link.rtt_min => {
                "Its round trip is shorter than this path allows."
            }
            _ => {
                "Its neighbours agree with each other, and it lies further from them than queueing explains."
            }
        }
    }

    fn against_floor(&self, link: &LinkReport) -> String {
        let queued =
            self.round_trip().zip(link.rtt_min).map(|(trip, least)| (trip - least).max(Span::ZERO));
        queued
            .map(|queued| format!("Its round trip is {queued} over the link's least."))
            .unwrap_or_default()
    }
}

fn noticed(notice: &Notice) -> Verdict {
    let (label, reason) = match notice {
        Notice::ClockHidden => {
            ("clock hidden", "The client's transmit timestamps do not follow any clock.")
        }
        Notice::FastPolls(..) => {
            ("fast polls", "The client's latest requests came in quick succession.")
        }
        Notice::AnswersFrom(..) => {
            ("other address", "It came from another address than the one that was asked.")
        }
        Notice::SplitStamps(_) => {
            ("capture time", "Its capture time cannot be on the same clock as its request's.")
        }
        Notice::SecondCopy(_) => ("second copy", "The capture holds this reply twice."),
        Notice::WentBack(_) => {
            ("step", "ping saw the clock go back while a request was on its way.")
        }
        Notice::Logged(logged) => of_log(logged),
        Notice::Ptp(_, Heard::Announce(_), _) => {
            ("Announce", "It says which grandmaster this master follows, and how good that is.")
        }
        Notice::Ptp(_, Heard::NoFollowUp, _) => {
            ("no Follow_Up", "A two-step Sync carries no time without its Follow_Up.")
        }
        Notice::Ptp(_, Heard::Unanswered(..), _) => {
            ("no reply", "Nobody answered this delay request.")
        }
        Notice::Ptp(_, Heard::SeveralResponders, _) => {
            ("second answer", "Another clock had answered the same request.")
        }
        Notice::Ptp(_, Heard::NoPeerFollowUp, _) => {
            ("no follow-up", "A two-step Pdelay_Resp measures nothing without its follow-up.")
        }
        Notice::Ptp(_, Heard::BadCorrection(_), _) => {
            ("bad correction", "No path can have added its correctionField.")
        }
        Notice::Ptp(_, Heard::OtherClock(_), _) => {
            ("other clock", "Its time contradicts the Syncs before and after it.")
        }
        Notice::Ptp(_, Heard::EarlyTime(_), _) => {
            ("early time", "It came in its turn, with a time far behind the Syncs around it.")
        }
        Notice::Ptp(_, Heard::Unicast(..), _) => ("Signaling", "It negotiates unicast messages."),
        Notice::PtpRefused(..) => ("ICMP error", "A unicast PTP message did not arrive."),
        Notice::KeyExchange(_) => ("NTS-KE", "It opens an NTS key exchange, or answers that."),
        Notice::KeyExchangeResent => ("NTS-KE", "It repeats a SYN that had no answer."),
        Notice::ReflectorUnsynchronised => {
            ("unsynchronised", "The reflector does not say that its clock follows UTC.")
        }
        Notice::Ptp(
            _,
            Heard::Sync { .. } | Heard::FollowUp | Heard::Answered(..) | Heard::ResponseWithoutSync,
            _,
        )
        | Notice::ClockOf(_)
        | Notice::IsMonitor
        | Notice::Reached => ("", ""),
        Notice::Asked { .. }
        | Notice::Hindered(_)
        | Notice::Unhindered
        | Notice::Associated(_)
        | Notice::Believes(_) => ("", ""),
    };
    Verdict::new(Use::Noted, label, reason)
}

fn of_log(logged: &Logged) -> (&'static str, &'static str) {
    match logged {
        Logged::Row(_) => ("offset", "The daemon steers its clock by it."),
        Logged::Summary { .. } => {
            ("summary", "It gives the size of the offsets, without their sign.")
        }
        Logged::Starts => ("start", "The daemon starts."),
        Logged::HasSource => ("has a source", "The daemon follows a source."),
        Logged::Lacks(_) | Logged::LosesSource => {
            ("no source", "The daemon does not steer its clock.")
        }
        Logged::ReplacedSource => ("new source", "The daemon replaced a source that gave no time."),
        Logged::Leads => ("grandmaster", "The daemon takes the grandmaster's role."),
        Logged::Ends(_) => ("end", "The daemon ends."),
        Logged::Stepped { .. } => ("step", "The clock was stepped."),
        Logged::WrongBy(_) => ("error", "The daemon found its clock far off."),
        Logged::Remark(Remark::BadRate(_)) => {
            ("rate", "The clock's rate is beyond what the daemon can correct.")
        }
        Logged::Remark(Remark::NewMaster { .. }) => {
            ("new master", "The daemon chose another grandmaster.")
        }
        Logged::Remark(Remark::PortFault(_)) => ("port fault", "The port went FAULTY."),
        Logged::Remark(Remark::Disturbed(_)) => {
            ("disturbed", "Something else moved the clock, or kept the daemon from it.")
        }
        Logged::Remark(Remark::Rejects(..)) => {
            ("unusable source", "The daemon cannot use one of its sources.")
        }
    }
}
