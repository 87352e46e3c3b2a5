//! The rules for PTP.

use super::{Whole, count};
use crate::analysis::View;
use crate::analysis::domains::{Port, Term};
use crate::analysis::report::{Code, Finding, MasterState, Severity};
use crate::analysis::tally::Tally;
use crate::model::{Host, Mechanism, Protocol, Quality, Role};
use crate::time::{Span, Timestamp};

/// Capture times in software can make a PTP round trip negative, but by far less than this.
const IMPOSSIBLE_ROUND_TRIP: Span = Span::from_millis(-1);
/// So many messages in a row are not lost by chance.
const SEVERAL: u64 = 5;
/// When the present UTC offset began: 2017-01-01.
const LAST_LEAP: Timestamp = Timestamp::from_secs(1_483_228_800);
/// From this class on, a clock has no reference behind it.
const FREE_RUNNING: u8 = 248;

impl Whole<'_> {
    fn blame(
        &self,
        code: Code,
        severity: Severity,
        host: Host,
        rest: &str,
        when: Tally,
        holds: bool,
    ) -> Finding {
        Finding::about(code, &self.names.name(host), severity, rest).during(when, holds)
    }

    fn masters(&self) -> impl Iterator<Item = (u8, Host, &Port)> + Clone {
        self.remarks.domains.masters()
    }

    /// Each domain's terms, in the order in which they began.
    fn terms(&self) -> Vec<Vec<(u8, Host, &Term)>> {
        let mut terms: Vec<_> = self
            .masters()
            .flat_map(|(domain, host, port)| {
                port.terms.iter().map(move |term| (domain, host, term))
            })
            .collect();
        terms.sort_by_key(|(domain, _, term)| (*domain, term.seen.first));
        terms.chunk_by(|a, b| a.0 == b.0).map(<[_]>::to_vec).collect()
    }

    /// "0200c0.fffe.000249 (class 6)".
    fn grandmaster(&self, term: &Term) -> String {
        let name = self.names.name(Host::PtpIdentity(term.latest.grandmaster));
        format!("{name} (class {})", term.latest.quality.class)
    }

    fn is_recent(&self, port: &Port, when: Tally) -> bool {
        !port.is_silent(self.now)
            && self.now - when.last
                <= (when.last - when.first) / when.count.max(1) as i64 * 8 + Span::from_secs(10)
    }
}

/// How long two terms ran side by side.
fn overlap(a: &Term, b: &Term) -> Span {
    a.seen.last.min(b.seen.last) - a.seen.first.max(b.seen.first)
}

pub(super) fn grandmaster_change(whole: &Whole) -> Vec<Finding> {
    let of_domain = |terms: Vec<(u8, Host, &Term)>| {
        // Ports that have just started all announce themselves, until they hear of a better one.
        let lasted = |term: &Term| {
            term.seen.count >= 3
                && !terms.iter().any(|(.., other)| {
                    other.seen.last > term.seen.last + term.latest.timeout()
                        && other.seen.first < term.seen.first + term.latest.timeout() / 2
                        && overlap(term, other) >= Span::ZERO
                })
        };
        let mut reigning: Vec<_> = terms
            .iter()
            .filter(|(.., term)| {
                lasted(term) || whole.now - term.seen.last <= term.latest.timeout()
            })
            .collect();
        reigning.sort_by_key(|(.., term)| term.seen.first);
        let changed = |pair: &&[&(u8, Host, &Term)]| {
            let (old, new) = (pair[0].2, pair[1].2);
            old.latest.grandmaster != new.latest.grandmaster
                && (pair[0].1 == pair[1].1
                    || old.seen.last < new.seen.last
                        && overlap(old, new)
                            <= old.latest.timeout().min(new.seen.last - old.seen.last))
        };
        let changes: Vec<_> = reigning.windows(2).filter(changed).collect();
        let (&&(_, before, old), &&(domain, host, new)) =
            (&changes.last()?[0], &changes.last()?[1]);
        let when = Tally {
            count: changes.len() as u64,
            first: changes[0][1].2.seen.first,
            last: new.seen.first,
        };
        let how = if before == host {
            "now passes on the time of".to_owned()
        } else {
            format!("took over from {} with the time of", whole.names.name(before))
        };
        let often = if when.count > 1 {
            format!(", the last of {} changes", when.count)
        } else {
            String::new()
        };
        let rest = format!(
            "{how} a new grandmaster in domain {domain}, at {}{often}: {} in place of {}. Followers move to its time; check why the old one went.",
            when.last,
            whole.grandmaster(new),
            whole.grandmaster(old)
        );
        // It stays news while the new grandmaster is the worse one.
        let is_worse = new.latest.quality.class > old.best.quality.class;
        Some(whole.blame(
            Code::GrandmasterChange,
            Severity::Warning,
            host,
            &rest,
            when,
            is_worse || whole.now - when.last < View::LATELY,
        ))
    };
    whole.terms().into_iter().filter_map(of_domain).collect()
}

