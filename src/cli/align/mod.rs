//! `skewscope align`.

mod correction;
mod merge;

use std::ffi::OsString;
use std::io::{self, Write};
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use serde::Serialize;

use self::correction::{Correction, corrections};
use super::config::Config;
use super::inputs::Job;
use super::options::SessionOptions;
use super::{ExitStatus, output, run};
use crate::analysis::Reading;
use crate::analysis::report::{Event, Report};
use crate::capture::{NamedPath, name_files, open_packets};
use crate::model::{ClockName, Direction, Map, Role};
use crate::pipeline::Spool;
use crate::report::numbers::{self, grouped};
use crate::time::{Bounds, Skew, Span};

#[derive(clap::Args)]
pub struct Args {
    /// Captures, as [NAME=]FILE. The first one's clock is kept
    #[arg(required = true, num_args = 2.., value_name = "FILE", value_hint = clap::ValueHint::FilePath)]
    files: Vec<OsString>,
    /// The merged pcapng, with one interface for each input; - is standard output
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
    /// Print the corrections as JSON
    #[arg(long)]
    json: bool,
}

#[derive(Serialize)]
struct AlignSummary<'a> {
    clocks: Vec<Moved<'a>>,
    packets: u64,
    shared_packets: u64,
    arrive_before_leaving: u64,
}

#[derive(Serialize)]
struct Moved<'a> {
    name: &'a ClockName,
    through: Vec<&'a ClockName>,
    offset_s: Span,
    offset_bounds_s: Bounds<Span>,
    skew_ppm: Option<Skew>,
    #[serde(skip)]
    skew_sigma: Skew,
    segments: usize,
    events: Vec<&'a Event>,
}

pub fn run(args: &Args, config: &Config) -> Result<ExitStatus> {
    let files = name_files(&args.files);
    let mut clocks: Vec<ClockName> = Vec::new();
    let mut job = Job::new(&SessionOptions::default(), config);
    for file in &files {
        let name = || file.path.display().to_string();
        ensure!(
            !file.path.exists() && file.path.as_os_str() != "-" || file.path.is_file(),
            "{}: align reads each capture twice, so it must be a regular file",
            name()
        );
        open_packets(&file.path).with_context(name)?;
        job.add_files(vec![super::files::File::alone(file.clone(), false)])?;
        clocks.extend((!clocks.contains(&file.clock)).then(|| file.clock.clone()));
    }
    ensure!(
        clocks.len() > 1,
        "all the captures have the clock name {}; tell them apart with NAME=FILE",
        clocks[0]
    );
    job.allow_output(&args.output)?;
    output::keep_off_terminal(&args.output)?;
    let is_streamed = output::is_standard_output(&args.output);
    ensure!(!(is_streamed && args.json), "--json needs standard output; give -o a file");
    job.plan.spool = Some(Spool::new().context("cannot make a temporary file")?);
    (job.plan.settings.limits.events, job.plan.settings.mesh.references) = (usize::MAX, Vec::new());
    let mut run = run::Run::start(job, &Default::default(), config)?;
    let last = run.complete(|_| Ok(()))?;
    if run.status(&last) != ExitStatus::Done {
        return Ok(ExitStatus::Failed);
    }
    ensure!(!run.was_interrupted(), "interrupted; nothing was written");

    let corrections = corrections(&last.report, &clocks)?;
    let of = |clock: &ClockName| {
        clocks
            .iter()
            .position(|known| known == clock)
            .map(|index| corrections[index].clone())
            .unwrap_or_default()
    };
    let inputs: Vec<(&NamedPath, Correction)> =
        files.iter().map(|file| (file, of(&file.clock))).collect();
    let packets = output::write_atomically(&args.output, |file| {
        merge::merge(inputs, file, || run.was_interrupted())
    })?;
    let spool = run.pipeline.into_spool().context("the analysis ended unexpectedly")?;
    let (shared_packets, arrive_before_leaving) = audit(&last.report, spool, of)?;

    let moved = clocks.iter().zip(&corrections).skip(1).map(|(name, correction)| {
        let (hops, (offset_s, offset_bounds_s, skew_ppm)) = (&correction.0, correction.summary());
        let through = hops[..hops.len() - 1].iter().map(|hop| hop.towards()).collect();
        let segments = hops.iter().map(|hop| hop.link.segments.len()).sum();
        let events = hops
            .iter()
            .flat_map(|hop| &hop.link.events)
            .filter(|event| !event.change.is_network())
            .collect();
        let skew_sigma = hops.iter().fold(Skew::ZERO, |sum, hop| sum + hop.link.skew_sigma);
        Moved { name, through, offset_s, offset_bounds_s, skew_ppm, skew_sigma, segments, events }
    });
    let summary =
        AlignSummary { clocks: moved.collect(), packets, shared_packets, arrive_before_leaving };
    if args.json {
        output::print_json(&summary)
    } else if is_streamed {
        print(&mut io::stderr(), &summary, &clocks[0], args).context("standard error")?;
        Ok(ExitStatus::Done)
    } else {
        output::print(|out| print(out, &summary, &clocks[0], args))
    }
}

/// How many shared packets there are, and how many still arrive before they left.
fn audit(
    report: &Report,
    spool: Spool,
    correction_of: impl Fn(&ClockName) -> Correction,
) -> io::Result<(u64, u64)> {
    // Each direction's times are in order on both clocks, so each gets its own pair of corrections.
    let shared = report.links.iter().filter(|link| link.key.role == Role::Capture);
    let mut links: Map<_, _> = shared
        .map(|link| {
            (link.key, Direction::BOTH.map(|_| [&link.local, &link.remote].map(&correction_of)))
        })
        .collect();
    let (mut all, mut impossible) = (0, 0);
    spool.replay(|key, reading: Reading| {
        let direction = if reading.delay(Direction::Forward).is_some() {
            Direction::Forward
        } else {
            Direction::Reverse
        };
        if let Some([local, remote]) = links.get_mut(key).map(|both| &mut both[direction as usize])
        {
            let delay =
                direction.signed(remote.apply(reading.remote_time()) - local.apply(reading.time));
            (all, impossible) = (all + 1, impossible + u64::from(delay < Span::ZERO));
        }
        Ok(())
    })?;
    Ok((all, impossible))
}

fn print(
    out: &mut dyn Write,
    summary: &AlignSummary,
    first: &ClockName,
    args: &Args,
) -> io::Result<()> {
    for clock in &summary.clocks {
        let through: String =
            clock.through.iter().map(|name| format!(", through {name}")).collect();
        let offset = numbers::measured(clock.offset_s, clock.offset_bounds_s.width() / 2);
        let skew = clock.skew_ppm.map_or("an unknown skew".to_owned(), |skew| {
            format!("a skew of {}", numbers::skew_in_ppm(skew, clock.skew_sigma))
        });
        writeln!(
            out,
            "{} ends {offset} from {first}, with {skew}{through}; that was taken off its times",
            clock.name
        )?;
        writeln!(
            out,
            "  bounds, however asymmetric the path: {}; straight segments: {}",
            numbers::offset_range(clock.offset_bounds_s),
            clock.segments
        )?;
        clock
            .events
            .iter()
            .try_for_each(|event| writeln!(out, "  {}  {}", event.time, event.change))?;
    }
    writeln!(
        out,
        "Wrote {} packets to {}",
        grouped(summary.packets),
        crate::model::plain(&args.output.to_string_lossy())
    )?;
    writeln!(
        out,
        "Of {} shared packets, {} still arrive before they left",
        grouped(summary.shared_packets),
        grouped(summary.arrive_before_leaving)
    )
}
