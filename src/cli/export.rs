//! `skewscope export`.

use std::io::BufWriter;
use std::path::PathBuf;

use anyhow::{Context, Result};

use super::config::Config;
use super::options::Inputs;
use super::{Status, inputs, output, run};
use crate::pipeline::Spool;

#[derive(clap::Args)]
pub struct Args {
    /// Write to this file instead of standard output
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    #[command(flatten)]
    inputs: Inputs,
}

pub fn run(args: &Args, config: &Config) -> Result<Status> {
    let Some(mut job) = inputs::job(&args.inputs, config)? else { return Ok(Status::Done) };
    args.output.iter().try_for_each(|path| job.allow_output(path))?;
    job.plan.spool = Some(Spool::new().context("cannot make a temporary file")?);
    // Every sample needs its segment.
    job.plan.settings.limits.events = usize::MAX;
    let (last, status, pipeline) = run::analyse(job, config)?;
    if last.report.evicted.links > 0 {
        output::say(&format!(
            "warning: {} links were evicted and are not exported; raise limits.links",
            last.report.evicted.links
        ));
    }
    let Some(spool) = pipeline.into_spool().filter(|_| run::has_results(&last)) else {
        return Ok(Status::Failed);
    };
    match &args.output {
        Some(path) => output::write_atomically(path, |file| {
            Ok(crate::report::export(&mut BufWriter::new(file), &last.report, spool)?)
        })?,
        None => _ = output::print(|out| crate::report::export(out, &last.report, spool))?,
    }
    Ok(status)
}
