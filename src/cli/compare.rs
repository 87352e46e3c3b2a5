//! `skewscope compare`.

use std::collections::VecDeque;
use std::io::{self, Write};
use std::path::PathBuf;

use anyhow::{Context, Result, bail};
use serde::Serialize;

use super::config::Config;
use super::options::Inputs;
use super::{ExitStatus, inputs, output, run, simulate};
use crate::analysis::methods::compare::{MethodRun, OFFSET_METHODS, ROWS, SKEW_METHODS, Trace};
use crate::analysis::methods::{Answer, Method};
use crate::analysis::report::LinkReport;
use crate::analysis::{Compared, Plot, PlotRequest, Reading, Shown};
use crate::capture::read_text;
use crate::estimate::Error;
use crate::estimate::reliability::Verdict;
use crate::model::{ClockName, Direction, Protocol};
use crate::order::OrderBy;
use crate::pipeline::Spool;
use crate::report::numbers::grouped;
use crate::report::{Column, comparison, write_table};
use crate::simulate::Truth;
use crate::time::{Skew, Span, Timestamp};

/// Far above the truth of any scenario.
const MAX_TRUTH: u64 = 16 << 20;

/// Some of the methods are far from linear, so they get only the end of a long link.
const MAX_READINGS: usize = 100_000;

#[derive(clap::Args)]
pub struct Args {
    /// The link's remote clock [default: the link with the most samples]
    #[arg(long, visible_alias = "remote", value_name = "CLOCK")]
    link: Option<String>,
    /// A simulation's truth [default: the one beside the capture, if any]
    #[arg(long, value_name = "FILE")]
    truth: Option<PathBuf>,
    /// Print JSON
    #[arg(long)]
    json: bool,
    /// Also write a page of the delays, with each method's fit drawn on them
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
    #[command(flatten)]
    inputs: Inputs,
}

#[derive(Serialize)]
struct Comparison<'a> {
    local: &'a ClockName,
    remote: &'a ClockName,
    protocol: Protocol,
    samples: usize,
    true_offset_s: Option<Span>,
    true_skew_ppm: Option<Skew>,
    methods: Vec<Row>,
}

#[derive(Default, Serialize)]
struct Row {
    method: &'static str,
    skew_ppm: Option<Skew>,
    skew_error_ppm: Option<Skew>,
    offset_s: Option<Span>,
    offset_error_s: Option<Span>,
    changes: Option<Vec<Timestamp>>,
    verdict: Option<Verdict>,
    note: Option<String>,
}

