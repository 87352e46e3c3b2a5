//! The kiss codes that a source has sent, each counted on its own.

use crate::analysis::spell::Spells;
use crate::analysis::tally::Tally;
use crate::model::{Address, Refid, Sighting, Status};

/// Real servers use two or three. Beyond this, the newest codes share the last place.
const MAX_CODES: usize = 8;

#[derive(Clone)]
pub struct Kiss {
    pub code: Refid,
    pub seen: Spells,
    /// Whether the client that last got it has had a normal reply since.
    pub recovered: bool,
    client: Option<Address>,
}

#[derive(Clone, Default)]
pub struct Kisses(Vec<Kiss>);

impl Kisses {
    pub fn iter(&self) -> impl Iterator<Item = &Kiss> {
        self.0.iter()
    }

    #[inline]
    pub fn record(&mut self, status: &Status, seen: Sighting) {
        let (code, client) = (status.refid, status.client);
        if !status.refuses() {
            self.0.iter_mut().for_each(|kiss| kiss.recovered |= kiss.client == client);
        } else if let Some(kiss) = self.0.iter_mut().find(|kiss| kiss.code == code) {
            kiss.seen.add(seen);
            (kiss.recovered, kiss.client) = (false, client);
        } else {
            self.0.truncate(MAX_CODES - 1);
            self.0.push(Kiss { code, seen: Tally::once(seen).into(), recovered: false, client });
        }
    }
}
