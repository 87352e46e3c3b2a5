//! Live interfaces and BPF filters, through libpcap.

use std::os::fd::AsFd;
use std::time::{Duration, Instant};

use nix::poll::{PollFd, PollFlags, poll};
use pcap::{Active, BpfProgram, Capture, Device, Linktype, Precision};

use super::{Error, Sink, Source};
use crate::decode::{Frame, LinkType, Ports};
use crate::time::{Span, Timestamp};

/// The kernel hands packets over in blocks, at least this often.
const BLOCK_MILLIS: u16 = 50;
/// Two seconds of 100,000 small packets a second, to ride out a slow report.
const BUFFER_BYTES: i32 = 32 << 20;
const DROP_CHECK: Duration = Duration::from_millis(250);

/// Each interface's name, with its description and addresses.
pub fn interfaces() -> Result<Vec<(String, String)>, Error> {
    let describe = |device: Device| {
        let addresses = device.addresses.iter().map(|address| address.addr.to_string());
        (device.name, device.desc.into_iter().chain(addresses).collect::<Vec<_>>().join(", "))
    };
    Ok(Device::list().map_err(failure)?.into_iter().map(describe).collect())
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

pub struct Interface {
    capture: Capture<Active>,
    dropped: u32,
    /// Linux counts a packet on its loopback both going out and coming in.
    counted_as: u32,
}

impl Interface {
    /// Without a `filter`, it takes the timing protocols.
    pub fn open(name: &str, filter: Option<&str>, ports: &Ports) -> Result<Self, Error> {
        let inactive = Capture::from_device(name).map_err(failure)?;
        let inactive = inactive
            .precision(Precision::Nano)
            .timeout(BLOCK_MILLIS.into())
            .buffer_size(BUFFER_BYTES);
        let mut capture = inactive
            .promisc(name != "any")
            .open()
            .and_then(Capture::setnonblock)
            .map_err(failure)?;
        match filter {
            Some(filter) => capture
                .filter(filter, true)
                .map_err(|error| Error::Other(format!("filter {filter:?}: {}", failure(error)))),
            // Not every link type has VLANs or ethertypes.
            None => ports
                .filters()
                .iter()
                .find_map(|filter| capture.filter(filter, true).ok())
                .ok_or_else(|| Error::Other("it carries no IP".to_owned())),
        }?;
        Ok(Self {
            capture,
            dropped: 0,
            counted_as: if cfg!(target_os = "linux") && name == "lo" { 2 } else { 1 },
        })
    }

    fn count_drops(&mut self, sink: &mut dyn Sink) {
        if let Ok(stats) = self.capture.stats() {
            let packets = stats.dropped.wrapping_sub(self.dropped) / self.counted_as;
            sink.dropped(packets.into());
            self.dropped = self.dropped.wrapping_add(packets * self.counted_as);
        }
    }

    fn capture(&mut self, sink: &mut dyn Sink) -> Result<(), Error> {
        let link_type = Some(LinkType(self.capture.get_datalink().0 as u16))
            .filter(|&kind| kind != LinkType::RAW_LINUX)
            .unwrap_or(LinkType::RAW);
        let mut checked = Instant::now();
        // When told to stop, it still takes the block that the kernel is filling.
        let mut last_call: Option<Instant> = None;
        while last_call
            .is_none_or(|since| since.elapsed() < Duration::from_millis(BLOCK_MILLIS.into()) * 3)
        {
            match self.capture.next_packet() {
                Ok(packet) => {
                    let stamp = packet.header.ts;
                    let time = Timestamp::from_secs(stamp.tv_sec) + Span::from_nanos(stamp.tv_usec);
                    if sink
                        .frame(&Frame {
                            length: packet.header.len,
                            ..Frame::whole(time, link_type, packet.data)
                        })
                        .is_break()
                    {
                        last_call.get_or_insert_with(Instant::now);
                    }
                }
                Err(pcap::Error::TimeoutExpired) => {
                    if sink.idle().is_break() {
                        last_call.get_or_insert_with(Instant::now);
                    }
                    // Whatever ends the wait, the next read says what happened.
                    let _ = poll(
                        &mut [PollFd::new(self.capture.as_fd(), PollFlags::POLLIN)],
                        BLOCK_MILLIS * 2,
                    );
                }
                Err(error) => return Err(failure(error)),
            }
            if checked.elapsed() >= DROP_CHECK {
                checked = Instant::now();
                self.count_drops(sink);
            }
        }
        Ok(())
    }
}

impl Source for Interface {
    fn run(mut self: Box<Self>, sink: &mut dyn Sink) -> Result<(), Error> {
        let outcome = self.capture(sink);
        self.count_drops(sink);
        outcome
    }
}

/// libpcap's largest snap length.
const MAX_PADDED: usize = 262_144;

/// A filter for files, compiled once for each link type.
pub struct Filter {
    expression: String,
    programs: Vec<(LinkType, BpfProgram)>,
}

impl Filter {
    pub fn new(expression: &str) -> Self {
        Self { expression: expression.to_owned(), programs: Vec::new() }
    }

    pub fn accepts(&mut self, frame: &Frame) -> Result<bool, Error> {
        if let Some((_, program)) = self.programs.iter().find(|(kind, _)| *kind == frame.link_type)
        {
            let length = (frame.length as usize).min(MAX_PADDED);
            if length <= frame.data.len() {
                return Ok(program.filter(frame.data));
            }
            // The pcap crate takes the length from the data, so what was cut off is filled in. A filter
            // that reads there rejects the packet in tcpdump; here its answer then depends on the filling.
            let mut padded = frame.data.to_vec();
            return Ok([0, 0xff].into_iter().all(|filling| {
                padded.truncate(frame.data.len());
                padded.resize(length, filling);
                program.filter(&padded)
            }));
        }
        let kind =
            if frame.link_type == LinkType::RAW { LinkType::RAW_LINUX } else { frame.link_type };
        let compiled = Capture::dead(Linktype(kind.0.into()))
            .and_then(|dead| dead.compile(&self.expression, true));
        let program = compiled.map_err(|error| {
            Error::Other(format!("filter {:?}: {}", self.expression, failure(error)))
        })?;
        self.programs.push((frame.link_type, program));
        self.accepts(frame)
    }
}
