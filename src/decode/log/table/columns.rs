//! Columns that the user names, and what to tell one who has to.

use super::header::{Field, SEPARATORS, has_unit, place, split, words};
use crate::decode::log::wrapping::{BareDate, unwrapped};
use crate::time::{Decimal, Span};

/// What a table or a phase file does not say of itself.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Columns {
    pub time: Option<String>,
    /// Remote minus local.
    pub offset: Option<String>,
    /// Local minus remote.
    pub error: Option<String>,
    /// One-way delays.
    pub forward: Option<String>,
    pub reverse: Option<String>,
    pub unit: Option<Span>,
    pub sample_interval: Option<Span>,
}

impl Columns {
    pub(super) fn named(&self) -> impl Iterator<Item = (Field, &str)> + Clone {
        let all = [
            (Field::Time, &self.time),
            (Field::Offset, &self.offset),
            (Field::Offset, &self.error),
            (Field::Forward, &self.forward),
            (Field::Reverse, &self.reverse),
        ];
        all.into_iter().filter_map(|(field, name)| Some((field, name.as_deref()?)))
    }

    /// Whether they say how to read a file without a header.
    pub fn are_numbered(&self) -> bool {
        let is_number = |(_, name): (Field, &str)| name.trim().parse::<usize>().is_ok();
        self.time.is_some() && self.named().count() > 1 && self.named().all(is_number)
    }

    /// Whether these cells are a row of values, and no header. `None` if they are neither, as when a row
    /// was split at the wrong mark.
    pub(super) fn are_in_a_row(&self, cells: &[String]) -> Option<bool> {
        let is_value = |cell: &str| {
            cell.trim_start_matches(['-', '+', '.']).starts_with(|c: char| c.is_ascii_digit())
        };
        if !self.are_numbered() || !cells.iter().any(|cell| is_value(cell)) {
            return Some(false);
        }
        let fits = |(field, name): (Field, &str)| {
            let cell = name
                .trim()
                .parse::<usize>()
                .ok()
                .and_then(|number| cells.get(number.checked_sub(1)?));
            let is_one = |cell: &str| {
                !cell.contains([';', '\t', '|']) && (field == Field::Time || !cell.contains(' '))
            };
            cell.is_some_and(|cell| is_value(cell) && is_one(cell))
        };
        self.named().all(fits).then_some(true)
    }
}

const CHOICES: &str = "--offset-column is for remote minus local, --error-column for local minus remote, \
    and --forward-column and --reverse-column are for one-way delays";
/// The flag for a column that has one of these words in its name.
const MEANINGS: [(&str, &[&str]); 3] = [
    ("offset", &["offset", "err", "error", "phase", "diff", "delta"]),
    ("forward", &["forward", "fwd", "owd", "oneway", "way"]),
    ("reverse", &["reverse", "rev", "backward"]),
];

/// If the two lines look like a header and a row of numbers: its columns, and the options to type.
pub fn unknown_columns([header, row]: [&str; 2], asked: &Columns) -> Option<String> {
    // Two lines of a log can split into as many words, but a header has no date or address in front.
    let start = header.trim_start_matches(['#', ' ', '"', '[']);
    let is_logged = start.starts_with(|c: char| c.is_ascii_digit())
        || unwrapped(header, BareDate::TheWrappings)
            .is_some_and(|(around, _)| around.time.is_some());
    let is_number = |cell: &str| Decimal::parse(&cell.replace(',', ".")).is_some();
    let are_numbers = |separator| {
        let [first, second] = [header, row].map(|line| split(line, separator));
        first.len() > 1
            && first.len() == second.len()
            && first.iter().chain(&second).all(|cell| is_number(cell))
    };
    if SEPARATORS.into_iter().any(are_numbers) {
        return Some(format!(
            "it has no header. Give its columns by their numbers, as in --time-column 1, and their --unit; {CHOICES}"
        ));
    }
    if is_logged {
        return None;
    }
    let (names, cells) = SEPARATORS.into_iter().find_map(|separator| {
        let (names, cells) =
            (split(header.trim_start_matches(['#', ' ']), separator), split(row, separator));
        let values = cells
            .iter()
            .filter(|cell| is_number(cell) || cell.starts_with(|c: char| c.is_ascii_digit()));
        let is_table = names.len() == cells.len() && values.count() >= (cells.len() / 2).max(2);
        (is_table && !names.iter().any(|name| is_number(name))).then_some((names, cells))
    })?;
    let named = || names.iter().zip(&cells).filter(|(name, _)| !name.is_empty());
    let time = ["realtime", "time", "date"]
        .iter()
        .find_map(|word| named().find(|(name, _)| name.to_lowercase().contains(word)))
        .or(named().next())?
        .0;
    let problem = match asked.named().find(|(_, wanted)| place(&names, wanted).is_none()) {
        Some((_, wanted)) => format!("it has no column named {wanted:?}"),
        None => "it is not clear which of its columns to read".to_owned(),
    };
    // A flag is advised only for a column whose name says what it holds.
    let mut advised = Vec::new();
    for (flag, hints) in MEANINGS {
        let says_so = |name: &str| {
            let has = |hint: &&str| words(name).iter().any(|word| word == hint);
            hints.iter().any(has) || name.to_lowercase().contains(flag)
        };
        let is_free = |name| name != time && advised.iter().all(|&(_, other, _)| other != name);
        let found = named().find(|&(name, _)| is_free(name) && says_so(name));
        advised.extend(found.map(|(name, cell)| (flag, name, cell)));
        if flag == "offset" && !advised.is_empty() {
            break;
        }
    }
    let mut example = format!("--time-column {time:?}");
    example.extend(advised.iter().map(|(flag, name, _)| format!(" --{flag}-column {name:?}")));
    example += match advised.first() {
        Some((_, name, _)) if has_unit(name) => "",
        Some(("offset", _, cell)) if cell.trim_start_matches(['-', '+']).starts_with("0.") => {
            " --unit s"
        }
        Some(("offset", _, cell)) if !cell.contains(['.', ',']) => " --unit ns",
        _ => ", and give their --unit",
    };
    let list: Vec<_> = named().take(40).map(|(name, _)| format!("{name:?}")).collect();
    Some(format!(
        "{problem}; its columns are {}. Name them, as in {example}; {CHOICES}",
        list.join(", ")
    ))
}