/// Each method of finding the skew, by its name.
type Answers = Vec<(&'static str, Result<Answer, Error>)>;

pub fn run(args: &Args, config: &Config) -> Result<ExitStatus> {
    let Some(mut job) = inputs::job(&args.inputs, config)? else { return Ok(ExitStatus::Done) };
    if job.plan.settings.method != Method::Curve {
        bail!("compare runs every method, and takes no --method");
    }
    if let Some(path) = &args.html {
        output::keep_off_standard_output("--html", path)?;
        job.allow_output(path)?;
    }
    let beside = job
        .protected
        .last()
        .map(|capture| simulate::truth_path(capture))
        .filter(|path| path.is_file());
    let read_truth =
        |path: &PathBuf| anyhow::Ok(serde_json::from_str::<Truth>(&read_text(path, MAX_TRUTH)?)?);
    let truth = args
        .truth
        .clone()
        .or(beside)
        .map(|path| read_truth(&path).with_context(|| path.display().to_string()))
        .transpose()?;
    job.plan.spool = Some(Spool::new().context("cannot make a temporary file")?);
    let timeline = job.plan.settings.timeline;
    let (last, status, pipeline) = run::analyse(job, config)?;
    if !run::has_results(&last) {
        return Ok(ExitStatus::Failed);
    }

    let links = || last.report.links.iter().filter(|link| link.samples > 0);
    let wanted = args.link.as_deref().map(ClockName::from);
    let Some(link) = links()
        .filter(|link| wanted.as_ref().is_none_or(|name| link.remote == *name))
        .rev()
        .max_by_key(|link| link.samples)
    else {
        let known: Vec<&str> = links().take(20).map(|link| link.remote.as_str()).collect();
        bail!(
            "no such link with one-way delays; there are: {}",
            if known.is_empty() { "none".to_owned() } else { known.join(", ") }
        );
    };
    if wanted.is_none() && links().count() > 1 {
        output::say(&format!(
            "comparing on the busiest of {} links; --link chooses another",
            links().count()
        ));
    }
    let request = PlotRequest::of([link.key], comparison::PLOTTED_COLUMNS, Shown::All);
    let plot = request.filter(|_| args.html.is_some()).and_then(|request| pipeline.plot(request));
    let Some(spool) = pipeline.into_spool() else { return Ok(ExitStatus::Failed) };
    let mut readings: VecDeque<Reading> = VecDeque::new();
    spool.replay(|key, reading| {
        readings.extend((*key == link.key).then_some(reading));
        readings.drain(..readings.len().saturating_sub(MAX_READINGS));
        Ok(())
    })?;
    // The published methods need sorted times, so they start after the local clock last ran back.
    let sorted = readings
        .make_contiguous()
        .chunk_by(|a, b| b.time - a.time > -Span::from_secs(1))
        .next_back()
        .unwrap_or_default();
    let [forward, reverse] = Direction::BOTH.map(|direction| {
        let mut points: Vec<_> =
            sorted.iter().filter_map(|reading| reading.point(direction)).collect();
        points.order_by(|point| point.time);
        points
    });
    let resolution = sorted.last().map(|reading| reading.rounding() * 2).unwrap_or_default();
    let trace = Trace { forward: &forward, reverse: &reverse, resolution };
    let run = MethodRun::new(trace, config.compare, timeline);
    let published = SKEW_METHODS.map(|(name, fit)| (name, fit(&run)));
    let answers: Answers =
        [(ROWS[0], Ok(own_answer(link, run.lead)))].into_iter().chain(published).collect();
    let methods = rows(link, &run, &answers);

    let true_link = truth
        .as_ref()
        .and_then(|truth| truth.links.iter().find(|true_link| true_link.remote == link.remote));
    if args.truth.is_some() && true_link.is_none() {
        bail!("the truth has no link to {}", link.remote);
    }
    let (true_offset_s, true_skew_ppm) = true_link.and_then(|truth| truth.at(link.end)).unzip();
    let with_errors = |row: Row| Row {
        skew_error_ppm: row.skew_ppm.zip(true_skew_ppm).map(|(found, truth)| found - truth),
        offset_error_s: row.offset_s.zip(true_offset_s).map(|(found, truth)| found - truth),
        ..row
    };
    let (samples, methods) =
        (forward.len() + reverse.len(), methods.into_iter().map(with_errors).collect());
    let comparison = Comparison {
        local: &link.local,
        remote: &link.remote,
        protocol: link.protocol,
        samples,
        true_offset_s,
        true_skew_ppm,
        methods,
    };
    if let Some((path, plot)) = args.html.as_ref().zip(plot) {
        let page = page(&comparison, &plot, run.lead, &answers)?;
        output::write_atomically(path, |mut file| Ok(file.write_all(page.as_bytes())?))?;
    }
    if args.json {
        output::print_json(&comparison)
    } else {
        output::print(|out| print(out, &comparison, config.compare.probes))
    }?;
    Ok(status)
}

fn own_answer(link: &LinkReport, lead: Direction) -> Answer {
    let events = link.events.iter().map(|event| &event.detection);
    Answer::of(link.skew, link.segments.iter(), Some(events), lead)
}

fn page(
    comparison: &Comparison,
    plot: &Plot,
    lead: Direction,
    answers: &Answers,
) -> Result<String> {
    let named = |name| answers.iter().find(|(own, _)| *own == name).ok_or(Error::TooFew)?.1.clone();
    let all = answers.iter().filter_map(|(name, answer)| Some((*name, answer.as_ref().ok()?)));
    comparison::comparison(
        &format!("methods on {} from {}", comparison.remote, comparison.local),
        plot,
        &Compared { lead, answers: ROWS.map(named) },
        (&COLUMNS, cells(comparison)),
        &all.collect::<Vec<_>>(),
    )
}

fn rows(link: &LinkReport, run: &MethodRun, answers: &Answers) -> Vec<Row> {
    let skews = answers.iter().map(|&(method, ref answer)| match answer {
        Ok(answer) => Row {
            method,
            skew_ppm: answer.skew,
            offset_s: link.offset.filter(|_| method == ROWS[0]),
            changes: answer.changes.clone(),
            verdict: answer.verdict,
            ..Row::default()
        },
        Err(error) => Row { method, note: Some(error.to_string()), ..Row::default() },
    });
    let offsets = OFFSET_METHODS.map(|(method, estimator)| {
        let offset_s = run.offset(estimator, link.skew.unwrap_or_default(), link.end);
        Row {
            method,
            offset_s,
            note: offset_s.is_none().then(|| "needs both directions".to_owned()),
            ..Row::default()
        }
    });
    skews.chain(offsets).collect()
}

const COLUMNS: [Column; 8] = [
    Column::left("Method", 0),
    Column::right("Skew ppm", 0),
    Column::right("Error", 0),
    Column::right("Offset ms", 0),
    Column::right("Error", 0),
    Column::right("Clock changes", 0),
    Column::left("Verdict", 0),
    Column::left("Note", 0),
];

fn cells(comparison: &Comparison) -> Vec<[String; 8]> {
    let ppm =
        |skew: Option<Skew>| skew.map(|skew| format!("{:+.3}", skew.ppm())).unwrap_or_default();
    let millis = |span: Option<Span>| {
        span.map(|span| format!("{:+.3}", span.secs() * 1e3)).unwrap_or_default()
    };
    let cells = |row: &Row| {
        let changes =
            row.changes.as_ref().map(|changes| changes.len().to_string()).unwrap_or_default();
        let (verdict, note) = (
            row.verdict.map(|verdict| verdict.to_string()).unwrap_or_default(),
            row.note.clone().unwrap_or_default(),
        );
        [
            row.method.to_owned(),
            ppm(row.skew_ppm),
            ppm(row.skew_error_ppm),
            millis(row.offset_s),
            millis(row.offset_error_s),
            changes,
            verdict,
            note,
        ]
    };
    let truth = comparison.true_skew_ppm.map(|skew| Row {
        method: "truth",
        skew_ppm: Some(skew),
        offset_s: comparison.true_offset_s,
        ..Row::default()
    });
    truth.iter().chain(&comparison.methods).map(cells).collect()
}

fn print(out: &mut dyn Write, comparison: &Comparison, probes: usize) -> io::Result<()> {
    let Comparison { local, remote, protocol, samples, .. } = comparison;
    writeln!(
        out,
        "{remote} from {local} ({protocol}), {} samples. Figures are for the end of the link.",
        grouped(*samples as u64)
    )?;
    writeln!(
        out,
        "The offset methods use the last {probes} probes each way, with the skew removed.\n"
    )?;
    write_table(out, &COLUMNS, &cells(comparison))
}
