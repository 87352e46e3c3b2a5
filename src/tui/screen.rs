//! What a screen is.

use ratatui::Frame;
use ratatui::layout::Rect;

use super::app::App;
use super::lists::SortKey;
use crate::analysis::report::{Finding, LinkReport, Report};
use crate::model::{ClockName, LinkKey, Sighting};
use crate::pipeline::Whose;
use crate::time::{Bounds, Timestamp};

/// A list of rows, and what is drawn around it. Rows are numbered from zero to `count`.
pub(super) struct Screen {
    pub name: &'static str,
    pub count: fn(&App) -> usize,
    /// What the filter looks for a row in.
    pub words: fn(&App, usize) -> String,
    /// The columns that `s` goes through, and what a row has in the column of a title.
    pub sorts: fn(&App) -> &'static [&'static str],
    pub key: fn(&App, usize, &str) -> Option<SortKey>,
    /// Groups or thins the rows, once they are filtered and sorted.
    pub arrange: fn(&App, &mut Vec<usize>),
    /// The row that stays selected when the rows move, and how the state follows a new selection.
    pub kept: fn(&App) -> Option<usize>,
    pub select: fn(&mut App),
    /// All the time that its plot can show, and the times of the events in that.
    pub times: fn(&App) -> Option<Bounds<Timestamp>>,
    pub events: fn(&App) -> Vec<Timestamp>,
    /// Whether what was read is shown under it.
    pub shows_input: bool,
    /// Called only when there is a row.
    pub draw: fn(&mut Frame, Rect, &mut App),
    /// What to say when there is none.
    pub empty: &'static str,
    /// Where Enter leads from a row.
    pub evidence: fn(&App, usize) -> Option<LinkAtTime>,
    /// What `p` lists.
    pub packets: fn(&App, usize) -> Option<PacketsFrom>,
    /// The last moment before a row's finding or event.
    pub before: fn(&App, usize) -> Option<Timestamp>,
    /// Keys for the bottom line, the most useful first.
    pub hints: &'static [(&'static str, &'static str)],
}

impl Screen {
    /// What a screen does unless it says otherwise.
    pub const PLAIN: Self = Self {
        name: "",
        count: |_| 0,
        words: |_, _| String::new(),
        sorts: |_| &[],
        key: |_, _, _| None,
        arrange: |_, _| {},
        kept: |_| None,
        select: |_| {},
        times: |_| None,
        events: |_| Vec::new(),
        shows_input: false,
        draw: |_, _, _| {},
        empty: "",
        evidence: |_, _| None,
        packets: |_, _| None,
        before: |app, _| app.viewport.cursor,
        hints: &[
            ("p", "packets"),
            ("Enter", "evidence"),
            ("↑↓", "select"),
            ("s", "sort"),
            ("w", "save"),
        ],
    };
}

/// Whose packets to list, and the one to start at. Without one, it is the latest.
pub(super) type PacketsFrom = (Whose, Option<Sighting>);

/// Those of a finding's clock, from the first that it cites.
pub(super) fn packets_of(finding: &Finding) -> PacketsFrom {
    let frame = finding.first_frame;
    (Whose::Clock(finding.clock.clone()), finding.first.map(|time| Sighting { time, frame }))
}

/// A link, and the time to show it at.
pub(super) struct LinkAtTime {
    pub link: LinkKey,
    pub time: Option<Timestamp>,
}

impl LinkAtTime {
    pub fn packets(self) -> PacketsFrom {
        (Whose::Link(self.link), self.time.map(|time| Sighting { time, frame: None }))
    }

    /// The link that shows most of this clock, among those that were measured at that time.
    pub fn of_clock(report: &Report, name: &ClockName, time: Option<Timestamp>) -> Option<Self> {
        let involved =
            report.links.iter().filter(|link| link.remote == *name || link.local == *name);
        let covers =
            |link: &LinkReport| time.is_some_and(|time| link.start <= time && time <= link.end);
        // Only a source that is right shows the local clock as it was.
        let is_sound = |link: &LinkReport| {
            report.clock(name).is_some_and(|clock| clock.error_against.contains(&link.remote))
        };
        let link = involved.max_by_key(|link| {
            (link.remote == *name, covers(link), is_sound(link), link.samples)
        })?;
        Some(Self { link: link.key, time: time.filter(|_| covers(link)) })
    }

    /// A finding that holds from the first sample to the last is best seen whole.
    pub fn of_finding(report: &Report, index: usize) -> Option<Self> {
        let finding = &report.findings[index];
        let mut evidence = Self::of_clock(report, &finding.clock, finding.first)?;
        let link = report.links.iter().find(|link| link.key == evidence.link)?;
        let is_brief = |time: &Timestamp| {
            let is_step = finding.code == crate::Code::LocalClockStep;
            is_step
                || *time < link.end
                    && (finding.last.unwrap_or(*time) - *time) * 8 < link.end - link.start
        };
        evidence.time = evidence.time.filter(is_brief);
        Some(evidence)
    }
}
