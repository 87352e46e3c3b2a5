//! What a link is doing now.

use crate::analysis::link::LinkState;
use crate::analysis::replies::Replies;
use crate::analysis::report::Recent;
use crate::analysis::samples::cursor::Cursor;
use crate::analysis::samples::reading::Reading;
use crate::estimate::stats::median;
use crate::model::Direction;
use crate::order::OrderBy;
use crate::time::{Span, Timestamp};
use crate::tuning::{CONFIRMED, FEWEST_RECENT, MOST_RECENT, RECENT_TIME};

/// `shows_loss` says whether a lost request would have been seen.
pub fn of(readings: &[Reading], replies: &Replies, link: &LinkState, shows_loss: bool) -> Recent {
    let readings = &readings[readings.len().saturating_sub(MOST_RECENT)..];
    let (trips, queues) = delays(readings, link);
    // Where the local clock stepped back, the order of the replies is known, and that of their times is not.
    let answers = trips.chunk_by(|a, b| a.0 <= b.0).next_back().unwrap_or_default();
    let mut requests: Vec<(Timestamp, Option<Span>)> =
        answers.iter().map(|&(time, trip)| (time, Some(trip))).collect();
    requests.extend(replies.latest_losses.iter().map(|&time| (time, None)));
    requests.order_by(|&(time, _)| time);
    let end = requests.last().map(|last| last.0).unwrap_or_default();
    let lately = requests.iter().filter(|(time, _)| end - *time <= RECENT_TIME).count();
    let requests =
        &requests[requests.len().saturating_sub(lately.clamp(FEWEST_RECENT, MOST_RECENT))..];

    let mut trips: Vec<Span> = requests.iter().filter_map(|&(_, trip)| trip).collect();
    let changes = trips.windows(2).map(|pair| (pair[1] - pair[0]).abs());
    let lost = requests.len() - trips.len();
    let [forward_queueing, reverse_queueing] = queues.map(|mut all| {
        let last = all.len().saturating_sub(CONFIRMED);
        // An old queue says nothing of a link that no longer answers.
        median(&mut all[last..]).filter(|_| !trips.is_empty() || lost == 0)
    });
    Recent {
        span: requests.first().map_or(Span::ZERO, |first| end - first.0),
        rtt_last: trips.last().copied(),
        rtt_max: trips.iter().max().copied(),
        jitter: (trips.len() > 1).then(|| changes.sum::<Span>() / (trips.len() as i64 - 1)),
        rtt_p50: median(&mut trips),
        loss: (lost > 0 || shows_loss && !requests.is_empty())
            .then(|| lost as f64 / requests.len() as f64),
        last_reply: readings.last().map(Reading::end),
        forward_queueing,
        reverse_queueing,
    }
}

/// The round trips with their times, and each direction's queueing.
fn delays(readings: &[Reading], link: &LinkState) -> (Vec<(Timestamp, Span)>, [Vec<Span>; 2]) {
    let (mut trips, mut queues) = (Vec::new(), [Vec::new(), Vec::new()]);
    let start = readings.first().map(|first| first.time);
    let later =
        link.segments.iter().rev().take_while(|segment| Some(segment.start) > start).count();
    let segments: Vec<_> = link.segments.latest(later + 1).copied().collect();
    let (mut cursor, mut back) = (Cursor::new(&segments), None);
    for reading in readings.iter().filter(|_| link.kind.has_path()) {
        let mut trip = reading.round_trip();
        for delay in cursor.delays(reading).filter(|_| link.kind.has_delays()) {
            queues[delay.direction as usize].extend(delay.queueing.map(|q| q.max(Span::ZERO)));
            // PTP times its two directions apart, so a request goes with the latest Sync.
            match delay.direction {
                Direction::Forward => trip = trip.or(delay.corrected.zip(back).map(|(a, b)| a + b)),
                Direction::Reverse => back = delay.corrected,
            }
        }
        trips.extend(trip.map(|trip| (reading.time, trip)));
    }
    (trips, queues)
}
