//! Which of a server's clients get answers. A capture on the server sees them all on one link.

use crate::model::{Address, Sighting};
use crate::time::Timestamp;

/// Each packet scans these. If there are more, those that have waited longest keep their places.
const MAX_CLIENTS: usize = 8;

#[derive(Clone, Copy)]
pub struct Client {
    pub address: Address,
    /// Requests lost since its last answer.
    pub unanswered: u64,
    /// When the first of those was sent, or with none, when it was last answered.
    pub since: Timestamp,
    /// The last of them.
    pub latest: Sighting,
    /// Whether another was answered between those requests, which rules out an outage.
    pub passed_over: bool,
}

impl Client {
    fn new(address: Address, unanswered: u64, since: Timestamp) -> Self {
        Self {
            address,
            unanswered,
            since,
            latest: Sighting { time: since, frame: None },
            passed_over: false,
        }
    }
}

#[derive(Clone, Default)]
pub struct Clients {
    known: Vec<Client>,
    last_answer: Option<(Address, Timestamp)>,
}

impl Clients {
    #[inline]
    pub fn answered(&mut self, address: Address, time: Timestamp) {
        // Most links have one client that is always answered, and need no table.
        let previous = self.last_answer.replace((address, time));
        if let Some(client) = self.known.iter_mut().find(|client| client.address == address) {
            *client = Client::new(address, 0, time);
        }
        if let Some((other, since)) = previous.filter(|&(other, _)| other != address)
            && self.known.len() < MAX_CLIENTS
            && self.known.iter().all(|client| client.address != other)
        {
            self.known.push(Client::new(other, 0, since));
        }
    }

    pub fn lost(&mut self, address: Address, request: Sighting) {
        let sent = request.time;
        // A request is known to be lost only after later ones were answered.
        if self.last_answer.is_some_and(|(last, time)| last == address && sent < time) {
            return;
        }
        let first = Client { latest: request, ..Client::new(address, 1, sent) };
        if let Some(client) = self.known.iter_mut().find(|client| client.address == address) {
            match client.unanswered {
                _ if sent < client.since => {}
                0 => *client = first,
                _ => {
                    client.unanswered += 1;
                    client.latest = request;
                    client.passed_over |=
                        self.last_answer.is_some_and(|(_, time)| time > client.since);
                }
            }
        } else if self.known.len() < MAX_CLIENTS {
            self.known.push(first);
        } else if let Some(least) = self.known.iter_mut().min_by_key(|client| client.unanswered) {
            *least = first;
        }
    }

    /// Some or all of them.
    pub fn addresses(&self) -> impl Iterator<Item = Address> {
        self.known.iter().map(|client| client.address).chain(self.last_answer.map(|(last, _)| last))
    }

    /// Those whose latest request got no answer.
    pub fn waiting(&self) -> impl Iterator<Item = &Client> {
        self.known.iter().filter(|client| client.unanswered > 0)
    }

    /// Who got the last answer and when, unless that client has gone unanswered since.
    pub fn served(&self) -> Option<(Address, Timestamp)> {
        self.last_answer.filter(|&(last, _)| self.waiting().all(|client| client.address != last))
    }
}
