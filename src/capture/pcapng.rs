//! The blocks of a pcapng section.
//!
//! pcap-file refuses a whole file for one odd option, such as a hardware address of the wrong
//! length, or for picosecond stamps. Few options matter here, so the blocks are walked directly.

use pcap_file::Endianness;

use pcap_file::pcapng::blocks::{
    ENHANCED_PACKET_BLOCK, INTERFACE_DESCRIPTION_BLOCK, INTERFACE_STATISTIC_BLOCK, PACKET_BLOCK,
    SECTION_HEADER_BLOCK, SIMPLE_PACKET_BLOCK,
};

use super::Item;
use super::buffer::word;
use crate::decode::{Frame, LinkType};
use crate::time::{Span, Timestamp};

pub(super) const SECTION: [u8; 4] = SECTION_HEADER_BLOCK.to_be_bytes();
/// A block's type, its length, and in a section header the byte-order mark.
pub(super) const BLOCK_START: usize = 12;
const BYTE_ORDER_MARK: u32 = 0x1a2b_3c4d;
/// Each is kept for the whole section. A busy switch has hundreds.
const MAX_INTERFACES: usize = 4_096;
const RESOLUTION_OPTION: u16 = 9;
const OFFSET_OPTION: u16 = 14;
/// Packets dropped since the one before, and in all by the interface and by the system.
const GAP_OPTION: u16 = 4;
const DROP_OPTIONS: [u16; 2] = [5, 7];
const NANOS: u128 = 1_000_000_000;
const TOO_SHORT: &str = "a block is too short for its kind";

/// Wireshark also gives a frame number to journal entries, custom blocks and system calls.
fn is_numbered(kind: u32) -> bool {
    const OTHERS: [u32; 6] = [0x9, 0xbad, 0x4000_0bad, 0x204, 0x216, 0x221];
    matches!(kind, ENHANCED_PACKET_BLOCK | PACKET_BLOCK | SIMPLE_PACKET_BLOCK)
        || OTHERS.contains(&kind)
}

#[derive(Clone, Default)]
pub(super) struct SectionBlock {
    big_endian: bool,
    interfaces: Vec<InterfaceBlock>,
    /// Not yet reported.
    pub dropped: u64,
    /// Through all the sections so far.
    frames: u64,
}

#[derive(Clone)]
struct InterfaceBlock {
    link_type: LinkType,
    ticks_per_second: u128,
    resolution: Span,
    offset: Span,
    /// Both kinds of counter tell of the same losses, so the larger stands.
    in_gaps: u64,
    dropped: u64,
}

impl SectionBlock {
    /// A section header is in its own byte order, not that of the section before.
    fn order(&self, block: &[u8]) -> Endianness {
        let big = if block.starts_with(&SECTION) {
            word(block, 8, Endianness::Big) == Some(BYTE_ORDER_MARK)
        } else {
            self.big_endian
        };
        if big { Endianness::Big } else { Endianness::Little }
    }

    pub fn block_length(&self, start: &[u8]) -> usize {
        (word(start, 4, self.order(start)).unwrap_or(0) as usize).max(BLOCK_START)
    }

    /// A word as the two 16-bit fields that it holds.
    fn halves(&self, word: u32) -> (u16, u16) {
        let (high, low) = ((word >> 16) as u16, word as u16);
        if self.big_endian { (high, low) } else { (low, high) }
    }

