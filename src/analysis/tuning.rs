//! The figures that the analysis is tuned by, each with its reason. Those that users may change are
//! in [`Settings`](super::Settings).

use crate::time::Span;

/// RFC 5905's STEPT: a daemon steps a clock that is further off than this, and slews it otherwise.
pub const STEP_LIMIT: Span = Span::from_millis(128);
/// A healthy NTP client moves by up to this much in a day, and PTP with software stamps by this much.
pub const NTP_WANDER: Span = Span::from_micros(2_500);
pub const PTP_WANDER: Span = Span::from_micros(250);
/// A daemon corrects a clock within this many polls.
pub const PATIENCE: i64 = 16;

// Bounds

/// Polls from one exchange to the next, beyond which four were missed and the source says nothing.
pub const MISSED_POLLS: f64 = 4.5;
/// Exchanges in one of ntpd's bursts. The poll interval is read from this many on each side.
pub const BURST: usize = 8;
/// A faster link counts as polled this often, so that a pause of a moment is no gap.
pub const SHORTEST_POLL: Span = Span::from_secs(1);
/// The daemons' default minpoll. It stands in where a link has shown no poll interval yet.
pub const USUAL_POLL: Span = Span::from_secs(64);
/// Their default maxpoll.
pub const LONGEST_POLL: Span = Span::from_secs(1_024);
/// The share of an interval's width by which both edges must leave their course before the bounds
/// span both sides. Queueing alone seldom moves both so far.
pub const OFF_COURSE: f64 = 0.25;
/// Polls from the first to the third exchange that disagrees, less a margin for the daemon's
/// randomised timer. One or two may be bad stamps.
pub const THREE_POLLS: f64 = 1.9;

// Who is right

/// Polls for which a source's jump still explains why it disagrees with the others.
pub const JUMP_MEMORY: f64 = 3.0;
/// An interval that is more than this many times as wide as usual has met a queue.
pub const USUAL_WIDTH: f64 = 2.0;
/// Clocks that serve no time can still outvote the local one, if this many agree.
pub const OUTVOTED: usize = 3;
/// Sources that vote on one clock. ntpd keeps ten, but a pool replaces them over time.
pub const MOST_SOURCES: usize = 32;
/// A daemon's estimates have no bounds. To tell who agrees, they get this many times their noise.
pub const LOGGED_SCATTER: i64 = 4;

// The estimate

/// Two curves are compared at this many instants.
pub const COMPARED_INSTANTS: usize = 128;
/// A curve that is this many times the noise away from the others hardly counts.
pub const APART: i64 = 4;
/// A swing is this many times the noise of one sample.
pub const SWING: i64 = 12;

// Whose event it is

/// A link shows moves of this many times the noise of one sample.
pub const VISIBLE: i64 = 4;
/// Two links saw the same move if their sizes are within this factor. A daemon may have slewed much of
/// it away before the second was asked.
pub const ALIKE: i64 = 3;

// The size of a report

/// The pieces of one clock's bounds, and of its curve. More than the width of any plot.
pub const MOST_PIECES: usize = 4_096;
/// On a busy server the clocks share this many, but each keeps the fewest.
pub const ALL_PIECES: usize = 100_000;
pub const FEWEST_PIECES: usize = 16;
