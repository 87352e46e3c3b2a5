//! The figures that the analysis is tuned by, each with its unit and its reason. Those that users may
//! change are in [`Settings`](crate::Settings).

use crate::time::{Skew, Span};

/// RFC 5905's STEPT: a daemon steps a clock that is further off than this, and slews it otherwise.
pub const STEP_LIMIT: Span = Span::from_millis(128);
/// Its MAXDIST: a client does not use a source that may be further off than this.
pub const MAX_DISTANCE: Span = Span::from_secs(1);
/// A healthy NTP client moves by up to this much in a day, and PTP with software stamps by this much.
pub const NTP_WANDER: Span = Span::from_micros(2_500);
pub const PTP_WANDER: Span = Span::from_micros(250);
/// Four of the longest polls that daemons use by default. What held then may still hold.
pub const LATELY: Span = Span::from_secs(4 * 1_024);
/// Something that recurs has stopped once it has missed this many of its turns.
pub const MISSED_TURNS: i64 = 8;
/// A servo takes this long to settle.
pub const SETTLING: Span = Span::from_secs(120);
/// A daemon corrects a clock within this many polls.
pub const PATIENCE: i64 = 16;

// Windows

/// Measurements in a window. A change of 20 ppm takes a hundred on each side to place, at one a second.
pub const WINDOW: usize = 512;
/// A denser link fills a longer window with block minima, as nothing slow shows in less time.
pub const SHORTEST_WINDOW: Span = Span::from_secs(64);
/// Measurements in a window for as long as nothing happens. Windows overlap, so longer ones fit each
/// sample less often.
pub const CALM_WINDOW: usize = 2 * WINDOW - WINDOW / 8;
/// A window starts an eighth of [`WINDOW`] before the open samples, and leaves this many eighths open.
pub const OPEN_EIGHTHS: usize = 3;
/// Packets overtake each other, so a window waits for this many more readings.
pub const OVERTAKING: usize = 16;
/// The fit of a link may still change over this many of its latest polls. Before that, its clocks may settle.
pub const OPEN_POLLS: i64 = 64;

// Measurements

/// A pause this many times longer than both the one before and the remote's is a leap of the local clock.
pub const LEAP_RATIO: i64 = 16;
/// Queueing can make a shorter pause look like a leap.
pub const SHORTEST_LEAP: Span = Span::from_secs(60);
/// The latest leaps are kept, to put links that ended before them on the same time.
pub const KEPT_LEAPS: usize = 64;
/// A direction has fallen silent when the other's run is this many times its usual length.
pub const SILENT_RUN: usize = 16;
/// Two readings of one kernel stamp differ by no more than their rounding to microseconds.
pub const SAME_STAMP: Span = Span::from_micros(2);
/// A packet takes less than this between a daemon and its own host's capture, and more on any wire.
pub const OWN_STACK: Span = Span::from_micros(30);
/// A finer tick is under the noise of software stamps.
pub const FINEST_TICK: Span = Span::from_micros(20);
/// A coarser tick is a poll interval.
pub const COARSEST_TICK: Span = Span::from_secs(1);
/// A tick is read from at least this many intervals. Fewer can share a divisor by chance.
pub const TICK_INTERVALS: usize = 8;
/// Steps and bad stamps break a tick's pattern, in at most one interval of this many.
pub const TICK_EXCEPTIONS: usize = 8;
/// One rounded interval in seven fits Windows's tick by chance, and a queued packet changes two. This many
/// must fit, for each one that does not.
pub const TICK_SIGNS: usize = 6;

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
/// Many logs cut their times to the second. A row may be this far from its time, with a margin.
pub const CUT_TIME: Span = Span::from_millis(1_500);
/// The share of an interval's width by which both edges must leave their course before the bounds
/// span both sides. Queueing alone seldom moves both so far.
pub const OFF_COURSE: f64 = 0.25;
/// An edge passes over a slow exchange unless the other edge shows a bend of this share of the width...
pub const ALLOWED_BEND: f64 = 1.0 / 8.0;
/// ...and keeps this share as a margin, for the bend that it may have missed.
pub const BEND_MARGIN: f64 = 1.0 / 16.0;
/// Edges are drawn straight wherever that adds no more than this share to the width...
pub const STRAIGHTENING: f64 = 1.0 / 32.0;
/// ...or this share within one usual poll, as a dense link would else have a piece for every few packets...
pub const BRIEF_STRAIGHTENING: f64 = 1.0 / 8.0;
/// ...but over no more than this many exchanges, as sources are compared piece by piece.
pub const LONGEST_PIECE: usize = 32;
/// Polls from the first to the third exchange that disagrees, less a margin for the daemon's
/// randomised timer. One or two may be bad stamps.
pub const THREE_POLLS: f64 = 1.9;