pub(super) fn several_masters(whole: &Whole) -> Vec<Finding> {
    let of_domain = |terms: Vec<(u8, Host, &Term)>| {
        let latest = || terms.iter().rev().take(64).filter(|(.., term)| !term.latest.is_unicast);
        let pairs = latest().flat_map(|a| latest().map(move |b| (a, b)));
        let rivals = pairs.filter(|(a, b)| {
            a.1 < b.1
                && a.2.latest.grandmaster != b.2.latest.grandmaster
                && overlap(a.2, b.2) > a.2.latest.timeout() * 2
        });
        let (&(domain, one, a), &(_, other, b)) = rivals.max_by_key(|(a, b)| overlap(a.2, b.2))?;
        let offset = |host: Host| {
            let view = whole.views.iter().find(|view| {
                view.link.key.remote == host && view.link.key.role == Role::Master(domain)
            })?;
            Some(view.report.segments.last()?.edges.lower?.at(view.report.end))
        };
        let apart =
            offset(one).zip(offset(other)).map(|(a, b)| format!(", about {} apart", (a - b).abs()));
        let when = Tally {
            count: 1,
            first: a.seen.first.max(b.seen.first),
            last: a.seen.last.min(b.seen.last),
        };
        let rest = format!(
            "and {} were both master of domain {domain} for {}{}: {} and {}. One should have yielded, so check that they hear each other's Announce, and for masterOnly.",
            whole.names.name(other),
            when.last - when.first,
            apart.unwrap_or_default(),
            whole.grandmaster(a),
            whole.grandmaster(b)
        );
        Some(whole.blame(
            Code::SeveralMasters,
            Severity::Warning,
            one,
            &rest,
            when,
            whole.now - when.last <= a.latest.timeout(),
        ))
    };
    whole.terms().into_iter().filter_map(of_domain).collect()
}

pub(super) fn clock_class(whole: &Whole) -> Vec<Finding> {
    let finding = |(_, host, port): (u8, Host, &Port)| {
        let term = port.terms.iter().rfind(|term| term.worse.count > 0)?;
        let (best, now) = (term.best.quality, term.latest.quality);
        let holds = term.worse.last == term.seen.last;
        let traceable = if best.is_traceable && !now.is_traceable {
            ", and is no longer traceable"
        } else {
            ""
        };
        let what = match holds {
            true => format!(
                "fell from clock class {} to {}{traceable}, beginning at {}",
                best.class, now.class, term.worse.first
            ),
            false => format!(
                "was below clock class {} from {} to {}, and has recovered",
                best.class, term.worse.first, term.worse.last
            ),
        };
        let rest = format!(
            "{what}. Its grandmaster lost its reference: check the antenna and the receiver."
        );
        Some(whole.blame(
            Code::ClockClass,
            Severity::Warning,
            host,
            &rest,
            term.worse,
            holds && !port.is_silent(whole.now),
        ))
    };
    whole.masters().filter_map(finding).collect()
}

pub(super) fn silent_master(whole: &Whole) -> Vec<Finding> {
    let finding = |(domain, host, port): (u8, Host, &Port)| {
        let last = port.last_heard()?;
        let is_latest = whole
            .masters()
            .all(|(other, _, port)| other != domain || port.last_heard() <= Some(last));
        let was_steady = port.syncs.count >= SEVERAL;
        let rest = format!(
            "fell silent at {last}, and domain {domain} has had no master for {}. Its followers run free; check its ptp4l, its link and the multicast path.",
            whole.now - last
        );
        let when = Tally { count: 1, first: last, last: whole.now };
        (is_latest
            && was_steady
            && whole.remarks.domains.state(domain, port, whole.now) == MasterState::Silent)
            .then(|| whole.blame(Code::NoReply, Severity::Error, host, &rest, when, true))
    };
    whole.masters().filter_map(finding).collect()
}

