//! Events and errors in words.

use super::report::{Change, Clock, Event, Trust};
use crate::model::{ClockName, Direction};
use crate::time::{Bounds, Skew, Span, Timestamp};

/// The state of the link around an event.
pub(super) struct Circumstances {
    /// The direction of a one-way link.
    pub only: Option<Direction>,
    /// The least round trip and the skew, before it.
    pub round_trip: Option<Span>,
    pub skew: Skew,
    /// Between the samples before and after it.
    pub gap: Span,
    /// How long the clock took to find a new course.
    pub unsteady_for: Span,
    /// Whether it lasts to the latest samples.
    pub goes_on: bool,
}

pub(super) fn evidence(change: Change, around: &Circumstances) -> String {
    let round_trip = around.round_trip.unwrap_or_default();
    match change {
        Change::Step { size } => format!(
            "The offset jumped by {size:+}, {}, so a clock stepped{}.{}",
            match round_trip > Span::ZERO {
                true => format!("which no queue on a round trip of {round_trip} explains"),
                false => "far more than its noise".to_owned(),
            },
            or_slewed(size, around.gap),
            aftermath(around.unsteady_for)
        ),
        Change::Shift { size } => {
            let direction = around.only.unwrap_or(Direction::Forward);
            format!(
                "The {direction} delay's floor moved by {:+}; with one direction only, a clock step and a route change look the same.",
                direction.signed(size)
            )
        }
        Change::RateChange { size } => format!(
            "The skew went from {:+} to {:+} at once, for longer than a queue can explain, so a clock changed its rate.",
            around.skew,
            around.skew + size
        ),
        Change::Unsteady { range, .. } => format!(
            "The offset swung over {range} and changed course at almost every sample, too often to tell steps from slews."
        ),
        Change::PathChange { forward, reverse, round_trip } => {
            let split = forward.zip(reverse).map(|(forward, reverse)| {
                format!(" ({forward:+} forward, {reverse:+} in reverse)")
            });
            format!(
                "The round trip's floor moved by {round_trip:+}{}, which no clock can cause.",
                split.unwrap_or_default()
            )
        }
        Change::Congestion { forward, reverse, .. } => {
            let queued = match (forward, reverse) {
                (Some(forward), Some(reverse)) => {
                    format!("{forward} forward and {reverse} in reverse")
                }
                _ => forward.or(reverse).unwrap_or_default().to_string(),
            };
            congestion(&queued, around.goes_on)
        }
    }
}

pub(super) fn across_gap(change: Change, times: Bounds<Timestamp>) -> String {
    format!(
        "Nothing was measured from {} to {}, and at some time in between there was a {change}.",
        times.low, times.high
    )
}

pub(super) fn congestion(queued: &str, goes_on: bool) -> String {
    match goes_on {
        true => format!(
            "Packets typically lie {queued} above the earlier floor, in a queue or on a longer and busier route."
        ),
        false => {
            format!("Packets typically queued for {queued} above the floor, so it was the network.")
        }
    }
}

pub(super) fn or_slewed(size: Span, gap: Span) -> String {
    match size.abs() <= Skew::NTP_LIMIT.over(gap) {
        true => format!(", or was slewed in the {gap} between two samples"),
        false => String::new(),
    }
}

pub(super) fn aftermath(unsteady_for: Span) -> String {
    match unsteady_for > Span::ZERO {
        true => format!(
            " It then changed course for {unsteady_for}, as when a daemon slews a step away."
        ),
        false => String::new(),
    }
}

/// Why an event is known to be this clock's.
pub(super) fn proof(event: &Event) -> String {
    match event.seen_by {
        ..=1 => "its own timestamps ran backwards".to_owned(),
        clocks => format!("its links to {clocks} clocks showed it together"),
    }
}

fn happened(change: Change, event: &Event) -> String {
    match change {
        Change::Step { size } => format!("It stepped by {size:+}{}", or_slewed(size, event.gap)),
        Change::RateChange { size } => format!("Its rate changed by {size:+}"),
        _ => "It changed course at almost every sample".to_owned(),
    }
}

/// For an event that a clock's links show together.
pub(super) fn shared(event: &Event) -> String {
    let aftermath = event.jump().map(|_| aftermath(event.unsteady_for)).unwrap_or_default();
    format!("{}: {}.{aftermath}", happened(event.change, event), proof(event))
}

/// For an event that only the link to `other` shows.
pub(super) fn unshared(change: Change, other: &ClockName, is_sure: bool, event: &Event) -> String {
    match is_sure {
        true => format!("{}: the other links of {other} show nothing.", happened(change, event)),
        false => format!(
            "{}, if {other} is right: no other link can tell which of the two moved.",
            happened(change, event)
        ),
    }
}

/// "3.00 ms behind".
pub(super) fn off(error: Span) -> String {
    format!("{} {}", error.abs(), if error < Span::ZERO { "behind" } else { "ahead of" })
}

/// What a clock's error is measured from.
pub(super) fn against(clock: &Clock, trust: Trust) -> String {
    match (&clock.error_against[..], trust) {
        ([only], Trust::Given) => format!("the reference {only}"),
        ([only], Trust::OnlySource) => {
            format!("{only}, the only usable source, which is taken on trust")
        }
        ([only], _) => only.to_string(),
        (several, Trust::OnlySource) => {
            format!("{} sources in turn, each taken on trust", several.len())
        }
        (several, Trust::Given) => format!("{} references", several.len()),
        (several, Trust::Agreed) => format!("{} sources that agree", several.len()),
        (several, _) => format!("{} of them", several.len()),
    }
}

/// The first sentence of a message.
pub(super) fn first(message: &str) -> &str {
    message.find(". ").map_or(message, |end| &message[..=end])
}