// Floors

/// A run of fewer slow packets is a burst of queueing, and no new floor.
pub const SHORTEST_RUN: usize = 12;
/// The cost of a new floor, in nats. Chance gives such a run in about one window of a thousand.
pub const FLOOR_COST: f64 = 14.0;
/// One round trip in this many lies under the floor, so that a few bad ones cannot set it.
pub const UNDER_FLOOR: usize = 16;
/// A floor that moves once in this many samples is never to be relied on.
pub const FLAPPING: usize = 48;
/// How often a floor moves is judged from this many levels on each side.
pub const NEIGHBOURING_LEVELS: usize = 4;
/// A floor that rose by at most this many times the queueing, in one direction, is a queue that never
/// empties.
pub const STANDING_QUEUE: i64 = 6;
/// Queueing is in one direction if it moves the offset by this share of itself. A half would be all.
pub const ONE_SIDED: f64 = 0.47;

// The noise of a measurement

/// Without queueing, rounding is all the noise that is left. No fit is asked to be finer.
pub const LEAST_NOISE: Span = Span::from_nanos(50);
/// A direction is taken to have queued for at most this many times its scatter.
pub const LONGEST_QUEUE: f64 = 4.0;
/// A real path's floor drifts for this long at a time, too little to measure under its spikes.
pub const QUEUE_MEMORY: Span = Span::from_secs(8);
/// Samples closer than that count for less, by up to this factor.
pub const MOST_UNSEEN: f64 = 2.5;
/// Chance alone gives one direction this much more than half of the variance.
pub const BY_CHANCE: f64 = 0.2;
/// Queueing alone keeps delays within this many times their scatter of their neighbours' floor.
pub const PULLED: f64 = 3.0;
/// A one-way link's scatter is measured over this many samples at a time.
pub const SCATTER_BLOCK: usize = 32;
/// Correlation is measured over this many samples. What is slower moves the floor instead.
pub const LAG: usize = 16;
/// The median of this many values is as good as that of all, and quicker.
pub const MEDIAN_SAMPLES: usize = 96;

// The curve. A cost is in nats, the unit of the likelihood

