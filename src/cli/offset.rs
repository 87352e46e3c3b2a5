//! `skewscope offset`.

use anyhow::{Context, Result};

use super::options::NtsOptions;
use super::{ExitStatus, output, values};
use crate::analysis::words;
use crate::capture::privileges;
use crate::probe::{Endpoint, Method, OffsetAnswer, Server, measure, resolve};
use crate::report::numbers;
use crate::time::Span;

#[derive(clap::Args)]
pub struct Args {
    /// An NTP server or a skewscope peer, as HOST[:PORT]
    host: String,
    #[command(flatten)]
    nts: NtsOptions,
    /// Print JSON
    #[arg(long)]
    json: bool,
    /// How each direction's floor is estimated
    #[arg(long, value_enum, default_value_t)]
    method: Method,
    /// Exit with 1 if the offset is larger, either way, or the server is unsynchronised
    #[arg(long, value_name = "DURATION", value_parser = values::positive)]
    max_offset: Option<Span>,
}

pub fn run(args: &Args) -> Result<ExitStatus> {
    privileges::give_up().context("cannot give up privileges")?;
    let endpoint = match args.nts.settings()? {
        None => Endpoint {
            address: resolve(&args.host).context(args.host.clone())?,
            keys: None,
            dates: None,
        },
        nts => Server::parse(&args.host, nts).map_err(anyhow::Error::msg)?.endpoint().map_err(
            |obstacle| anyhow::anyhow!("{}", words::hindered(&args.host.as_str().into(), obstacle)),
        )?,
    };
    let found = measure(endpoint, args.method).context(args.host.clone())?;
    if let Some(code) = &found.kiss {
        output::say(&format!(
            "warning: {} then sent the kiss code {code}, so it was asked no more",
            found.remote
        ));
    }
    let OffsetAnswer { remote, offset, bounds, rtt_min, probes: [forward, reverse], .. } = &found;
    if !found.synchronised {
        output::say(&format!("warning: {remote} says that it is unsynchronised"));
    }
    if args.json {
        output::print_json(&found)
    } else {
        output::print(|out| {
            let side = if *offset < Span::ZERO { "behind" } else { "ahead of" };
            writeln!(
                out,
                "{remote} offset {} ({side} this host)",
                numbers::measured(*offset, bounds.width() / 2)
            )?;
            writeln!(out, "  however asymmetric the path: {}", numbers::offset_range(*bounds))?;
            writeln!(
                out,
                "  least round trip {rtt_min}; {forward} probes out and {reverse} back ({})",
                found.exchange
            )
        })
    }?;
    Ok(if args.max_offset.is_some_and(|limit| offset.abs() > limit || !found.synchronised) {
        ExitStatus::LimitBroken
    } else {
        ExitStatus::Done
    })
}
