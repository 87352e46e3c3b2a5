//! `skewscope demo`.

use std::io::IsTerminal;
use std::sync::Arc;

use anyhow::{Result, anyhow};

use super::config::Config;
use super::inputs::Job;
use super::options::{Outputs, ScreenOptions, SessionOptions};
use super::{ExitStatus, run, values};
use crate::capture::{Error, Progress, Sink, Source};
use crate::decode::{Frame, LinkType};
use crate::pipeline::{Input, Kind};
use crate::simulate::{Scenario, Traffic};

/// Half an hour in half a minute.
const SPEED: f64 = 60.0;

#[derive(clap::Args)]
pub struct Args {
    /// Replay at this many times the scenario's pace [default: 60]
    #[arg(long, value_name = "N", value_parser = values::speed)]
    speed: Option<f64>,
    #[command(flatten)]
    session: SessionOptions,
    #[command(flatten)]
    outputs: Outputs,
    #[command(flatten)]
    screen: ScreenOptions,
}

struct Simulated(Arc<Scenario>);

impl Source for Simulated {
    fn run(self: Box<Self>, sink: &mut dyn Sink) -> Result<(), Error> {
        Traffic::new(&self.0).find(|(time, frame)| {
            sink.frame(&Frame::whole(*time, LinkType::ETHERNET, frame)).is_break()
        });
        Ok(())
    }

    fn again(&self, _: Progress) -> Option<Box<dyn Source>> {
        Some(Box::new(Self(self.0.clone())))
    }
}

/// A scenario's packets as an input, with no file between.
pub fn simulated(name: &str, scenario: Scenario) -> Input {
    let kind = Kind::File { first: None, size: None, turn: 0 };
    Input {
        label: name.to_owned(),
        clock: name.into(),
        source: Box::new(Simulated(scenario.into())),
        kind,
        history: Vec::new(),
        has_packets: true,
    }
}

pub fn run(args: &Args, config: &Config) -> Result<ExitStatus> {
    let scenario = Scenario::parse(include_str!("../../config/demo.toml"))
        .map_err(|problem| anyhow!(problem))?;
    let mut job = Job::new(&args.session, config);
    job.plan.inputs.push(simulated("demo", scenario));
    job.plan.speed =
        args.speed.or((std::io::stdout().is_terminal() && !args.outputs.json).then_some(SPEED));
    run::watch(Some(job), &args.screen, &args.outputs, config)
}
