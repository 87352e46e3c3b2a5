//! The blocks of a pcapng section.
//!
//! pcap-file refuses a whole file for one odd option, such as a hardware address of the wrong
//! length, or for picosecond stamps. Only two options matter here, so the blocks are walked directly.

use pcap_file::Endianness;

use pcap_file::pcapng::blocks::{
    ENHANCED_PACKET_BLOCK, INTERFACE_DESCRIPTION_BLOCK, PACKET_BLOCK, SECTION_HEADER_BLOCK,
    SIMPLE_PACKET_BLOCK,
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
const NANOS: u128 = 1_000_000_000;
const TOO_SHORT: &str = "a block is too short for its kind";

#[derive(Default)]
pub(super) struct Section {
    big_endian: bool,
    interfaces: Vec<Interface>,
}

struct Interface {
    link_type: LinkType,
    ticks_per_second: u128,
    resolution: Span,
    offset: Span,
}

impl Section {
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
        let interface = match kind {
            ENHANCED_PACKET_BLOCK => field(0)? as usize,
            PACKET_BLOCK => self.halves(field(0)?).0.into(),
            SIMPLE_PACKET_BLOCK => 0,
            SECTION_HEADER_BLOCK if field(0)? != BYTE_ORDER_MARK => {
                return Err("a section has no byte-order mark".to_owned());
            }
            SECTION_HEADER_BLOCK => {
                *self = Self { big_endian: order == Endianness::Big, interfaces: Vec::new() };
                return Ok(Item::Other);
            }
            INTERFACE_DESCRIPTION_BLOCK => return self.describe(body, order).map(|()| Item::Other),
            _ => return Ok(Item::Other),
        };
        let &Interface { link_type, ticks_per_second, resolution, offset } = self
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
            }));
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
        }))
    }

    fn describe(&mut self, body: &[u8], order: Endianness) -> Result<(), String> {
        if self.interfaces.len() == MAX_INTERFACES {
            return Err(format!("more than {MAX_INTERFACES} interfaces"));
        }
        let link_type = LinkType(self.halves(word(body, 0, order).ok_or(TOO_SHORT)?).0);
        let (mut ticks_per_second, mut offset, mut at) = (1_000_000, Span::ZERO, 8);
        while let Some((code @ 1.., length)) = word(body, at, order).map(|head| self.halves(head)) {
            match (code, body.get(at + 4..at + 4 + usize::from(length))) {
                (RESOLUTION_OPTION, Some(&[code])) => {
                    let base: u128 = if code & 0x80 == 0 { 10 } else { 2 };
                    ticks_per_second = base
                        .checked_pow((code & 0x7f).into())
                        .ok_or("an impossible timestamp resolution")?;
                }
                (OFFSET_OPTION, Some(value)) if let Ok(value) = value.try_into() => {
                    offset = Span::from_secs(if self.big_endian {
                        i64::from_be_bytes(value)
                    } else {
                        i64::from_le_bytes(value)
                    });
                }
                _ => {}
            }
            at += 4 + usize::from(length).next_multiple_of(4);
        }
        self.interfaces.push(Interface {
            link_type,
            ticks_per_second,
            resolution: Span::from_nanos((NANOS / ticks_per_second) as i64),
            offset,
        });
        Ok(())
    }
}
