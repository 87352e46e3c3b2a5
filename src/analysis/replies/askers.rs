//! Which of a server's clients get answers. A capture on the server sees them all on one link.

use std::net::IpAddr;

use crate::time::Timestamp;

/// Each packet scans these. In a larger crowd, those that have waited longest keep their places.
const MAX_ASKERS: usize = 8;

#[derive(Clone, Copy)]
pub struct Asker {
    pub address: IpAddr,
    /// Requests lost since its last answer.
    pub unanswered: u64,
    /// When the first of those was sent, or with none, when it was last answered.
    pub since: Timestamp,
    /// When the last of them was sent.
    pub latest: Timestamp,
    /// Whether another was answered between those requests, which rules out an outage.
    pub passed_over: bool,
}

impl Asker {
    fn new(address: IpAddr, unanswered: u64, since: Timestamp) -> Self {
        Self { address, unanswered, since, latest: since, passed_over: false }
    }
}

#[derive(Default)]
pub struct Askers {
    known: Vec<Asker>,
    last_answer: Option<(IpAddr, Timestamp)>,
}

impl Askers {
    #[inline]
    pub fn answered(&mut self, address: IpAddr, time: Timestamp) {
        // Most links have one client that is always answered, and need no table.
        let previous = self.last_answer.replace((address, time));
        if let Some(asker) = self.known.iter_mut().find(|asker| asker.address == address) {
            *asker = Asker::new(address, 0, time);
        }
        if let Some((other, since)) = previous.filter(|&(other, _)| other != address)
            && self.known.len() < MAX_ASKERS
            && self.known.iter().all(|asker| asker.address != other)
        {
            self.known.push(Asker::new(other, 0, since));
        }
    }

    pub fn lost(&mut self, address: IpAddr, sent: Timestamp) {
        // A request is known to be lost only after later ones were answered.
        if self.last_answer.is_some_and(|(last, time)| last == address && sent < time) {
            return;
        }
        let first = Asker::new(address, 1, sent);
        if let Some(asker) = self.known.iter_mut().find(|asker| asker.address == address) {
            match asker.unanswered {
                _ if sent < asker.since => {}
                0 => *asker = first,
                _ => {
                    asker.unanswered += 1;
                    asker.latest = sent;
                    asker.passed_over |=
                        self.last_answer.is_some_and(|(_, time)| time > asker.since);
                }
            }
        } else if self.known.len() < MAX_ASKERS {
            self.known.push(first);
        } else if let Some(least) = self.known.iter_mut().min_by_key(|asker| asker.unanswered) {
            *least = first;
        }
    }

    /// Some or all of them.
    pub fn addresses(&self) -> impl Iterator<Item = IpAddr> {
        self.known.iter().map(|asker| asker.address).chain(self.last_answer.map(|(last, _)| last))
    }

    /// Those whose latest request got no answer.
    pub fn waiting(&self) -> impl Iterator<Item = &Asker> {
        self.known.iter().filter(|asker| asker.unanswered > 0)
    }

    /// Who got the last answer and when, unless that client has gone unanswered since.
    pub fn served(&self) -> Option<(IpAddr, Timestamp)> {
        self.last_answer.filter(|&(last, _)| self.waiting().all(|asker| asker.address != last))
    }
}
