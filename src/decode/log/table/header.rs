//! Finding a table's separator and columns from its header.

use super::super::Problem;
use super::Columns;

/// In order of preference. A space stands for any run of white space.
pub(super) const SEPARATORS: [u8; 5] = *b",;\t| ";

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Field {
    T1,
    T2,
    T3,
    T4,
    Send,
    Receive,
    Time,
    Offset,
    Delay,
    Forward,
    Reverse,
    Local,
    Remote,
    Direction,
    /// These three are in skewscope's own export.
    Link,
    Exchange,
    Rounding,
}

impl Field {
    pub const NUMBERS: [Self; 11] = [
        Self::T1,
        Self::T2,
        Self::T3,
        Self::T4,
        Self::Send,
        Self::Receive,
        Self::Time,
        Self::Offset,
        Self::Delay,
        Self::Forward,
        Self::Reverse,
    ];
}

/// What a table's rows are. Of several that its columns allow, the first holds the most.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum ColumnKind {
    Exchanges,
    Samples,
    Series,
    OneWayDelays,
}

/// The unit of a spreadsheet's dates, in nanoseconds.
pub(super) const DAY: i64 = 86_400_000_000_000;

const NAMES: [(Field, &[&str]); 17] = [
    (Field::T1, &["t1"]),
    (Field::T2, &["t2"]),
    (Field::T3, &["t3"]),
    (Field::T4, &["t4"]),
    (Field::Send, &["send", "sent"]),
    (Field::Receive, &["receive", "received", "recv"]),
    (Field::Time, &["time", "timestamp", "datetime"]),
    (Field::Offset, &["offset"]),
    (Field::Delay, &["delay", "rtt"]),
    (Field::Forward, &["forward"]),
    (Field::Reverse, &["reverse"]),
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
pub(super) struct TableColumn {
    pub index: usize,
    pub name: &'static str,
    pub unit: Option<i64>,
}

pub(super) struct Header {
    pub separator: u8,
    pub kind: ColumnKind,
    /// They are empty if the table has no header, and this was made from its first row.
    pub cells: Vec<String>,
    columns: [Option<TableColumn>; NAMES.len()],
}

impl Header {
    /// `None` if the line names no set of columns that can be read.
    pub fn parse(line: &str, asked: &Columns) -> Result<Option<Self>, Problem> {
        for separator in SEPARATORS {
            let mut cells = split(line.trim_start_matches(' ').trim_start_matches('#'), separator);
            // A unit in brackets belongs to the name before it.
            cells.dedup_by(|unit, name| {
                let is_unit = separator == b' ' && unit.starts_with(['[', '(']);
                is_unit.then(|| name.push_str(unit)).is_some()
            });
            match asked.are_in_a_row(&cells) {
                Some(true) => cells.fill(String::new()),
                Some(false) => {}
                None => continue,
            }
            let (mut columns, mut twice) = ([None; NAMES.len()], Vec::new());
            let Some(all) = columns_of(&cells, asked) else { continue };
            for (field, column) in all {
                twice.extend(columns[field as usize].replace(column).map(|_| (field, column.name)));
            }
            let header = Self { separator, kind: ColumnKind::Series, cells, columns };
            // A title such as "times to send and receive" is no header.
            let is_prose = separator == b' '
                && asked.time.is_none()
                && columns.iter().flatten().count() * 2 <= header.cells.len();
            let sets: [(ColumnKind, &[Field], &[Field]); 8] = [
                (ColumnKind::Exchanges, &[Field::T1, Field::T2, Field::T3, Field::T4], &[]),
                (ColumnKind::Exchanges, &[Field::T1, Field::T2, Field::T4], &[]),
                (ColumnKind::Exchanges, &[Field::T1, Field::T3, Field::T4], &[]),
                (ColumnKind::Samples, &[Field::Send, Field::Receive], &[]),
                (ColumnKind::Series, &[Field::Time, Field::Offset], &[Field::Delay]),
                (ColumnKind::OneWayDelays, &[Field::Time, Field::Forward], &[Field::Reverse]),
                (ColumnKind::OneWayDelays, &[Field::Time, Field::Reverse], &[]),
                (ColumnKind::Series, &[Field::Time, Field::Delay], &[]),
            ];
            if let Some(&(kind, needed, optional)) =
                sets.iter().find(|(_, needed, _)| !is_prose && header.has(needed))
            {
                return match twice
                    .iter()
                    .find(|(field, _)| needed.contains(field) || optional.contains(field))
                {
                    Some((_, name)) => Err(format!(
                        "two columns are named {name}; its columns are {:?}. Rename one, or choose by name or number, as with --time-column 1",
                        header.cells
                    )),
                    None => Ok(Some(Self { kind, ..header })),
                };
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

    pub fn column(&self, field: Field) -> Option<TableColumn> {
        self.columns[field as usize]
    }

    pub fn is_from_a_row(&self) -> bool {
        self.cells.iter().all(String::is_empty)
    }

    fn has(&self, fields: &[Field]) -> bool {
        fields.iter().all(|&field| self.column(field).is_some())
    }

    /// A header that is spaced out may stand above rows with another separator. Returns whether it does.
    pub fn adopt_separator(&mut self, row: &str) -> bool {
        let fits = |&separator: &u8| split(row, separator).len() == self.cells.len();
        let other = SEPARATORS.into_iter().find(fits).filter(|&other| {
            // Spaced rows may have decimal commas, but then no cell ends with one.
            other != b' ' && (!fits(&b' ') || row.contains(&format!("{} ", char::from(other))))
        });
        other.filter(|_| self.separator == b' ').map(|other| self.separator = other).is_some()
    }
}

/// `None` if a column that was asked for is missing. One that was replaces any other of its kind.
fn columns_of(cells: &[String], asked: &Columns) -> Option<Vec<(Field, TableColumn)>> {
    let mut all: Vec<_> =
        cells.iter().enumerate().filter_map(|(index, cell)| column(index, cell)).collect();
    let has_delays = asked.forward.is_some() || asked.reverse.is_some();
    for (field, name) in asked.named() {
        let index = place(cells, name)?;
        let last = words(&cells[index]).pop();
        let unit = SUFFIXES
            .iter()
            .find(|(suffix, _)| Some(*suffix) == last.as_deref())
            .and_then(|suffix| suffix.1);
        // The table is then a series of those, whatever else it holds.
        all.retain(|(other, column)| {
            let is_rival =
                (*other as usize) < Field::Time as usize || has_delays && *other == Field::Offset;
            *other != field && column.index != index && !is_rival
        });
        all.push((field, TableColumn { index, name: NAMES[field as usize].1[0], unit }));
    }
    Some(all)
}

/// That of a column, by its name or else by its number.
pub(super) fn place(cells: &[String], name: &str) -> Option<usize> {
    let numbered =
        || name.trim().parse::<usize>().ok()?.checked_sub(1).filter(|&i| i < cells.len());
    cells.iter().position(|cell| cell.eq_ignore_ascii_case(name.trim())).or_else(numbered)
}

pub(super) fn has_unit(name: &str) -> bool {
    let last = words(name).pop();
    SUFFIXES.iter().any(|&(suffix, unit)| Some(suffix) == last.as_deref() && unit.is_some())
}

pub(super) fn words(cell: &str) -> Vec<String> {
    // The micro sign, the Greek letter, and what is left of Latin-1's micro sign.
    let cell = cell.to_lowercase().replace(['\u{b5}', '\u{3bc}'], "u").replace("\u{fffd}s", "us");
    cell.split(|c: char| !c.is_alphanumeric())
        .filter(|word| !word.is_empty())
        .map(str::to_owned)
        .collect()
}

/// Reads `T1`, `send_time` or `t2 (ms)`.
fn column(index: usize, cell: &str) -> Option<(Field, TableColumn)> {
    let words = words(cell);
    let mut words = words.iter().map(String::as_str);
    let first = words.next()?;
    let &(field, names) = NAMES.iter().find(|(_, names)| names.contains(&first))?;
    let mut unit = None;
    for word in words {
        match field {
            // "Server time" is a time, and names no clock.
            Field::Local | Field::Remote => return None,
            Field::Forward | Field::Reverse if word == "delay" => continue,
            _ => {}
        }
        unit = SUFFIXES.iter().find(|(suffix, _)| *suffix == word)?.1.or(unit);
    }
    Some((field, TableColumn { index, name: names[0], unit }))
}

/// A line's cells, unquoted and trimmed.
pub fn split(line: &str, separator: u8) -> Vec<String> {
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
