//! Writing captures that stay valid when the disk fills up.

use std::fs::File;
use std::io::{self, Write};
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use pcap_file::pcap::{PcapHeader, PcapTsResolution, PcapWriter, RawPcapPacket};
use pcap_file::pcapng::PcapNgWriter;
use pcap_file::pcapng::blocks::enhanced_packet::EnhancedPacketBlock;
use pcap_file::pcapng::blocks::interface_description::{
    InterfaceDescriptionBlock, InterfaceDescriptionOption, InterfaceTsResolution,
};

use crate::decode::{Frame, LinkType};

/// Bytes gathered for each write.
const BATCH: usize = 64 << 10;

#[derive(Clone, Copy, PartialEq)]
pub enum Format {
    Pcap,
    Pcapng,
}

impl Format {
    pub fn of(path: &Path) -> Self {
        if path.extension().is_some_and(|e| e.eq_ignore_ascii_case("pcapng")) {
            Self::Pcapng
        } else {
            Self::Pcap
        }
    }
}

/// Nanosecond pcap or pcapng. The file only ever ends after a whole packet.
pub struct Writer {
    file: File,
    written: u64,
    batch: Batch,
    encoder: Encoder,
    /// The input and link type of each interface so far.
    interfaces: Vec<(usize, LinkType)>,
}

enum Encoder {
    /// The header waits for the first packet's link type.
    Pcap(Option<PcapWriter<Batch>>),
    Pcapng(Box<PcapNgWriter<Batch>>),
}

/// Shared, because pcap-file's classic writer does not lend out what it writes to.
#[derive(Clone, Default)]
struct Batch(Arc<Mutex<Vec<u8>>>);

impl Batch {
    fn bytes(&self) -> MutexGuard<'_, Vec<u8>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Write for Batch {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.bytes().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Writer {
    pub fn new(file: File, format: Format) -> io::Result<Self> {
        let batch = Batch::default();
        let encoder = match format {
            Format::Pcap => Encoder::Pcap(None),
            Format::Pcapng => Encoder::Pcapng(Box::new(
                PcapNgWriter::new(batch.clone()).map_err(io::Error::other)?,
            )),
        };
        // Standard output may be a file that is being appended to.
        let written = file.metadata()?.len();
        Ok(Self { file, written, batch, encoder, interfaces: Vec::new() })
    }

    /// Goes on at the end of a capture. `None` unless it starts as one for this link type would.
    pub fn appending(file: File, format: Format, link_type: LinkType) -> io::Result<Option<Self>> {
        let mut writer = Self::new(file, format)?;
        if format == Format::Pcap {
            writer.interface(0, "", link_type)?;
        }
        let header = writer.batch.bytes().clone();
        let mut start = vec![0; header.len()];
        let is_alike = writer.file.read_exact_at(&mut start, 0).is_ok() && start == header;
        // A pcapng file may hold any number of sections, but a pcap file has one header.
        if format == Format::Pcap {
            writer.batch.bytes().clear();
        }
        Ok(is_alike.then_some(writer))
    }

    /// Bytes in the file, once it is flushed.
    pub fn length(&self) -> u64 {
        self.written + self.batch.bytes().len() as u64
    }

    /// Describes an input's interface, unless that is done, and returns its number.
    pub fn interface(&mut self, input: usize, name: &str, link_type: LinkType) -> io::Result<u32> {
        if let Some(known) =
            self.interfaces.iter().position(|&interface| interface == (input, link_type))
        {
            return Ok(known as u32);
        }
        let datalink = u32::from(link_type.0).into();
        match &mut self.encoder {
            Encoder::Pcap(writer @ None) => {
                let header = PcapHeader {
                    datalink,
                    snaplen: Frame::MAX_LENGTH,
                    ts_resolution: PcapTsResolution::NanoSecond,
                    endianness: pcap_file::Endianness::native(),
                    ..PcapHeader::default()
                };
                *writer = Some(
                    PcapWriter::with_header(self.batch.clone(), header)
                        .map_err(io::Error::other)?,
                );
            }
            Encoder::Pcap(_) if self.interfaces[0].1 == link_type => {}
            Encoder::Pcap(_) => {
                return Err(io::Error::other(
                    "a pcap file holds one link type; end the name with .pcapng",
                ));
            }
            Encoder::Pcapng(writer) => {
                let options = vec![
                    InterfaceDescriptionOption::IfName(name.into()),
                    InterfaceDescriptionOption::IfTsResol(InterfaceTsResolution::NANO),
                ];
                writer
                    .write_pcapng_block(InterfaceDescriptionBlock {
                        linktype: datalink,
                        snaplen: 0,
                        options,
                    })
                    .map_err(io::Error::other)?;
            }
        }
        self.interfaces.push((input, link_type));
        Ok(self.interfaces.len() as u32 - 1)
    }

    pub fn write(&mut self, input: usize, name: &str, frame: &Frame) -> io::Result<()> {
        let interface_id = self.interface(input, name, frame.link_type)?;
        let timestamp = frame.time.unwrap_or_default().since_epoch().to_duration();
        let (data, length) = (frame.data.into(), frame.length.max(frame.data.len() as u32));
        match &mut self.encoder {
            Encoder::Pcap(None) => {}
            Encoder::Pcap(Some(writer)) => {
                let (ts_sec, ts_frac) = (timestamp.as_secs() as u32, timestamp.subsec_nanos());
                let packet = RawPcapPacket {
                    ts_sec,
                    ts_frac,
                    incl_len: frame.data.len() as u32,
                    orig_len: length,
                    data,
                };
                writer.write_raw_packet(&packet).map_err(io::Error::other)?;
            }
            Encoder::Pcapng(writer) => {
                let packet = EnhancedPacketBlock {
                    interface_id,
                    timestamp,
                    original_len: length,
                    data,
                    options: Vec::new(),
                };
                writer.write_pcapng_block(packet).map_err(io::Error::other)?;
            }
        }
        if self.batch.bytes().len() >= BATCH { self.flush() } else { Ok(()) }
    }

    pub fn flush(&mut self) -> io::Result<()> {
        let mut batch = self.batch.bytes();
        let outcome = self.file.write_all(&batch);
        match outcome {
            Ok(()) => self.written += batch.len() as u64,
            // A device or a pipe cannot be cut back, and the first error is the one to report.
            Err(_) => _ = self.file.set_len(self.written),
        }
        batch.clear();
        outcome
    }

    /// A capture of nothing still gets a header.
    pub fn finish(mut self) -> io::Result<()> {
        if self.interfaces.is_empty() {
            self.interface(0, "", LinkType::ETHERNET)?;
        }
        self.flush()
    }
}