/// Two oscillators inside NTP's 500 ppm differ by no more. It is the first guess, and no limit.
pub const OSCILLATORS: Skew = Skew::from_ppm(1_000.0);
/// RFC 5905's PHI: how far the rate of a clock that nobody steers may stray.
pub const FREE_RUNNING: Skew = Skew::from_ppm(15.0);
/// With hundreds of places to try in each window, this keeps chance steps to under one in a thousand
/// windows.
pub const STEP_COST: f64 = 11.0;
/// Neighbouring rate changes are nearly the same try, so they need less.
pub const RATE_COST: f64 = 8.0;
/// Two bad stamps must cost less than a step there and back, and two in a row no less than one step.
pub const BAD_STAMP_COST: f64 = 6.0;
/// A daemon steers harder at some times than at others, so wander may change after this many samples.
pub const WANDER_BLOCK: usize = 8;
/// The cost of such a change, so that one noisy block does not make one.
pub const WANDER_CHANGE_COST: f64 = 4.0;
/// The cost of any wander at all. A clock is straight until shown otherwise.
pub const WANDER_COST: f64 = 2.0;
/// Wander is the variance that a rate gains in a second. Even the steadiest crystal's rate wanders by
/// 0.005 ppm in a day.
pub const LEAST_WANDER: f64 = 5e-9 * 5e-9 / 86_400.0;
/// An ordinary one wanders by 0.2 ppm, and the curve is drawn with no less, seen or not.
pub const USUAL_WANDER: f64 = 2e-7 * 2e-7 / 86_400.0;
/// A crystal in a draught wanders by 1 ppm in 100 s. Ten times as much is a hundredth as likely.
pub const CRYSTAL_WANDER: f64 = 1e-6 * 1e-6 / 100.0;
/// Each degree of wander has this many times the variance of the last, and half its time scale.
pub const WANDER_DEGREE: f64 = 16.0;
/// Disturbances within this many rows may be two views of one thing.
pub const NEAR_ROWS: usize = 8;
/// Limits on the passes, degrees of wander and second tries of a search. Only data that fits no model
/// reaches them.
pub const MOST_PASSES: usize = 24;
pub const MOST_DEGREES: i32 = 60;
pub const MOST_TO_MOVE: usize = 8;
/// This many disturbances, each within [`CLOSE`] samples of the last, cannot be told apart.
pub const UNSTEADY: usize = 3;
pub const CLOSE: usize = 2;

// Events

/// A clock is on a new course after this many samples. One or two may be bad stamps.
pub const CONFIRMED: usize = 3;
/// A daemon bends its clock at every poll, and now and then by this many times the usual.
pub const SHARP: i64 = 16;
/// Routes of equal cost differ by about this share of the round trip, too little to show in it.
pub const HIDDEN_ROUTE: f64 = 0.005;
/// A route or congestion lasts this many samples. Less is a burst, which any busy link has.
pub const LASTING: usize = 20;
/// A new floor must be this many of its own errors away. A queue that never empties is not.
pub const FLOOR_ERRORS: i64 = 3;
/// A path that queues this many times as long as before, for about as long as its floor rose, is full.
pub const BUSIER: i64 = 12;
/// One that queues this many times as long is full however far its floor rose.
pub const FULL_QUEUE: i64 = 4 * BUSIER;
/// This is 5,000 km of fibre, there and back. Few new routes add more, and most full queues do.
pub const LONG_DETOUR: Span = Span::from_millis(50);
/// TCP cuts its window by 30% or more, so the median of its queue is over a tenth above its floor.
pub const SAWING: i64 = 10;
/// A queue of this many times what counts as congestion needs no long run to prove it.
pub const GROSS_QUEUE: i64 = 10;
/// A queue that drifts can get this many times as far as it does in [`LAG`] samples.
pub const QUEUE_DRIFT: i64 = 8;
/// Congestion is this many times the median queueing of a calm block, above that block's least.
pub const SLOW: i64 = 4;
/// That limit may rise by this factor in each window, until lasting congestion is usual.
pub const LIMIT_GROWTH: f64 = 1.02;
/// On a quiet link, congestion is also twice its slow packets' queueing, and more than a host's own
/// jitter. It need never be more than any switch adds without being busy.
pub const CONGESTION_MARGIN: std::ops::RangeInclusive<Span> =
    Span::from_micros(50)..=Span::from_micros(500);
/// Congestion lasts longer than one burst of traffic.
pub const SHORTEST_CONGESTION: Span = Span::from_secs(2);
/// A link's first samples stand for its calm, where a queue fills most of what follows.
pub const FIRST_CALM: usize = 5;
/// This many of the latest outliers are kept, to be held against other links.
pub const KEPT_OUTLIERS: usize = 64;

// The path

