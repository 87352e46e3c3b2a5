//! `skewscope export`.

use std::io::{BufWriter, Write};
use std::path::PathBuf;

use anyhow::{Context, Result};

use super::config::Config;
use super::options::Inputs;
use super::{ExitStatus, inputs, output, run};
use crate::pipeline::Spool;

#[derive(clap::Args)]
pub struct Args {
    /// Write to this file instead of standard output
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Write each clock's error curve instead of the samples
    #[arg(long)]
    clocks: bool,
    #[command(flatten)]
    inputs: Inputs,
}

pub fn run(args: &Args, config: &Config) -> Result<ExitStatus> {
    let Some(mut job) = inputs::job(&args.inputs, config)? else { return Ok(ExitStatus::Done) };
    args.output.iter().try_for_each(|path| job.allow_output(path))?;
    job.plan.spool =
        (!args.clocks).then(Spool::new).transpose().context("cannot make a temporary file")?;
    // Every sample needs its segment.
    job.plan.settings.limits.events = usize::MAX;
    let (last, status, pipeline) = run::analyse(job, config)?;
    if last.report.evicted.links > 0 {
        output::say(&format!(
            "warning: {} links were evicted and are not exported; raise limits.links",
            last.report.evicted.links
        ));
    }
    let spool = pipeline.into_spool();
    if !run::has_results(&last) || spool.is_none() && !args.clocks {
        return Ok(ExitStatus::Failed);
    }
    let write = |out: &mut dyn Write| match spool {
        Some(spool) => crate::report::export(out, &last.report, spool),
        None => crate::report::export_clocks(out, &last.report),
    };
    match &args.output {
        Some(path) => output::write_atomically(path, |file| Ok(write(&mut BufWriter::new(file))?))?,
        None => _ = output::print(write)?,
    }
    Ok(status)
}
