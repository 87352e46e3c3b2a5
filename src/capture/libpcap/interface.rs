//! Capturing from one interface, through its absences.

use std::ops::ControlFlow;
use std::os::fd::AsFd;
use std::time::{Duration, Instant};

use nix::poll::{PollFd, PollFlags, poll};
use pcap::{Active, Capture, Precision, TimestampType};

use super::rebind::{self, Hardware};
use super::{bad_filter, failure, ffi};
use crate::capture::{Error, LiveOptions, Sink, Source};
use crate::decode::{Frame, LinkType};
use crate::model::{InterfaceState, StampType, plain};
use crate::time::Timestamp;

/// The kernel hands packets over in blocks, at least this often.
const BLOCK_MILLIS: u16 = 50;
/// Two seconds of 100,000 small packets a second, to ride out a slow report.
const BUFFER_BYTES: i32 = 32 << 20;
/// How often the drop counter is read, and a vanished interface looked for.
const CHECK_EVERY: Duration = Duration::from_millis(250);

/// The timestamp types that an interface offers.
pub fn stamp_types(name: &str) -> Result<Vec<StampType>, Error> {
    let offered = ffi::stamp_types(&Capture::from_device(name).map_err(failure)?);
    // libpcap lists nothing where there is no choice.
    let is_offered = |&kind: &StampType| kind == StampType::Host || offered.contains(&(kind as _));
    Ok(StampType::ALL.into_iter().filter(is_offered).collect())
}

pub struct Interface {
    capture: Capture<Active>,
    name: String,
    state: InterfaceState,
    promiscuous: bool,
    dropped: u32,
    /// Linux counts a packet on its loopback both going out and coming in.
    counted_as: u32,
}

impl Interface {
    pub fn open(name: &str, options: &LiveOptions) -> Result<Self, Error> {
        // Every interface has the host's stamps, and asking for the list opens it once more.
        if options.stamps != StampType::Host
            && let offered = stamp_types(name)?
            && !offered.contains(&options.stamps)
        {
            let (wanted, offered) = (options.stamps.name(), StampType::list(&offered));
            return Err(Error::Other(format!("it has no {wanted} timestamps, only {offered}")));
        }
        let promiscuous = options.promiscuous && name != "any";
        let mut capture = Capture::from_device(name)
            .map_err(failure)?
            .tstamp_type(match options.stamps {
                StampType::Host => TimestampType::Host,
                StampType::HostLowPrecision => TimestampType::HostLowPrec,
                StampType::HostHighPrecision => TimestampType::HostHighPrec,
                StampType::Adapter => TimestampType::Adapter,
                StampType::AdapterUnsynced => TimestampType::AdapterUnsynced,
            })
            .precision(Precision::Nano)
            .snaplen(options.snap_length.cast_signed())
            .timeout(BLOCK_MILLIS.into())
            .buffer_size(BUFFER_BYTES)
            .promisc(promiscuous)
            .open()
            .and_then(Capture::setnonblock)
            .map_err(|error| match error {
                // libpcap warns, without words, when a driver refuses what it had listed.
                pcap::Error::PcapError(words) if words.is_empty() => {
                    Error::Other(format!("its driver refused {} timestamps", options.stamps.name()))
                }
                error => failure(error),
            })?;
        match options.filter {
            Some(filter) => capture.filter(filter, true).map_err(|error| bad_filter(filter, error)),
            // Not every link type has VLANs or ethertypes.
            None => (options.ports.filters().iter())
                .find_map(|filter| capture.filter(filter, true).ok())
                .ok_or_else(|| Error::Other("it carries no IP".to_owned())),
        }?;
        Ok(Self {
            state: InterfaceState {
                name: plain(name),
                stamps: options.stamps,
                resolution: ffi::resolution(&capture),
                is_present: true,
            },
            capture,
            name: name.to_owned(),
            promiscuous,
            dropped: 0,
            counted_as: if cfg!(target_os = "linux") && name == "lo" { 2 } else { 1 },
        })
    }

    pub fn state(&self) -> InterfaceState {
        self.state.clone()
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
        let (resolution, mut checked) = (self.state.resolution, Instant::now());
        // When told to stop, it still takes the block that the kernel is filling.
        let mut stopped: Option<Instant> = None;
        while stopped
            .is_none_or(|since| since.elapsed() < Duration::from_millis(BLOCK_MILLIS.into()) * 3)
        {
            let flow = match self.capture.next_packet() {
                Ok(packet) => {
                    let stamp = packet.header.ts;
                    #[allow(clippy::useless_conversion, reason = "it has 32 bits on macOS")]
                    let time =
                        Timestamp::from_secs(stamp.tv_sec) + resolution * i64::from(stamp.tv_usec);
                    let (data, length) = (packet.data, packet.header.len);
                    sink.frame(&Frame {
                        time: Some(time),
                        resolution,
                        link_type,
                        data,
                        length,
                        number: None,
                    })
                }
                Err(pcap::Error::TimeoutExpired) => {
                    let flow = sink.idle();
                    // Whatever ends the wait, the next read says what happened.
                    let waiting = &mut [PollFd::new(self.capture.as_fd(), PollFlags::POLLIN)];
                    let _ = poll(waiting, BLOCK_MILLIS * 2);
                    flow
                }
                Err(error) => return Err(failure(error)),
            };
            if flow.is_break() {
                stopped.get_or_insert_with(Instant::now);
            }
            if checked.elapsed() >= CHECK_EVERY {
                checked = Instant::now();
                self.count_drops(sink);
                if rebind::is_on(&self.capture, &self.name) == Some(false) {
                    return Err(Error::Other("another interface has taken its name".to_owned()));
                }
            }
        }
        Ok(())
    }

    /// Waits for an interface of the same name, or for the end of the run.
    fn await_return(&mut self, was: Hardware, sink: &mut dyn Sink) -> Result<(), Error> {
        let failed = |cause: &str| Error::Other(format!("it vanished, and {cause}"));
        while sink.idle() == ControlFlow::Continue(()) {
            let is_back = rebind::rebind(&self.capture, &self.name, self.promiscuous)
                .map_err(|error| failed(&format!("could not be opened again: {error}")))?;
            match rebind::hardware(&self.capture).filter(|_| is_back) {
                Some(now) if now == was => return Ok(()),
                Some(_) => return Err(failed("came back with another link type")),
                None => std::thread::sleep(CHECK_EVERY),
            }
        }
        Err(failed("did not come back"))
    }
}

impl Source for Interface {
    fn run(mut self: Box<Self>, sink: &mut dyn Sink) -> Result<(), Error> {
        // A new NIC would stamp in software until a privileged program told it otherwise.
        let hardware = rebind::hardware(&self.capture).filter(|_| !self.state.stamps.is_from_nic());
        loop {
            let outcome = self.capture(sink);
            self.count_drops(sink);
            let has_vanished =
                outcome.is_err() && rebind::is_on(&self.capture, &self.name) != Some(true);
            let Some(hardware) = hardware.filter(|_| has_vanished) else { return outcome };
            sink.set_present(false);
            self.await_return(hardware, sink)?;
            sink.set_present(true);
        }
    }
}
