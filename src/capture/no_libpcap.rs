//! What stands in for live interfaces and filters in a build without libpcap.

use super::{Error, LiveOptions, Sink, Source};
use crate::decode::Frame;
use crate::model::{InterfaceState, StampType};

fn missing() -> Error {
    Error::Other(
        "this build has no libpcap. Install libpcap-dev (or libpcap-devel) and build again, \
         or pipe packets in: tcpdump -U -w - | skewscope -"
            .to_owned(),
    )
}

pub fn interfaces() -> Result<Vec<(String, String)>, Error> {
    Err(missing())
}

pub fn stamp_types(_: &str) -> Result<Vec<StampType>, Error> {
    Err(missing())
}

pub enum Interface {}

impl Interface {
    pub fn open(_: &str, _: &LiveOptions) -> Result<Self, Error> {
        Err(missing())
    }

    pub fn state(&self) -> InterfaceState {
        match *self {}
    }
}

impl Source for Interface {
    fn run(self: Box<Self>, _: &mut dyn Sink) -> Result<(), Error> {
        match *self {}
    }
}

pub struct Filter;

impl Filter {
    pub fn new(_: &str) -> Self {
        Self
    }

    pub fn accepts(&mut self, _: &Frame) -> Result<bool, Error> {
        Err(missing())
    }
}