/// Someone is watching a link that is sampled this often. No daemon polls so fast by default.
pub const WATCHED_POLL: Span = Span::from_secs(5);
/// CoDel's target (RFC 8289): a queue that stands for longer than this is a bad one.
pub const STANDING_DELAY: Span = Span::from_millis(5);
/// Delay is in one direction if that has this many times as much as the other.
pub const ONE_WAY: i64 = 3;
/// A Wi-Fi scan or a handover is over within this. A delay that lasts longer is a queue.
pub const LONGEST_STALL: Span = Span::from_secs(6);
/// A shorter delay goes unnoticed in a call (ITU-T G.114), and is ordinary on Wi-Fi.
pub const SHORTEST_STALL: Span = Span::from_millis(150);
/// Stalls keep coming once there have been this many of a like size...
pub const FEWEST_STALLS: usize = 4;
/// ...within this long, which is time for four of the scans that Wi-Fi clients make every two minutes.
pub const STALLS_WITHIN: Span = Span::from_secs(600);
/// Loss is ordinary up to this share, or up to [`UNUSUAL_LOSS`] times the link's own usual share.
pub const ORDINARY_LOSS: f64 = 0.05;
pub const UNUSUAL_LOSS: f64 = 3.0;
/// A spell of loss has this many more than that. With 1% of random loss, one in ten million losses starts one.
pub const FEWEST_LOST: f64 = 6.0;

// A link's results

/// The curve is taken to be within this many standard errors.
pub const CURVE_ERRORS: f64 = 4.0;
/// This many samples on one course outvote one that is not.
pub const ON_COURSE: usize = 8;
/// A skew is given once two standard errors are within what any oscillator is allowed.
pub const KNOWN_SKEW: Skew = Skew::from_ppm(250.0);
/// Segments stay within the noise, divided by this, of the curve. A steady clock's is then one line.
pub const SEGMENT_FINENESS: i64 = 6;
/// The multi-scale test assumes that one packet in twenty touches the floor, and cannot then fail on
/// fewer than 125. Half of all packets queue for less than our band, so a short link may expect this many.
pub const EXPECTED_ON_FLOOR: f64 = 8.0;
/// But they are no larger a share of its packets than this.
pub const SHARE_ON_FLOOR: f64 = 0.3;

/// The tests of this many windows are kept for the details. They cover the readings that stay whole.
pub const KEPT_TESTS: usize = 32;
/// A link's recent figures are of this many requests, enough for a median and a loss rate...
pub const FEWEST_RECENT: usize = 16;
/// ...or on a fast link of this long, which is time enough to read them off a screen...
pub const RECENT_TIME: Span = Span::from_secs(10);
/// ...but of no more than this many, as every report works them out.
pub const MOST_RECENT: usize = 256;

// Who is right

/// Polls for which a source's jump still explains why it disagrees with the others.
pub const JUMP_MEMORY: f64 = 3.0;
/// An interval that is more than this many times as wide as usual has met a queue.
pub const USUAL_WIDTH: f64 = 2.0;
/// Clocks that serve no time can still outvote the local one, if this many agree.
pub const OUTVOTED: usize = 3;
/// Sources that vote on one clock at one time. ntpd keeps ten.
pub const MOST_SOURCES: usize = 16;
/// A daemon's estimates have no bounds. To tell who agrees, they get this many times their noise.
pub const LOGGED_SCATTER: i64 = 4;
/// Where a log gives no delay, servers may differ by as much as a path across a continent can hide.
pub const USUAL_ROUND_TRIP: Span = Span::from_millis(60);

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

/// A receiver's pulse scatters by microseconds and its serial message by milliseconds: far more than this.
pub const STEADIER: i64 = 30;

// A mesh