    #[inline]
    pub fn block<'a>(&mut self, block: &'a [u8]) -> Result<Item<'a>, String> {
        let (order, body) = (self.order(block), &block[8..block.len() - 4]);
        if [4, block.len() - 4].iter().any(|&at| word(block, at, order) != Some(block.len() as u32))
        {
            return Err("a block's two lengths disagree".to_owned());
        }
        let field = |index: usize| word(body, 4 * index, order).ok_or(TOO_SHORT);
        let kind = word(block, 0, order).unwrap_or(0);
        self.frames += u64::from(is_numbered(kind));
        let (number, interface) = (
            Some(self.frames),
            match kind {
                ENHANCED_PACKET_BLOCK => field(0)? as usize,
                PACKET_BLOCK => self.halves(field(0)?).0.into(),
                SIMPLE_PACKET_BLOCK => 0,
                SECTION_HEADER_BLOCK if field(0)? != BYTE_ORDER_MARK => {
                    return Err("a section has no byte-order mark".to_owned());
                }
                SECTION_HEADER_BLOCK => {
                    (self.big_endian, self.interfaces) = (order == Endianness::Big, Vec::new());
                    return Ok(Item::Other);
                }
                INTERFACE_DESCRIPTION_BLOCK => {
                    return self.describe(body, order).map(|()| Item::Other);
                }
                INTERFACE_STATISTIC_BLOCK => {
                    let drops = self
                        .options(body, 12, order)
                        .filter(|(code, _)| DROP_OPTIONS.contains(code));
                    let total = drops
                        .filter_map(|(_, value)| self.long(value))
                        .fold(0, u64::saturating_add);
                    self.count_drops(field(0)? as usize, 0, total);
                    return Ok(Item::Other);
                }
                _ => return Ok(Item::Other),
            },
        );
        let &InterfaceBlock { link_type, ticks_per_second, resolution, offset, .. } = self
            .interfaces
            .get(interface)
            .ok_or("a packet names an interface that was not described")?;
        if kind == SIMPLE_PACKET_BLOCK {
            let length = field(0)?;
            return Ok(Item::Frame(Frame {
                time: None,
                resolution,
                link_type,
                data: &body[4..body.len().min(4 + length as usize)],
                length,
                number,
            }));
        }
        if kind == ENHANCED_PACKET_BLOCK {
            let after_data = 20 + (field(3)? as usize).next_multiple_of(4);
            let gap = self.options(body, after_data, order).find(|&(code, _)| code == GAP_OPTION);
            if let Some(gap) = gap.and_then(|(_, value)| self.long(value)) {
                self.count_drops(interface, gap, 0);
            }
        }
        let ticks = u128::from(field(1)?) << 32 | u128::from(field(2)?);
        Ok(Item::Frame(Frame {
            time: i64::try_from(ticks * NANOS / ticks_per_second)
                .ok()
                .map(|nanos| Timestamp::from_nanos(nanos) + offset),
            resolution,
            link_type,
            data: body
                .get(20..20 + field(3)? as usize)
                .ok_or("a packet is longer than its block")?,
            length: field(4)?,
            number,
        }))
    }

    /// Codes and values, from `at` on.
    #[inline]
    fn options<'a>(
        &self,
        body: &'a [u8],
        mut at: usize,
        order: Endianness,
    ) -> impl Iterator<Item = (u16, &'a [u8])> {
        std::iter::from_fn(move || {
            let (code @ 1.., length) = self.halves(word(body, at, order)?) else { return None };
            let value = body.get(at + 4..at + 4 + usize::from(length))?;
            at += 4 + value.len().next_multiple_of(4);
            Some((code, value))
        })
    }

    fn long(&self, value: &[u8]) -> Option<u64> {
        let read = if self.big_endian { u64::from_be_bytes } else { u64::from_le_bytes };
        value.try_into().ok().map(read)
    }

    fn count_drops(&mut self, interface: usize, gap: u64, total: u64) {
        let Some(known) = self.interfaces.get_mut(interface) else { return };
        known.in_gaps = known.in_gaps.saturating_add(gap);
        // All ones means that the count is unknown.
        let counts = [known.in_gaps, total].into_iter().filter(|&count| count < 1 << 48);
        let dropped = counts.fold(known.dropped, u64::max);
        self.dropped += dropped - std::mem::replace(&mut known.dropped, dropped);
    }

    fn describe(&mut self, body: &[u8], order: Endianness) -> Result<(), String> {
        if self.interfaces.len() == MAX_INTERFACES {
            return Err(format!("more than {MAX_INTERFACES} interfaces"));
        }
        let link_type = LinkType(self.halves(word(body, 0, order).ok_or(TOO_SHORT)?).0);
        let (mut ticks_per_second, mut offset) = (1_000_000, Span::ZERO);
        for option in self.options(body, 8, order) {
            match option {
                (RESOLUTION_OPTION, &[code]) => {
                    let base: u128 = if code & 0x80 == 0 { 10 } else { 2 };
                    ticks_per_second = base
                        .checked_pow((code & 0x7f).into())
                        .ok_or("an impossible timestamp resolution")?;
                }
                (OFFSET_OPTION, value) if let Some(seconds) = self.long(value) => {
                    offset = Span::from_secs(seconds.cast_signed());
                }
                _ => {}
            }
        }
        self.interfaces.push(InterfaceBlock {
            link_type,
            ticks_per_second,
            resolution: Span::from_nanos((NANOS / ticks_per_second) as i64),
            offset,
            in_gaps: 0,
            dropped: 0,
        });
        Ok(())
    }
}
