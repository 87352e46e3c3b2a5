//! Noticing a remote clock that ticks coarsely and does not say so. Its offset climbs in stairs,
//! and each stair would pass for a step.

use crate::model::Timing;
use crate::time::{Span, Timestamp};

/// Old kernels' tick, and that of most embedded clocks.
const TICKS: [Span; 2] = [Span::from_millis(10), Span::from_millis(1)];

/// How many of `TICKS` some remote stamp has fallen between.
#[derive(Default)]
pub(super) struct Tick(usize);

impl Tick {
    /// How far the remote's rounding may have moved these delays.
    #[inline]
    pub fn blur(&mut self, timing: Timing) -> Span {
        let Timing::Exchange(exchange) = timing else { return Span::ZERO };
        let is_on = |time: Timestamp, tick: Span| time.nanos() % tick.nanos() == 0;
        while let Some(&tick) = TICKS.get(self.0) {
            if is_on(exchange.forward.received, tick) && is_on(exchange.reverse.sent, tick) {
                // Where the local stamps are as round, the numbers were chosen and not cut.
                return if is_on(exchange.reverse.received, tick) { Span::ZERO } else { tick / 2 };
            }
            self.0 += 1;
        }
        Span::ZERO
    }
}
