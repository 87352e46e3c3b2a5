//! Names for the clocks in a log of several daemons or hosts.

use super::{Output, Problem};
use crate::model::{Host, Notice};
use crate::time::Timestamp;

/// A central log may hold many hosts, and each host a few clocks.
const MAX_CLOCKS: usize = 1_024;

/// The hosts that have logged, and the clocks that their daemons steer.
#[derive(Default)]
pub(super) struct ClockNames {
    machines: Vec<Option<String>>,
    clocks: Vec<(usize, String, Host)>,
}

impl ClockNames {
    pub const SYSTEM_CLOCK: &str = "CLOCK_REALTIME";

    /// The number of the host that wrote the current line.
    pub fn machine(&mut self, out: &Output) -> Result<usize, Problem> {
        let name = &out.wrapping.host;
        // A first line that was cut has lost its host's name.
        if let [only @ None] = &mut self.machines[..] {
            only.clone_from(name);
        }
        let known = self.machines.iter().position(|known| name.is_none() || known == name);
        let index = known.unwrap_or(self.machines.len());
        (index < MAX_CLOCKS).then_some(()).ok_or("too many different hosts")?;
        self.machines.extend(known.is_none().then(|| name.clone()));
        Ok(index)
    }

    pub fn find(&self, machine: usize, device: &str) -> Option<Host> {
        self.clocks
            .iter()
            .find(|known| (known.0, known.1.as_str()) == (machine, device))
            .map(|known| known.2)
    }

    /// The first clock that may be the host's own takes the file's name.
    pub fn clock(
        &mut self,
        machine: usize,
        device: &str,
        time: Timestamp,
        out: &mut Output,
    ) -> Result<Host, Problem> {
        if let Some(host) = self.find(machine, device) {
            return Ok(host);
        }
        (self.clocks.len() < MAX_CLOCKS).then_some(()).ok_or("too many different clocks")?;
        let (own, overview) = (out.origin.local(None)?, out.origin.overview);
        let is_system = [Self::SYSTEM_CLOCK, "chronyd", "ntpd", "timesyncd"].contains(&device);
        let may_be_own =
            is_system || device.starts_with("ptp4l") && !overview.has_system_clock_elsewhere;
        let (host, owner) = match &self.machines[machine] {
            Some(name) if machine > 0 || overview.has_several_hosts => {
                (out.origin.host(&format!("{name}-{device}"))?, out.origin.host(name)?)
            }
            _ if may_be_own && self.clocks.iter().all(|known| known.2 != own) => (own, own),
            _ => (out.origin.part(device)?, own),
        };
        out.aside(host, time, Notice::ClockOf(owner));
        self.clocks.push((machine, device.to_owned(), host));
        Ok(host)
    }
}
