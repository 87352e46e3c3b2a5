//! BPF filters for files and pipes.

use pcap::{BpfProgram, Capture, Linktype};

use super::bad_filter;
use crate::capture::Error;
use crate::decode::{Frame, LinkType};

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
        // Each BSD has its own number for IPv6, and libpcap would look only for this host's.
        if let (LinkType::NULL | LinkType::LOOP, Some(data)) =
            (frame.link_type, frame.data.get(4..))
        {
            let length = frame.length.saturating_sub(4);
            return self.accepts(&Frame { link_type: LinkType::RAW, data, length, ..*frame });
        }
        if let Some((_, program)) = self.programs.iter().find(|(kind, _)| *kind == frame.link_type)
        {
            let length = frame.length.min(Frame::MAX_LENGTH) as usize;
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
        let program = compiled.map_err(|error| bad_filter(&self.expression, error))?;
        self.programs.push((frame.link_type, program));
        self.accepts(frame)
    }
}
