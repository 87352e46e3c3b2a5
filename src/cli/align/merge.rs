//! Writing corrected captures as one, in time order.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::fs::File;

use anyhow::{Context, Result, ensure};

use super::correction::Correction;
use crate::capture::{Error, Format, Item, NamedPath, Packets, Writer, open_packets};
use crate::decode::{Frame, LinkType};
use crate::time::Timestamp;

/// Packets held back for sorting: captures are slightly out of order, and so is a step's edge.
const REORDER: usize = 4_096;
const REORDER_BYTES: usize = 32 << 20;

/// Sorted by time, then by input and place in it.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct AlignedPacket {
    time: Timestamp,
    input: usize,
    number: u64,
    link_type: LinkType,
    length: u32,
    data: Vec<u8>,
}

struct AlignInput<'a> {
    file: &'a NamedPath,
    packets: Packets,
    correction: Correction,
    read: u64,
    latest: Timestamp,
}

impl AlignInput<'_> {
    fn next(&mut self, input: usize) -> Result<Option<AlignedPacket>> {
        loop {
            let frame = match self.packets.read() {
                Ok(Item::Frame(frame)) => frame,
                Ok(Item::Other) => continue,
                // The first pass has warned of a cut.
                Ok(Item::End) | Err(Error::Cut(_)) => return Ok(None),
                Err(error) => {
                    return Err(error).with_context(|| self.file.path.display().to_string());
                }
            };
            self.read += 1;
            // A packet without a time keeps its place after the one before.
            self.latest = frame.time.map_or(self.latest, |time| self.correction.apply(time));
            let (link_type, length, data) = (frame.link_type, frame.length, frame.data.to_vec());
            return Ok(Some(AlignedPacket {
                time: self.latest,
                input,
                number: self.read,
                link_type,
                length,
                data,
            }));
        }
    }
}

/// Returns the number of packets.
pub fn merge(
    files: Vec<(&NamedPath, Correction)>,
    output: File,
    is_interrupted: impl Fn() -> bool,
) -> Result<u64> {
    let mut writer = Writer::new(output, Format::Pcapng)?;
    let (mut inputs, mut heads, mut names) = (Vec::new(), BinaryHeap::new(), Vec::new());
    for (index, (file, correction)) in files.into_iter().enumerate() {
        let mut input = AlignInput {
            file,
            packets: open_packets(&file.path)?,
            correction,
            read: 0,
            latest: Timestamp::default(),
        };
        let first = input.next(index)?;
        writer.interface(
            index,
            file.clock.as_str(),
            first.as_ref().map_or(LinkType::ETHERNET, |packet| packet.link_type),
        )?;
        heads.extend(first.map(Reverse));
        names.push(file.clock.as_str());
        inputs.push(input);
    }
    let (mut held, mut held_bytes) = (BinaryHeap::new(), 0);
    while let Some(Reverse(packet)) = heads.pop() {
        ensure!(!is_interrupted(), "interrupted; nothing was written");
        heads.extend(inputs[packet.input].next(packet.input)?.map(Reverse));
        held_bytes += packet.data.len();
        held.push(Reverse(packet));
        while (heads.is_empty() || held.len() > REORDER || held_bytes > REORDER_BYTES)
            && let Some(Reverse(packet)) = held.pop()
        {
            held_bytes -= packet.data.len();
            writer.write(
                packet.input,
                names[packet.input],
                &Frame {
                    length: packet.length,
                    ..Frame::whole(packet.time, packet.link_type, &packet.data)
                },
            )?;
        }
    }
    writer.finish()?;
    Ok(inputs.iter().map(|input| input.read).sum())
}
