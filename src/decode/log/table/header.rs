//! Finding a table's separator and columns from its header.

use super::super::Problem;

/// In order of preference. A space stands for any run of white space.
const SEPARATORS: [u8; 5] = *b",;\t| ";

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Field {
    T1,
    T2,
    T3,
    T4,
    Send,
    Receive,
    Local,
    Remote,
    Direction,
    /// These three are in skewscope's own export.
    Link,
    Exchange,
    Rounding,
}

impl Field {
    pub const TIMES: [Self; 6] =
        [Self::T1, Self::T2, Self::T3, Self::T4, Self::Send, Self::Receive];
}

/// The unit of a spreadsheet's dates, in nanoseconds.
pub(super) const DAY: i64 = 86_400_000_000_000;

const NAMES: [(Field, &[&str]); 12] = [
    (Field::T1, &["t1"]),
    (Field::T2, &["t2"]),
    (Field::T3, &["t3"]),
    (Field::T4, &["t4"]),
    (Field::Send, &["send", "sent"]),
    (Field::Receive, &["receive", "received", "recv"]),
    (Field::Local, &["local", "client"]),
    (Field::Remote, &["remote", "server"]),
    (Field::Direction, &["direction"]),
    (Field::Link, &["link"]),
    (Field::Exchange, &["exchange"]),
    (Field::Rounding, &["rounding"]),
];

/// What may follow a name, and the nanoseconds in its unit.
const SUFFIXES: [(&str, Option<i64>); 10] = [
    ("s", Some(1_000_000_000)),
    ("sec", Some(1_000_000_000)),
    ("seconds", Some(1_000_000_000)),
    ("ms", Some(1_000_000)),
    ("us", Some(1_000)),
    ("ns", Some(1)),
    ("days", Some(DAY)),
    ("time", None),
    ("timestamp", None),
    ("utc", None),
];

#[derive(Clone, Copy)]
pub(super) struct Column {
    pub index: usize,
    pub name: &'static str,
    pub unit: Option<i64>,
}

pub(super) struct Header {
    pub separator: u8,
    pub cells: Vec<String>,
    columns: [Option<Column>; NAMES.len()],
}

impl Header {
    /// `None` if the line names neither t1 to t4, nor send and receive.
    pub fn parse(line: &str) -> Result<Option<Self>, Problem> {
        for separator in SEPARATORS {
            let cells = split(line.trim_start_matches('#'), separator);
            let mut columns = [None; NAMES.len()];
            let mut twice = None;
            for (field, column) in
                cells.iter().enumerate().filter_map(|(index, cell)| column(index, cell))
            {
                twice = twice.or(columns[field as usize]
                    .replace(column)
                    .filter(|_| field as usize <= Field::Receive as usize));
            }
            let header = Self { separator, cells, columns };
            // A title such as "times to send and receive" is no header.
            let is_prose =
                separator == b' ' && columns.iter().flatten().count() * 2 <= header.cells.len();
            if !is_prose && (header.has_exchanges() || header.has(&[Field::Send, Field::Receive])) {
                return twice.map_or(Ok(Some(header)), |column| {
                    Err(format!("two columns are named {}; rename one", column.name))
                });
            }
            let lacking: Vec<&str> = NAMES[..4]
                .iter()
                .filter(|(field, _)| !header.has(&[*field]))
                .map(|(_, names)| names[0])
                .collect();
            if !is_prose && lacking.len() <= 2 {
                return Err(format!(
                    "the header lacks {}; one-way times need columns named send and receive",
                    lacking.join(" and ")
                ));
            }
        }
        Ok(None)
    }

    pub fn column(&self, field: Field) -> Option<Column> {
        self.columns[field as usize]
    }

    fn has(&self, fields: &[Field]) -> bool {
        fields.iter().all(|&field| self.column(field).is_some())
    }

    pub fn has_exchanges(&self) -> bool {
        self.has(&[Field::T1, Field::T2, Field::T3, Field::T4])
    }
}

/// Reads `T1`, `send_time` or `t2 (ms)`.
fn column(index: usize, cell: &str) -> Option<(Field, Column)> {
    // The micro sign, the Greek letter, and what is left of Latin-1's micro sign.
    let cell = cell.to_lowercase().replace(['\u{b5}', '\u{3bc}'], "u").replace("\u{fffd}s", "us");
    let mut words = cell.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty());
    let first = words.next()?;
    let &(field, names) = NAMES.iter().find(|(_, names)| names.contains(&first))?;
    let mut unit = None;
    for word in words {
        unit = SUFFIXES.iter().find(|(suffix, _)| *suffix == word)?.1.or(unit);
    }
    Some((field, Column { index, name: names[0], unit }))
}

/// A line's cells, unquoted and trimmed.
pub(super) fn split(line: &str, separator: u8) -> Vec<String> {
    if separator == b' ' {
        return line.split_whitespace().map(str::to_owned).collect();
    }
    // Setting up a CSV reader costs more than the rest of a row, so only quoted rows get one.
    if !line.contains('"') {
        return line.split(char::from(separator)).map(|cell| cell.trim().to_owned()).collect();
    }
    let mut reader = csv::ReaderBuilder::new()
        .delimiter(separator)
        .has_headers(false)
        .buffer_capacity(line.len())
        .from_reader(line.as_bytes());
    let row = reader.records().next().and_then(Result::ok).unwrap_or_default();
    row.iter().map(|cell| cell.trim().trim_matches('"').to_owned()).collect()
}
