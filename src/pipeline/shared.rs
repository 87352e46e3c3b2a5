//! What the capture threads share with each other and the analysis.

use std::collections::BTreeMap;
use std::io;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use crossbeam_channel::Sender;

use super::Backlog;
use crate::capture::Recorder;
use crate::decode::Ports;
use crate::model::{InterfaceState, Names, plain};

pub(super) struct Shared {
    pub ports: Ports,
    pub names: Names,
    pub backlogs: Vec<(usize, Backlog)>,
    pub filter: Option<String>,
    pub fingerprints: bool,
    pub count: Option<u64>,
    pub taken: AtomicU64,
    pub stop: Arc<AtomicBool>,
    /// For want of room in a ring.
    pub dropped: AtomicU64,
    /// Whether the capture threads are to leave marks for checkpoints.
    pub wants_marks: bool,
    /// Wakes the analysis.
    pub wake: Sender<()>,
    /// With `-w`. It is empty once it has failed or finished.
    pub recorder: Option<Mutex<Option<Recorder>>>,
    pub messages: Mutex<Messages>,
}

/// Each with the index of its input, which orders them however the threads ran.
#[derive(Clone, Default)]
pub(super) struct Messages {
    pub warnings: Vec<(usize, String)>,
    pub errors: Vec<(usize, String)>,
    pub interfaces: Vec<(usize, InterfaceState)>,
    /// What each input says that its capture dropped.
    pub dropped: BTreeMap<usize, u64>,
    pub has_write_failed: bool,
}

impl Messages {
    /// The index of what concerns no one input.
    pub const LAST: usize = usize::MAX;
}

impl Shared {
    pub fn messages(&self) -> MutexGuard<'_, Messages> {
        self.messages.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Uses the `-w` file, if there is one. After an error it is closed, and the analysis goes on.
    #[inline]
    pub fn record<T>(&self, work: impl FnOnce(&mut Recorder) -> io::Result<T>) -> Option<T> {
        let mut slot = self.recorder.as_ref()?.lock().unwrap_or_else(PoisonError::into_inner);
        let error = match work(slot.as_mut()?) {
            Ok(outcome) => return Some(outcome),
            Err(error) => error,
        };
        let mut recorder = slot.take()?;
        // The packets before this one are still good, if they can be written.
        let _ = recorder.finish();
        let name = plain(&recorder.path().to_string_lossy());
        let messages = &mut self.messages();
        let warning =
            format!("{name}: {error}; no more packets are saved, and the analysis goes on");
        messages.warnings.push((Messages::LAST, warning));
        messages.errors.push((Messages::LAST, format!("{name}: {error}")));
        messages.has_write_failed = true;
        self.wake();
        None
    }

    /// Ends the run, and closes the `-w` file before a late packet can open another.
    pub fn finish(&self) {
        self.stop.store(true, Relaxed);
        self.record(Recorder::finish);
        if let Some(slot) = &self.recorder {
            slot.lock().unwrap_or_else(PoisonError::into_inner).take();
        }
    }

    pub fn wake(&self) {
        // A full channel means that it is being woken already.
        let _ = self.wake.try_send(());
    }
}
