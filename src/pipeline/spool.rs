//! Every sample, kept in a temporary file until the timeline that corrects it is final.

use std::fs::File;
use std::io::{self, BufReader, BufWriter, Read, Seek, Write};

use crate::analysis::Reading;
use crate::model::{LinkKey, Map, Observation, Role};

pub struct Spool {
    file: BufWriter<File>,
    numbers: Map<LinkKey, i64>,
    links: Vec<LinkKey>,
    entries: u64,
    failure: io::Result<()>,
}

impl Spool {
    pub fn new() -> io::Result<Self> {
        Ok(Self {
            file: BufWriter::new(tempfile::tempfile()?),
            numbers: Map::default(),
            links: Vec::new(),
            entries: 0,
            failure: Ok(()),
        })
    }

    pub(super) fn add(&mut self, observation: &Observation) {
        // A round trip is no one-way delay.
        let Some(timing) = observation
            .timing
            .filter(|_| observation.link.role != Role::Echo && self.failure.is_ok())
        else {
            return;
        };
        let number = *self.numbers.entry(observation.link).or_insert_with(|| {
            self.links.push(observation.link);
            self.links.len() as i64 - 1
        });
        Reading::each(timing, observation.rounding, |reading| {
            let [a, b, c, d] = reading.to_words();
            self.entries += 1;
            if let Err(error) =
                self.file.write_all([number, a, b, c, d].map(i64::to_ne_bytes).as_flattened())
            {
                self.failure = Err(error);
            }
        });
    }

    /// Gives each reading, in the order in which they came.
    pub fn replay(
        self,
        mut each: impl FnMut(&LinkKey, Reading) -> io::Result<()>,
    ) -> io::Result<()> {
        let temporary = |error: io::Error| {
            io::Error::other(format!(
                "a temporary file in {}: {error}",
                std::env::temp_dir().display()
            ))
        };
        self.failure.map_err(temporary)?;
        let mut file =
            BufReader::new(self.file.into_inner().map_err(|error| temporary(error.into_error()))?);
        file.rewind()?;
        for _ in 0..self.entries {
            let mut words = [[0; 8]; 5];
            file.read_exact(words.as_flattened_mut())?;
            let [number, reading @ ..] = words.map(i64::from_ne_bytes);
            each(&self.links[number as usize], Reading::from_words(reading))?;
        }
        Ok(())
    }
}
