//! Hosts that write a time into their requests.
//!
//! Many clients write random bits there instead. A sender becomes a one-way link only after
//! several of its stamps have advanced as the capture clock did.

use super::Context;
use super::recent::Recent;
use crate::model::{
    Address, Direction, Frames, Host, Notice, Observer, Protocol, Role, Sample, Sighting, Timing,
};
use crate::time::ntp::Stamp;
use crate::time::{Span, Timestamp};

/// Two stamps would rule out random bits. It takes this many to tell old timesyncd's fractions from true ones.
const PROOF: usize = 4;
/// Stamps of fast senders must also span this long, or a counter would pass for a clock.
const PROOF_SPAN: Span = Span::from_secs(2);
/// The most stamps held while a sender is on trial.
const MAX_TRIAL: usize = 256;
/// Between requests a clock may differ from ours by this much, plus the fastest slew.
const TOLERANCE: Span = Span::from_secs(1);
const FASTEST_SLEW: f64 = 0.125;
/// A clock that is merely stepped contradicts itself once, not this many times in a row.
const HIDDEN_AFTER: u8 = 3;
/// Twice a start-up burst of eight, so that only a sustained rate counts...
const POLLS_COUNTED: u32 = 16;
/// ...when it is half of the mean interval that ntpd's rate limit allows.
const FAST_POLL: Span = Span::from_secs(4);

/// What a request says about when it was sent.
#[derive(Clone, Copy)]
pub(super) enum ClaimedTime {
    Ntp(Stamp),
    /// From an echo payload, in microseconds.
    Ping(Timestamp),
}

#[derive(Clone, Default)]
struct Sender {
    /// The previous request's arrival and claim.
    last: Option<(Sighting, ClaimedTime)>,
    /// Those before it that have agreed so far, until they are believed.
    trial: Vec<(Sighting, ClaimedTime)>,
    trusted: bool,
    /// Older systemd-timesyncd writes plain nanoseconds where the binary fraction belongs.
    plain_nanos: bool,
    whole_seconds: bool,
    contradictions: u8,
    polls: u32,
    counting_since: Timestamp,
}

/// By sender, receiver, and whether it is NTP.
#[derive(Clone)]
pub(super) struct Senders(Recent<(Address, Address, bool), Sender>);

impl ClaimedTime {
    #[inline]
    fn time(self, near: Timestamp, plain_nanos: bool) -> Timestamp {
        match self {
            Self::Ntp(stamp) => {
                stamp.with_plain_nanos().filter(|_| plain_nanos).unwrap_or(stamp).near(near)
            }
            Self::Ping(time) => time,
        }
    }
}

impl Senders {
    pub fn new(cap: usize) -> Self {
        Self(Recent::new(cap))
    }

    pub fn evicted(&self) -> u64 {
        self.0.evicted
    }

    /// Takes a request, and returns whether it gave a sample.
    #[inline]
    pub fn request(
        &mut self,
        from: Address,
        to: Address,
        claim: ClaimedTime,
        context: &mut Context<impl Observer>,
    ) -> bool {
        let (host, now, seen) = (Host::Address(from), context.now, context.sighting());
        let protocol =
            if matches!(claim, ClaimedTime::Ntp(_)) { Protocol::Ntp } else { Protocol::IcmpEcho };
        let sender = self.0.touch((from, to, protocol == Protocol::Ntp), now);
        if protocol == Protocol::Ntp
            && let Some(interval) = sender.fast_polls(now)
        {
            context.notice(host, Notice::FastPolls(to, interval));
        }
        match sender.last.replace((seen, claim)) {
            Some(last) if agree(last, (seen, claim)) => {
                sender.contradictions = 0;
                if !sender.trusted && sender.trial.len() < MAX_TRIAL {
                    sender.trial.push(last);
                }
            }
            Some(_) => {
                (sender.trusted, sender.trial) = (false, Vec::new());
                sender.contradictions = sender.contradictions.saturating_add(1);
                if sender.contradictions == HIDDEN_AFTER && protocol == Protocol::Ntp {
                    context.notice(host, Notice::ClockHidden);
                }
            }
            None => {}
        }
        if host == context.clock || !sender.trusted && !sender.passes_trial((seen, claim)) {
            return false;
        }
        let rounding = context.rounding
            + if sender.whole_seconds { Span::from_millis(500) } else { Span::from_micros(1) };
        for (Sighting { time: received, frame }, claim) in
            std::mem::take(&mut sender.trial).into_iter().chain([(seen, claim)])
        {
            // One fraction of a billion or more shows that it was never timesyncd.
            sender.plain_nanos &=
                matches!(claim, ClaimedTime::Ntp(stamp) if stamp.with_plain_nanos().is_some());
            let sample = Sample { sent: claim.time(received, sender.plain_nanos), received };
            let observation = context
                .observation(host, protocol, Role::Sender, received)
                .in_frames(Frames::one_way(frame));
            context
                .observer
                .observe(&observation.timed(Timing::OneWay(Direction::Reverse, sample), rounding));
        }
        true
    }
}

#[inline]
fn agree(earlier: (Sighting, ClaimedTime), later: (Sighting, ClaimedTime)) -> bool {
    let ours = later.0.time - earlier.0.time;
    let theirs = match (later.1, earlier.1) {
        (ClaimedTime::Ntp(later), ClaimedTime::Ntp(earlier)) => later.since(earlier),
        _ => later.1.time(later.0.time, false) - earlier.1.time(earlier.0.time, false),
    };
    theirs != Span::ZERO && (theirs - ours).abs() <= TOLERANCE + ours.abs().scaled(FASTEST_SLEW)
}

impl Sender {
    #[inline]
    fn fast_polls(&mut self, now: Timestamp) -> Option<Span> {
        let (first, counted) = (self.counting_since, self.polls == POLLS_COUNTED);
        if self.polls == 0 || counted {
            (self.polls, self.counting_since) = (0, now);
        }
        self.polls += 1;
        let mean = counted.then(|| (now - first) / POLLS_COUNTED.into())?;
        (Span::ZERO <= mean && mean < FAST_POLL).then_some(mean)
    }

    fn passes_trial(&mut self, newest: (Sighting, ClaimedTime)) -> bool {
        let Some(&first) = self.trial.first() else { return false };
        if self.trial.len() + 1 < PROOF || newest.0.time - first.0.time < PROOF_SPAN {
            return false;
        }
        if !agree(first, newest) {
            self.trial.clear();
            return false;
        }
        let all: Vec<_> = self.trial.iter().copied().chain([newest]).collect();
        // Read the wrong way, the fractions put a sawtooth on the delays.
        let roughness = |plain_nanos| {
            let delays: Vec<Span> =
                all.iter().map(|&(at, claim)| at.time - claim.time(at.time, plain_nanos)).collect();
            delays.windows(2).fold(Span::ZERO, |sum, pair| sum + (pair[1] - pair[0]).abs())
        };
        self.plain_nanos = roughness(true) < roughness(false);
        self.whole_seconds = all
            .iter()
            .all(|(_, claim)| matches!(claim, ClaimedTime::Ntp(stamp) if stamp.0 as u32 == 0));
        self.trusted = true;
        true
    }
}