/// A follower cannot synchronise until it has measured its path, so this says why it cannot.
pub(super) fn unanswered_requests(whole: &Whole) -> Vec<Finding> {
    let active = || whole.masters().filter(|(.., port)| !port.is_silent(whole.now));
    let finding = |(&(domain, host), port): (&(u8, Host), &Port), mechanism: Mechanism| {
        let when =
            Some(port.unanswered[mechanism as usize]).filter(|when| when.count >= SEVERAL)?;
        let own = active().find(|&(other, master, _)| other == domain && master != host);
        let (asked, holds) = (when.count, whole.is_recent(&Port::default(), when));
        let mismatch = |rest: String| {
            Some(whole.blame(Code::PtpMismatch, Severity::Error, host, &rest, when, holds))
        };
        let was_answered = port.answered[mechanism as usize].count > 0;
        match (mechanism, own) {
            (Mechanism::PeerToPeer, _) if !was_answered => mismatch(format!(
                "sent {asked} Pdelay_Req, and none was answered: its neighbour {} the end-to-end mechanism, or a plain switch lies between. Set the same delay_mechanism on both.",
                if whole.remarks.domains.ports.values().any(|other| other.uses(Mechanism::EndToEnd))
                {
                    "uses"
                } else {
                    "may use"
                }
            )),
            // The master's own unanswered Pdelay_Req say the same.
            (Mechanism::EndToEnd, Some((_, _, master)))
                if master.unanswered[Mechanism::PeerToPeer as usize].count >= SEVERAL =>
            {
                None
            }
            (Mechanism::EndToEnd, Some((_, master, theirs)))
                if theirs.uses(Mechanism::PeerToPeer) && !was_answered =>
            {
                mismatch(format!(
                    "sent {asked} Delay_Req to {}, which uses peer delay and answers none. Set the same delay_mechanism on both.",
                    whole.names.name(master)
                ))
            }
            (_, Some((_, master, _))) => {
                let rest = format!(
                    "sends Sync, but answered none of the last {asked} delay requests from {}, which cannot synchronise without that. Check that port 319 reaches it, and the delay mechanism of both.",
                    whole.names.name(host)
                );
                Some(whole.blame(Code::NoReply, Severity::Error, master, &rest, when, holds))
            }
            (_, None) => {
                let (other, master, _) =
                    active().find(|&(other, ..)| other != domain && !was_answered)?;
                mismatch(format!(
                    "sent {asked} delay requests in domain {domain}, which has no master, while {} is master of domain {other}. Set the same domainNumber on both.",
                    whole.names.name(master)
                ))
            }
        }
    };
    let ports = whole.remarks.domains.ports.iter();
    ports
        .flat_map(|port| {
            [Mechanism::EndToEnd, Mechanism::PeerToPeer].map(|mechanism| finding(port, mechanism))
        })
        .flatten()
        .collect()
}

/// A port that hears no master in its own domain becomes one, and then asks for nothing.
pub(super) fn lonely_domains(whole: &Whole) -> Vec<Finding> {
    let is_followed = whole
        .remarks
        .domains
        .ports
        .values()
        .any(|port| port.uses(Mechanism::EndToEnd) || port.uses(Mechanism::PeerToPeer));
    let settled = || {
        let active =
            whole.masters().filter(|(.., port)| !is_followed && !port.is_silent(whole.now));
        active
            .filter_map(|(domain, host, port)| Some((domain, host, port.terms.last()?)))
            .filter(|(.., term)| term.seen.count >= 2 * SEVERAL)
    };
    let finding = || {
        let (domain, host, term) =
            settled().filter(|(.., term)| term.latest.quality.class >= FREE_RUNNING).last()?;
        let (other, master, _) = settled().find(|other| other.0 != domain && other.1 != host)?;
        let rest = format!(
            "runs free as master of domain {domain}, while {} is master of domain {other}, and nobody is seen to follow either. If they should be one, set the same domainNumber on both.",
            whole.names.name(master)
        );
        Some(whole.blame(Code::PtpMismatch, Severity::Warning, host, &rest, term.seen, true))
    };
    finding().into_iter().collect()
}

