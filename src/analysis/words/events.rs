//! Why each event is believed.

use super::figures::{duration, rate, size, step};
use super::{Words, joined};
use crate::analysis::detection::{Detection, Owner};
use crate::analysis::methods::Method;
use crate::analysis::report::{Change, Event};
use crate::model::Direction;
use crate::time::{Skew, Span};

impl Words<'_> {
    pub fn event(&self, Event { detection: event, .. }: &Event) -> String {
        let unseen = event.unseen_since.map(|since| {
            format!(
                "Nothing was measured from {} to {}, and it happened in between.",
                self.time(since),
                self.time(event.time)
            )
        });
        let (what, why) = match &event.owner {
            Owner::Link => (of_link(event), String::new()),
            Owner::Shared(..=1) => {
                (of_clock(event), own_stamps(event.jump().unwrap_or_default()).to_owned())
            }
            Owner::Shared(clocks) => {
                (of_clock(event), format!("Its links to {clocks} clocks showed that together."))
            }
            Owner::Daemon => (of_clock(event), "Its daemon logged that.".to_owned()),
            Owner::Cleared(other) => {
                (of_clock(event), format!("The other links of {} show nothing.", self.name(other)))
            }
            Owner::Either(other) => (
                of_clock(event),
                format!(
                    "Or {} did the opposite: no other link can tell which moved.",
                    self.name(other)
                ),
            ),
        };
        let may_be_slew = event.owner != Owner::Daemon
            && matches!(event.change, Change::Step { size } if size.abs() <= Skew::NTP_LIMIT.over(event.gap));
        let slew = match (may_be_slew, event.jump()) {
            (_, Some(_)) if event.unsteady_for > Span::ZERO => format!(
                "It then changed course for {}, as when a daemon slews a step away.",
                duration(event.unsteady_for)
            ),
            (true, _) => format!(
                "It could also have been slewed in the {} between two samples.",
                duration(event.gap)
            ),
            _ => String::new(),
        };
        joined([&what, &why, &unseen.unwrap_or(slew)])
    }
}

/// Why a step of this size is the local clock's, though one link alone showed it.
pub(super) fn own_stamps(size: Span) -> &'static str {
    match size < Span::ZERO {
        true => "Its own timestamps ran backwards.",
        false => "Its own timestamps leapt ahead, while its source's ran on as usual.",
    }
}

fn of_clock(event: &Detection) -> String {
    match event.change {
        Change::Step { size } => format!("It stepped {}.", step(size)),
        Change::RateChange { size } => format!(
            "It began to run {} {}.",
            rate(size),
            if size > Skew::ZERO { "faster" } else { "slower" }
        ),
        _ => "It changed course at almost every sample.".to_owned(),
    }
}

fn of_link(event: &Detection) -> String {
    let moved =
        |by: Span| format!("{} by {}", if by < Span::ZERO { "fell" } else { "rose" }, size(by));
    let finder = match event.method {
        Method::Curve | Method::Hull => None,
        Method::Resets => Some("The online search for resets found one"),
        Method::Marching => Some("Marching found a turning point"),
        Method::Prcsea => Some("PRCSEA cut the link here"),
    };
    match event.change {
        Change::Step { size } | Change::Shift { size } if let Some(finder) = finder => {
            format!(
                "{finder}. The offset {}, unless a route or a queue moved the floor.",
                moved(size)
            )
        }
        Change::RateChange { size } if let Some(finder) = finder => {
            let before = event.skew_before;
            format!("{finder}. The floor's slope went from {before:+} to {:+}.", before + size)
        }
        Change::Step { size } => {
            format!("The offset {} at once, which no queue or route explains.", moved(size))
        }
        Change::Shift { size } => {
            let direction = event.only.unwrap_or(Direction::Forward);
            format!(
                "The least {direction} delay {}. One direction cannot tell a step from a new \
                 route.",
                moved(direction.signed(size))
            )
        }
        Change::RateChange { size } => format!(
            "The skew went from {:+} to {:+}. That lasted longer than a queue can, so a clock \
             changed its rate.",
            event.skew_before,
            event.skew_before + size
        ),
        Change::Unsteady { range, .. } => format!(
            "The offset swung over {}. It changed course too often to tell steps from slews.",
            size(range)
        ),
        Change::PathChange { forward, reverse, round_trip } => {
            let split = forward.zip(reverse).map(|(forward, reverse)| {
                match [forward, reverse].map(|part| part.abs() * 10 < round_trip.abs()) {
                    [true, _] => "Nearly all of that is in the reverse direction.".to_owned(),
                    [_, true] => "Nearly all of that is in the forward direction.".to_owned(),
                    _ => format!(
                        "The forward delay {}, and the reverse {}.",
                        moved(forward),
                        moved(reverse)
                    ),
                }
            });
            joined([
                &format!("The least round trip {}, so the route changed.", moved(round_trip)),
                &split.unwrap_or_default(),
            ])
        }
        Change::Congestion { forward, reverse, .. } => {
            let queued = match forward.zip(reverse) {
                Some((forward, reverse)) => {
                    format!(
                        "{} on the way out and {} on the way back",
                        size(forward),
                        size(reverse)
                    )
                }
                None => size(event.queueing),
            };
            let cause = if event.goes_on {
                "That goes on, and could also be a longer and busier route."
            } else {
                "That was the network, and no clock."
            };
            format!("Packets typically queued for {queued}. {cause}")
        }
    }
}
