//! Live interfaces and BPF filters, through libpcap.

mod ffi;
mod filter;
mod interface;
mod rebind;

use pcap::Device;

pub use filter::Filter;
pub use interface::{Interface, stamp_types};

use super::Error;

/// Each interface's name, with its description and addresses.
pub fn interfaces() -> Result<Vec<(String, String)>, Error> {
    let describe = |device: Device| {
        let addresses = device.addresses.iter().map(|address| address.addr.to_string());
        (device.name, device.desc.into_iter().chain(addresses).collect::<Vec<_>>().join(", "))
    };
    Ok(Device::list().map_err(failure)?.into_iter().map(describe).collect())
}

fn bad_filter(expression: &str, error: pcap::Error) -> Error {
    Error::Other(format!("filter {expression:?}: {}", failure(error)))
}

fn failure(error: pcap::Error) -> Error {
    let message = error.to_string().trim_start_matches("libpcap error: ").to_owned();
    let denied =
        ["permission", "not permitted"].iter().any(|words| message.to_lowercase().contains(words));
    Error::Other(if denied {
        format!("{message}\n{}", super::privileges::remedy())
    } else {
        message
    })
}
