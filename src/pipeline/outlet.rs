//! Handing snapshots to a front end that may be slow.

use crossbeam_channel::{Receiver, Sender, TrySendError};

use super::{Kind, Plan, Snapshot};

/// Periodic reports wait for a reader that pauses. Each can hold megabytes.
const QUEUED_REPORTS: usize = 4;

pub(super) struct Outlet {
    sender: Sender<Snapshot>,
    is_periodic: bool,
    may_wait: bool,
    /// Periodic reports that found their reader stalled.
    pub unread: u64,
}

#[derive(PartialEq)]
pub(super) enum Delivery {
    Made,
    /// The front end is behind, and gets the next one instead.
    Skipped,
    HungUp,
}

impl Outlet {
    pub fn new(plan: &Plan) -> (Self, Receiver<Snapshot>) {
        let is_periodic = plan.cadence.interval().is_some();
        let (sender, receiver) =
            crossbeam_channel::bounded(if is_periodic { QUEUED_REPORTS } else { 1 });
        // Waiting would drop an interface's packets, or freeze the metrics of a pipe.
        let has_pipe = plan.inputs.iter().any(|input| matches!(input.kind, Kind::Pipe));
        let may_wait = is_periodic && !plan.is_live() && !(has_pipe && plan.latest.is_some());
        (Self { sender, is_periodic, may_wait, unread: 0 }, receiver)
    }

    pub fn offer(&mut self, snapshot: Snapshot) -> Delivery {
        match self.sender.try_send(snapshot) {
            Ok(()) => Delivery::Made,
            Err(TrySendError::Disconnected(_)) => Delivery::HungUp,
            Err(TrySendError::Full(snapshot)) if self.may_wait => self.send(snapshot),
            Err(TrySendError::Full(_)) => {
                self.unread += u64::from(self.is_periodic);
                Delivery::Skipped
            }
        }
    }

    pub fn is_ready(&self) -> bool {
        !self.sender.is_full()
    }

    /// Waits for as long as it takes.
    pub fn send(&self, snapshot: Snapshot) -> Delivery {
        self.sender.send(snapshot).map_or(Delivery::HungUp, |()| Delivery::Made)
    }
}
