//! `skewscope simulate`.

use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow};

use super::config::Config;
use super::{ExitStatus, output};
use crate::capture::{Format, MAX_TOML, Writer, read_text};
use crate::decode::{Frame, LinkType};
use crate::report::numbers::grouped;
use crate::simulate::{Scenario, Traffic, Truth};

#[derive(clap::Args)]
pub struct Args {
    /// A TOML scenario
    scenario: PathBuf,
    /// The capture to write; - is standard output. A file's truth goes beside it, ending in .truth.json
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
    /// Use this seed instead of the scenario's
    #[arg(long)]
    seed: Option<u64>,
}

pub fn truth_path(capture: &Path) -> PathBuf {
    capture.with_extension("truth.json")
}

pub fn run(args: &Args, config: &Config) -> Result<ExitStatus> {
    let read = || {
        Scenario::parse(&read_text(&args.scenario, MAX_TOML)?).map_err(|problem| anyhow!(problem))
    };
    let mut scenario = read().with_context(|| args.scenario.display().to_string())?;
    scenario.seed = args.seed.unwrap_or(scenario.seed);
    output::keep_off_terminal(&args.output)?;
    let is_streamed = output::is_standard_output(&args.output);
    let truth = truth_path(&args.output);
    [&args.output, &truth]
        .into_iter()
        .try_for_each(|path| output::protect(path, config.path.iter().chain([&args.scenario])))?;

    let packets = output::write_atomically(&args.output, |file| {
        let (mut writer, mut packets) = (Writer::new(file, Format::of(&args.output))?, 0);
        for (time, frame) in Traffic::new(&scenario) {
            writer.write(0, "simulated", &Frame::whole(time, LinkType::ETHERNET, &frame))?;
            packets += 1;
        }
        writer.finish()?;
        Ok(packets)
    })?;
    // A device or a pipe has no place beside it.
    if !is_streamed && args.output.is_file() && !args.output.starts_with("/dev") {
        output::write_atomically(&truth, |mut file| {
            Ok(file.write_all(&serde_json::to_vec(&Truth::of(&scenario))?)?)
        })?;
        output::say(&format!(
            "wrote {} packets to {}, and the truth to {}",
            grouped(packets),
            args.output.display(),
            truth.display()
        ));
    }
    Ok(ExitStatus::Done)
}