pub(super) fn missing_follow_up(whole: &Whole) -> Vec<Finding> {
    let finding = |(_, host, port): (u8, Host, &Port)| {
        let when = Some(port.no_follow_up)
            .filter(|when| when.count >= SEVERAL.max(port.syncs.count / 4))?;
        let rest = format!(
            "sent no Follow_Up for {} of {}, which then carry no time. Check that port 320 is let through and captured, and its log for transmit timestamp timeouts.",
            when.count,
            count(port.syncs.count, "two-step Sync", "two-step Syncs")
        );
        let severity =
            if when.count * 2 > port.syncs.count { Severity::Error } else { Severity::Warning };
        Some(whole.blame(
            Code::PtpMismatch,
            severity,
            host,
            &rest,
            when,
            whole.is_recent(port, when),
        ))
    };
    whole.masters().filter_map(finding).collect()
}

pub(super) fn several_responders(whole: &Whole) -> Vec<Finding> {
    let finding = |(&(_, host), port): (&(u8, Host), &Port)| {
        let when = Some(port.several_responders).filter(|when| when.count >= 3)?;
        let rest = format!(
            "got {} answers to its Pdelay_Req from a second clock, so a switch that does not speak PTP lies between, and the port cannot be asCapable. Use a PTP switch, or end-to-end delay.",
            when.count
        );
        Some(whole.blame(
            Code::PtpMismatch,
            Severity::Error,
            host,
            &rest,
            when,
            whole.is_recent(&Port::default(), when),
        ))
    };
    whole.remarks.domains.ports.iter().filter_map(finding).collect()
}

pub(super) fn utc_offset(whole: &Whole) -> Vec<Finding> {
    let finding = |(domain, host, port): (u8, Host, &Port)| {
        let term = port.terms.last()?;
        let quality = Some(term.latest.quality).filter(|quality| quality.is_tai)?;
        let (announced, right) = (quality.utc_offset, Quality::UTC_OFFSET);
        let view = whole.views.iter().find(|view| {
            view.link.key.remote == host && view.link.key.role == Role::Master(domain)
        });
        let is_utc = view.and_then(|view| view.report.rough_offset()).is_some_and(|offset| {
            announced > Span::ZERO && (offset + announced).abs() < Span::from_secs(1)
        });
        let seconds = |span: Span| span.secs().round();
        let rest = match () {
            () if is_utc => format!(
                "announces TAI, but its time is this host's with no {} s added. Either it keeps UTC, and followers end {0} s behind, or this capture's clock keeps TAI. Check phc2sys's -O or -w on the master.",
                seconds(announced)
            ),
            () if announced < right && whole.now >= LAST_LEAP => format!(
                "announces a UTC offset of {} s, where it has been {} s since 2017, so followers end {} s ahead. Set utc_offset, or update its leap file.",
                seconds(announced),
                seconds(right),
                seconds(right - announced)
            ),
            () if !quality.is_offset_valid => format!(
                "announces TAI with a UTC offset of {} s that it marks as not valid, so a follower may leave its system clock that far ahead. Set currentUtcOffsetValid, with pmc's GRANDMASTER_SETTINGS_NP.",
                seconds(announced)
            ),
            () => return None,
        };
        Some(whole.blame(
            Code::UtcOffset,
            Severity::Warning,
            host,
            &rest,
            term.seen,
            !port.is_silent(whole.now),
        ))
    };
    whole.masters().filter_map(finding).collect()
}

pub(super) fn leap_announced(whole: &Whole) -> Vec<Finding> {
    let finding = |(_, host, port): (u8, Host, &Port)| {
        let rest =
            "announced a leap second over PTP. Check that its followers update their UTC offset.";
        Some(whole.blame(
            Code::LeapAnnounced,
            Severity::Info,
            host,
            rest,
            port.leaps.any()?,
            whole.is_recent(port, port.leaps),
        ))
    };
    whole.masters().filter_map(finding).collect()
}

/// PTP's two directions are timed apart, so a clock that moves between them bends the round trip.
pub(super) fn negative_round_trip(view: &View) -> Option<Finding> {
    let is_ptp = view.report.protocol == Protocol::Ptp;
    let least = view.report.rtt_min.filter(|&least| is_ptp && least < IMPOSSIBLE_ROUND_TRIP)?;
    let rest = format!(
        "has a least round trip of {least}, which no path can give, so its offset and bounds may be wrong. Check whether either clock was being stepped or slewed, and where the capture was taken."
    );
    view.blame(Code::BadTimestamps, Severity::Warning, &rest)
}
