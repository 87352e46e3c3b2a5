//! `-i`, `-D` and `-J`.

use anyhow::{Context, Result};

use super::options::Inputs;
use super::{ExitStatus, output};
use crate::capture::{self, Interface, LiveOptions};
use crate::decode::Frame;
use crate::model::plain;
use crate::pipeline::{Input, Kind, Plan};

pub fn list() -> Result<ExitStatus> {
    let interfaces = capture::interfaces()?;
    output::print(|out| {
        (1..).zip(&interfaces).try_for_each(|(number, (name, about))| {
            writeln!(out, "{number}.{}", plain(format!("{name}  {about}").trim_end()))
        })
    })
}

pub fn list_stamp_types(args: &Inputs) -> Result<ExitStatus> {
    for argument in &args.interfaces {
        let (_, device) = split(argument)?;
        let types = capture::stamp_types(&device).context(device.clone())?;
        output::print(|out| {
            writeln!(out, "Timestamp types for {} (choose one with -j):", plain(&device))?;
            types
                .iter()
                .try_for_each(|kind| writeln!(out, "  {} ({})", kind.name(), kind.meaning()))
        })?;
    }
    Ok(ExitStatus::Done)
}

/// `[NAME=]IFACE`, where the interface may be its number in `-D`.
fn split(argument: &str) -> Result<(Option<&str>, String)> {
    let (name, device) =
        argument.split_once('=').map_or((None, argument), |(name, device)| (Some(name), device));
    let Ok(number) = device.parse::<usize>() else { return Ok((name, device.to_owned())) };
    let listed = capture::interfaces()?.into_iter().nth(number.wrapping_sub(1));
    Ok((name, listed.with_context(|| format!("there is no interface {number}; see -D"))?.0))
}

pub fn open(argument: &str, args: &Inputs, plan: &Plan) -> Result<Input> {
    let (name, device) = split(argument)?;
    let options = LiveOptions {
        filter: plan.filter.as_deref(),
        ports: &plan.ports,
        stamps: args.time_stamp_type.unwrap_or_default(),
        promiscuous: !args.no_promiscuous_mode,
        snap_length: args.snapshot_length.filter(|&length| length > 0).unwrap_or(Frame::MAX_LENGTH),
    };
    let interface = Interface::open(&device, &options).context(device.clone())?;
    Ok(Input {
        clock: name.unwrap_or(&device).into(),
        label: device,
        kind: Kind::Interface(interface.state()),
        source: Box::new(interface),
        has_packets: true,
        history: Vec::new(),
    })
}
