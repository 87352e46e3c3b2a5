//! Findings about a clock's error, and about the capture.

use super::events::own_stamps;
use super::figures::{bound, count, duration, off, off_from, rate, runs, size, so_often, step};
use super::{Text, Words, joined};
use crate::analysis::report::{ClockFact, Code, Fact, Finding, Severity, StepSeen, Trust};
use crate::model::ClockName;
use crate::time::{Bounds, Span, Timestamp};

const CHECK_DAEMON: &str =
    "Check that its time daemon runs, accepts a source, and may step the clock.";
pub(super) const CHECK_CLOCKSOURCE: &str =
    "Check the kernel's clocksource and tick length, and whether it is a virtual machine.";
const ADD_SOURCE: &str =
    "With one link, the other end may be the cause. Add a source to tell which.";

impl Words<'_> {
    pub(super) fn of_clock(&self, finding: &Finding, fact: &ClockFact) -> Text {
        let (clock, active) = (self.name(&finding.clock), finding.active);
        let own = self.report.clock(&finding.clock);
        let trust = own.map(|own| own.notes.trust).unwrap_or_default();
        let is_one_link = matches!(trust, Trust::OnlySource | Trust::Arbitrary);
        let against = own.map(|own| self.against(own)).unwrap_or_default();
        let whole =
            Bounds::between(finding.first.unwrap_or_default(), finding.last.unwrap_or_default());
        let other = |other: &Option<ClockName>| {
            other.as_ref().map_or("all its sources".to_owned(), |name| self.name(name))
        };
        match fact {
            &ClockFact::LocalOffset { error, spell } => {
                let text = match active {
                    true => Text::new(format!("{clock} is {}.", off_from(error, &against)))
                        .evidence(self.since(spell)),
                    false => Text::new(format!(
                        "{clock} was up to {} {}.",
                        off_from(error, &against),
                        self.spell(spell)
                    )),
                };
                let kernel = self.against_kernel().filter(|_| active).unwrap_or_default();
                let caveat = own.map(|own| self.caveat(own)).unwrap_or_default();
                let servo = self
                    .effect(finding, Code::ServoFrequency)
                    .map(|effect| self.finding(effect).headline);
                Text {
                    evidence: joined([
                        &text.evidence,
                        &how_often(finding),
                        &servo.unwrap_or_default(),
                    ]),
                    ..text
                }
                .more(joined([&kernel, &self.worst_beside(finding, error), caveat]))
                .advice(CHECK_DAEMON)
            }
            &ClockFact::Stepped { size, times, seen, error_before, .. } => {
                self.stepped(finding, (size, times), seen, error_before)
            }
            ClockFact::Rate { rate: skew } => {
                let against =
                    if is_one_link { format!(" against {against}") } else { String::new() };
                let headline = match finding
                    .spells
                    .iter()
                    .max_by_key(|spell| spell.size.map(Span::abs))
                    .filter(|_| !active)
                {
                    Some(spell) => {
                        let (way, times) = (
                            if skew.ppm() > 0.0 { "fast" } else { "slow" },
                            Bounds::between(spell.start, spell.end),
                        );
                        format!("{clock} ran {} {way}{against} {}.", rate(*skew), self.spell(times))
                    }
                    None => format!("{clock} {}{against}.", runs(*skew)),
                };
                Text::new(headline)
                    .more(if is_one_link {
                        "With one link, the other end may be the cause."
                    } else {
                        ""
                    })
                    .evidence("No crystal is that wrong, and ntpd corrects at most 500 ppm.")
                    .advice(CHECK_CLOCKSOURCE)
            }
            ClockFact::StandsStill => {
                Text::new(format!("The time that {clock} gives stands still."))
                    .advice("Check its timestamping, and that its clock runs.")
            }
            &ClockFact::Swings { size: swing, period } => {
                let rhythm = period.map_or(format!("{} times", finding.count), |period| {
                    format!("every {}", duration(period))
                });
                Text::new(format!("{clock}'s clock swung {} either way, {rhythm}.", size(swing)))
                    .advice(match () {
                        () if is_one_link => ADD_SOURCE,
                        () if finding.local.as_ref() == Some(&finding.clock) => {
                            "Check for temperature cycles, a long poll interval, and a source that \
                             swings."
                        }
                        () => "Check that clock's own sources and its temperature.",
                    })
            }
            &ClockFact::Scatters { size: scatter } => Text::new(format!(
                "{clock}'s logged offsets scatter by {} from one row to the next.",
                size(scatter)
            ))
            .advice("Check its timestamping and its path, and look for a second time daemon."),
            &ClockFact::Falseticker { error, spell } => match active {
                true => Text::new(format!("{clock} is {}.", off_from(error, "the other sources")))
                    .more(self.worst_beside(finding, error))
                    .evidence(format!("{} No path explains that.", self.since(spell))),
                false => {
                    Text::new(format!("{clock} was up to {} {}.", off(error), self.spell(spell)))
                        .evidence(how_often(finding))
                }
            }
            .advice("Check that server's own sources, or stop using it."),
            &ClockFact::NoMajority { apart, spell } => {
                let span = apart
                    .map(|apart| format!("Their times span {}.", size(apart)))
                    .unwrap_or_default();
                let headline = match active {
                    true => format!(
                        "The sources of {clock} disagree, and no majority shows which is right."
                    ),
                    false => format!(
                        "The sources of {clock} disagreed without a majority {}.",
                        self.spell(spell)
                    ),
                };
                Text::new(headline)
                    .more(span)
                    .advice("Add a source that you trust, or name one with --reference.")
            }
            &ClockFact::NoSources { spell, was_asked, error_after } => {
                self.no_sources(finding, spell, was_asked, error_after)
            }
            &ClockFact::SourcesStepped { size: by, moved, all, spell } => Text::new(format!(
                "{moved} of {clock}'s {all} sources stepped {}, one after another.",
                step(by)
            ))
            .evidence(format!(
                "That took {}, from {}. Errors after it are measured against their new time.",
                duration(spell.length()),
                self.time(spell.low)
            ))
            .advice("Check the upstream that they share."),
            ClockFact::LeapTaken => Text::new(format!(
                "{clock} and its sources all took the leap second at {}.",
                self.time(finding.last)
            )),
            &ClockFact::LeapMissed { is_ahead } => {
                let way = if is_ahead { "ahead" } else { "behind" };
                let after = if active {
                    format!("It has been 1 s {way} since.")
                } else {
                    format!("It was then 1 s {way} for {}.", duration(whole.length()))
                };
                Text::new(format!(
                    "{clock} missed the leap second at {}.",
                    self.time(finding.first)
                ))
                .more(after)
                .advice("Check its daemon's leap second settings and its leap file.")
            }
            ClockFact::WholeSeconds { size: by, has_jumped, local } => {
                let seconds = Span::from_secs(by.secs().round() as i64);
                let headline = match has_jumped {
                    true => format!(
                        "{clock} jumped by exactly {} {}.",
                        size(seconds),
                        self.when(finding)
                    ),
                    false => format!("{clock} is exactly {}.", off(seconds)),
                };
                let doubt = local.as_ref().map(|local| {
                    format!("With one link, {} may be the wrong one instead.", self.name(local))
                });
                Text::new(headline).more(doubt.unwrap_or_default()).advice(
                    "A GPS pulse that is given the wrong second does this. Check the reference \
                     clock's serial time and its offset.",
                )
            }
            ClockFact::AsymmetricLink { from, to, excess } => Text::new(format!(
                "The path from {} to {} is about {} longer than the way back.",
                self.name(from),
                self.name(to),
                size(*excess)
            ))
            .evidence(format!(
                "The other links show that the offset between the two is therefore {} wrong.",
                size(*excess / 2)
            ))
            .advice("Compare a traceroute from each end."),
            ClockFact::WrongEpoch { date, weeks_behind } => {
                let text = Text::new(format!(
                    "{clock} says that the date is {}.",
                    date.format("%Y-%m-%d")
                ));
                match weeks_behind {
                    Some(weeks) => text
                        .more(format!(
                            "That is {weeks} weeks behind, so a GPS receiver's week number has \
                             rolled over."
                        ))
                        .advice("Update or replace the receiver."),
                    None => text
                        .more("It counts from 1970 or from its boot.")
                        .advice("Set its clock before it serves time."),
                }
            }
            ClockFact::TimeZone { zone, other: name } => {
                let (minutes, way) = (
                    zone.abs().secs() as u64 / 60,
                    if *zone > Span::ZERO { "ahead of" } else { "behind" },
                );
                Text::new(format!(
                    "{clock} is {}:{:02} hours {way} {}, which is a time zone.",
                    minutes / 60,
                    minutes % 60,
                    other(name)
                ))
                .advice("Check which clock keeps local time where UTC belongs.")
            }
            ClockFact::Timescale { offset, name: scale, other: name } => Text::new(format!(
                "{clock} is {}, which is how far {scale} is from UTC.",
                off_from(*offset, &other(name))
            ))
            .advice(
                "Check the timescale of the clock that is ahead, and the UTC offset in ptp4l or \
                 phc2sys.",
            ),
            &ClockFact::ClientOffset { offset } => Text::new(format!(
                "The client {clock} is {}.",
                off_from(offset, &other(&finding.local))
            ))
            .evidence("The times in its own requests show that.")
            .advice(
                "Check that the client's time daemon accepts the replies, and may step the clock.",
            ),
            &ClockFact::CoarseClock { tick } => {
                Text::new(format!("{clock} reads its clock only in ticks of {}.", size(tick)))
                    .evidence("No offset from it can be better than that.")
                    .advice("Use a finer clock if that matters.")
            }
            &ClockFact::HiddenClocks { clients } => {
                let who = if clients == 1 {
                    format!("The client {clock} hides its clock")
                } else {
                    format!("{clients} clients hide their clocks")
                };
                Text::new(format!("{who}, as most now do for privacy."))
                    .advice("To see a client's clock, capture on that host.")
            }
            &ClockFact::SplitStamps { flight } => {
                let apart = format!(
                    "Replies come {} {} their requests.",
                    size(flight),
                    if flight > Span::ZERO { "after" } else { "before" }
                );
                match flight.abs() > Span::DAY {
                    true => Text::new(format!(
                        "Some packets that {clock} captured have times from another epoch."
                    ))
                    .more("Those packets are left out."),
                    false => Text::new(format!(
                        "{clock} stamped its inbound and outbound packets with two different \
                         clocks."
                    ))
                    .more("No offset from this capture can be trusted."),
                }
                .evidence(apart)
                .advice("Capture again with -j host, so that the NIC's clock is not used.")
            }
            &ClockFact::MergedCaptures { apart } => {
                Text::new("This file looks like the captures of two hosts, merged.")
                    .more("No offset from it can be trusted.")
                    .evidence(format!(
                        "It holds {} twice, about {} apart.",
                        count(finding.count, "reply", "replies"),
                        size(apart)
                    ))
                    .advice("Open the two files side by side, or join them with skewscope align.")
            }
        }
    }

    fn since(&self, spell: Bounds<Timestamp>) -> String {
        format!("It has been wrong since {} at the latest.", self.time(spell.low))
    }

    /// The finding of this kind that it explains, and is told with.
    pub(super) fn effect(&self, cause: &Finding, code: Code) -> Option<&Finding> {
        let mut all = self.report.findings.iter();
        all.find(|one| {
            one.code == code && one.clock == cause.clock && one.explained_by == Some(cause.code)
        })
    }

    /// A sentence for its largest spell, if that was far worse than the error that has been given.
    fn worst_beside(&self, finding: &Finding, error: Span) -> String {
        let worst =
            finding.spells.iter().filter_map(|spell| spell.size).max_by_key(|size| size.abs());
        let worst = worst.filter(|worst| worst.abs() > error.abs() * 2);
        worst.map(|worst| format!("At worst it was {}.", off(worst))).unwrap_or_default()
    }

    /// What followed a jump, if its clock stayed wrong.
    fn after_jump(&self, jump: &Finding, seen: StepSeen) -> String {
        // The sentence before names both ends of a lone link.
        let clock = match seen {
            StepSeen::OneLink => super::capitalised(&self.name(&jump.clock)),
            _ => "Its clock".to_owned(),
        };
        let Some(offset) = self.effect(jump, Code::LocalOffset) else { return String::new() };
        match offset.fact {
            Fact::Clock(ClockFact::LocalOffset { error, .. }) if offset.active => {
                format!("{clock} is still {}.", off(error))
            }
            Fact::Clock(ClockFact::LocalOffset { error, spell }) => {
                format!("{clock} was then up to {} for {}.", off(error), duration(spell.length()))
            }
            _ => self.finding(offset).headline,
        }
    }

    fn stepped(
        &self,
        finding: &Finding,
        (by, times): (Span, Bounds<Timestamp>),
        seen: StepSeen,
        error_before: Option<Span>,
    ) -> Text {
        let (clock, own) = (self.name(&finding.clock), self.report.clock(&finding.clock));
        let when = match times.low == times.high {
            true => format!("at {}", self.time(times.high)),
            false => format!("between {} and {}", self.time(times.low), self.time(times.high)),
        };
        let often = match finding.period {
            Some(period) => format!("{}, every {}", so_often(finding.count), duration(period)),
            None => so_often(finding.count),
        };
        let either = own
            .filter(|_| seen == StepSeen::OneLink)
            .map(|own| format!("Either {clock} or {}", self.against(own)));
        let (headline, largest) = match (finding.count, either) {
            (..=1, None) => (format!("{clock} stepped {} {when}.", step(by)), String::new()),
            (..=1, Some(either)) => {
                (format!("{either} stepped by {} {when}.", size(by)), String::new())
            }
            (_, None) => (
                format!("{clock} stepped {often}."),
                format!("The largest step was {}, {when}.", step(by)),
            ),
            (_, Some(either)) => (
                format!("{either} stepped {often}."),
                format!("The largest step was {}, {when}.", size(by)),
            ),
        };
        // A step from a clock that was right needs no more figures.
        let within = own.and_then(|own| own.error_within).unwrap_or_default();
        let was_off =
            |before: &Span| seen != StepSeen::OneLink && before.abs() > within.max(by.abs() / 4);
        let before =
            error_before.filter(was_off).map(|before| format!("It had been {}.", off(before)));
        let how = match seen {
            StepSeen::Together(clocks) => {
                format!("Its links to {clocks} clocks showed that together.")
            }
            StepSeen::OwnStamps => own_stamps(by).to_owned(),
            StepSeen::OneLink => "One link cannot show which end moved.".to_owned(),
        };
        let advice = match (finding.severity, seen, finding.count) {
            (Severity::Info, ..) => "That is ordinary for a daemon that corrects its clock.",
            (_, StepSeen::OneLink, _) => "Check the time daemon's log at both ends.",
            (.., ..=2) => {
                "Check its time daemon's log, and whether it is a virtual machine that was paused or moved."
            }
            _ => "Look for a second time daemon, a cron job, or a hypervisor that sets the clock.",
        };
        Text::new(headline)
            .more(joined([&largest, &self.after_jump(finding, seen)]))
            .evidence(joined([&before.unwrap_or_default(), &how]))
            .advice(advice)
    }

    fn no_sources(
        &self,
        finding: &Finding,
        spell: Bounds<Timestamp>,
        was_asked: bool,
        after: Option<Span>,
    ) -> Text {
        let (clock, long) = (self.name(&finding.clock), duration(spell.length()));
        let (from, until) = (self.time(spell.low), self.time(spell.high));
        let headline = match (was_asked, finding.active) {
            (true, true) => format!("No source has answered {clock} for {long}, since {from}."),
            (true, false) => format!("No source answered {clock} for {long}, until {until}."),
            (false, true) => format!(
                "{clock} has exchanged nothing with a time source for {long}, since {from}."
            ),
            (false, false) => {
                format!("{clock} exchanged nothing with a time source for {long}, until {until}.")
            }
        };
        let own = self.report.clock(&finding.clock);
        let bounds = own.and_then(|own| own.bounds_after(spell.high));
        let after = match (after, bounds) {
            (Some(_), Some(bounds)) if bounds.contains(Span::ZERO) => format!(
                "It was then still within {} of its sources.",
                bound(bounds.furthest_from(Span::ZERO))
            ),
            (Some(error), _) => format!("By then it was {}.", off(error)),
            (None, _) => String::new(),
        };
        Text::new(headline).more(after).evidence(how_often(finding)).advice(match was_asked {
            _ if own.is_some_and(|own| self.kind_of_sources(own) == "master") => {
                "Check that a master was sending, and that the capture was running."
            }
            true => "Check its network, its firewall and its servers.",
            false => "Check that its time daemon and the capture were both running.",
        })
    }
}

fn how_often(finding: &Finding) -> String {
    match finding.count {
        ..=1 => String::new(),
        count => format!("There were {count} such spells."),
    }
}
