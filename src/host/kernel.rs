//! The kernel's clock state.
#![allow(unsafe_code, reason = "the crates that wrap adjtimex can also set the clock")]

use crate::model::KernelClock;

/// `None` where it may not be read, as under systemd's ProtectClock.
#[cfg(target_os = "linux")]
pub fn read() -> Option<KernelClock> {
    use nix::libc;

    use crate::time::{Skew, Span};

    /// Microseconds in each of the hundred ticks of a second, when nothing is corrected.
    const NOMINAL_TICK: f64 = 10_000.0;

    // SAFETY: `timex` holds only integers, so zeros are valid. With `modes` zero, the call changes
    // nothing but that structure.
    let (outcome, state) = unsafe {
        let mut state: libc::timex = std::mem::zeroed();
        (libc::adjtimex(&raw mut state), state)
    };
    (outcome >= 0).then(|| KernelClock {
        is_synchronised: state.status & libc::STA_UNSYNC == 0,
        max_error: Span::from_secs_f64(state.maxerror as f64 * 1e-6),
        correction: Skew::from_ppm(
            state.freq as f64 / 65_536.0 + (state.tick as f64 - NOMINAL_TICK) * 100.0,
        ),
    })
}

#[cfg(not(target_os = "linux"))]
pub fn read() -> Option<KernelClock> {
    None
}