/// The curves hold the detail already, so loops are corrected at no more than this many instants.
pub const LOOP_INSTANTS: usize = 64;
/// A large mesh gets fewer, so that about this many links are solved in all.
pub const LINKS_SOLVED: usize = 50_000;
/// An asymmetry under this is lost in the noise of software timestamps.
pub const LEAST_ASYMMETRY: Span = Span::from_millis(1);
/// Naming a link takes a few dozen solves, which is too slow for a report beyond this many.
pub const MOST_LINKS_TO_BLAME: usize = 5_000;
/// Percentiles over time are taken at this many instants.
pub const PERCENTILE_INSTANTS: usize = 500;
/// This many sizes stand for a clock's past, which puts the 99th percentile within 0.1% of its rank.
pub const SETTLED_PERCENTILES: usize = 500;
/// Among thousands of clocks, each keeps only enough to put it within 0.5%.
pub const FEWEST_PERCENTILES: usize = 100;

// Findings

/// A network duplicates a packet now and then, but a merged file holds nearly every one twice.
pub const FEWEST_COPIES: u64 = 3;
/// A day's smear is told from a crystal's own error if its rate is this close.
pub const DAY_SMEAR_TOLERANCE: Skew = Skew::from_ppm(1.0);
/// Loss is selective if chance would pick those requests, and no others, less often than this.
pub const SELECTIVE_CHANCE: f64 = 1e-3;
/// No server on another network answers as quickly as this.
pub const NEARBY: Span = Span::from_millis(3);
/// The odd bad stamp is set aside and does no harm. More than this share is a broken source.
pub const HARMFUL_SHARE: f64 = 0.01;
/// A daemon has sent its first requests this long after its start. ntpd sends them a second apart.
pub const FIRST_REQUESTS: Span = Span::from_secs(5);
/// Without `iburst`, ntpd needs four replies from a server before it follows it, and one may be lost.
pub const STARTING_POLLS: i64 = 5;
/// A host may send a request or two to an address that never served time.
pub const STRAY_REQUESTS: u64 = 3;

/// This many of a log's first summaries hold the offset that the daemon started with.
pub const SETTLING_SUMMARIES: u64 = 3;
/// Capture times in software can make a PTP round trip negative, but by far less than this.
pub const IMPOSSIBLE_ROUND_TRIP: Span = Span::from_millis(-1);
/// With phc2sys running, a host's software stamps and those of its NIC differ by less than this.
pub const OWN_CLOCKS_APART: Span = Span::from_millis(1);
/// The usual `makestep 1 3` lets chronyd step in its first three updates, which `iburst` brings within this.
pub const START_UP: Span = Span::from_secs(150);
/// A daemon that starts has found a source within this, even without `iburst`.
pub const FINDS_SOURCE: Span = Span::from_secs(600);
/// One late sample moves a clock by less than this many times its tolerance.
pub const FAR_BEYOND: i64 = 10;
/// So many messages in a row are not lost by chance.
pub const SEVERAL_MESSAGES: u64 = 5;
/// A clock in the wrong zone is this close to a whole zone off. By chance, so is one wrong clock in a hundred.
pub const ZONE_TOLERANCE: Span = Span::from_secs(5);
/// A clock on another timescale is this close to its offset. It is under a second, so that the
/// neighbouring whole seconds are not blamed.
pub const TIMESCALE_TOLERANCE: Span = Span::from_millis(900);
/// A coarser tick shows in a client's offset.
pub const COARSE_TICK: Span = Span::from_millis(5);
/// A tick near NTP's step limit makes a client step.
pub const HARMFUL_TICK: Span = Span::from_millis(100);
/// On a server nearly every client hides its clock, and more than this many are one finding.
pub const LISTED_CLIENTS: usize = 5;

// The size of a report

/// The spells of one condition.
pub const KEPT_SPELLS: usize = 64;
/// The pieces of one clock's bounds, and of its curve. More than the width of any plot.
pub const MOST_PIECES: usize = 4_096;
/// Those of the past and of the tail in a line of `--every`, and its events and spells. They keep a line
/// under about 20 kB for each link.
pub const STREAMED_PIECES: usize = 16;
pub const STREAMED_EVENTS: usize = 4;
/// On a busy server the clocks share this many, but each keeps the fewest.
pub const ALL_PIECES: usize = 100_000;
pub const FEWEST_PIECES: usize = 16;
