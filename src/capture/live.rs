//! How an interface is to be captured.

use crate::decode::Ports;
use crate::model::StampType;

#[cfg_attr(not(live_capture), allow(dead_code))]
pub struct LiveOptions<'a> {
    /// Without one, it takes the timing protocols on `ports`.
    pub filter: Option<&'a str>,
    pub ports: &'a Ports,
    pub stamps: StampType,
    pub promiscuous: bool,
    /// Bytes kept of each packet.
    pub snap_length: u32,
}
