//! The vocabulary that every input is turned into.
//!
//! A **clock** is anything that stamps times. A **sample** is one packet's departure on one clock
//! and its arrival on another. A **link** is the samples between two clocks. **Offset** is remote
//! minus local, and **forward** is local to remote.

mod address;
mod belief;
mod clock;
mod counts;
mod frame;
mod interface;
mod logged;
mod notice;
mod observation;
mod ptp;
mod sample;
mod source;
mod survey;

pub(crate) use address::Address;
pub(crate) use belief::{Association, Selection, Tracking};
pub use clock::ClockName;
pub(crate) use clock::{Host, Names, plain};
pub use counts::{PacketCounts, Skip};
pub(crate) use frame::{FrameId, Frames, InputId, Sighting};
pub(crate) use interface::{InterfaceState, StampType};
pub(crate) use logged::{
    Disturbance, Exit, Lacking, Logged, NtsFailure, PortFailure, Rejection, Remark, Row, Servo,
};
pub(crate) use notice::{Connection, Notice};
pub(crate) use observation::{
    HopProbe, LinkKey, LostByWay, Observation, Observer, Offset, RequestResult, Role, Shape, Timing,
};
pub(crate) use ptp::{
    Announce, Contradiction, Domain, Heard, Mechanism, Negotiation, NegotiationStep, Quality,
    Service, Vlan,
};
pub use sample::{Direction, Exchange, Protocol, Sample};
pub use source::Leap;
pub(crate) use source::{Refid, Status};
pub(crate) use survey::{
    Asked, Daemon, KernelClock, KeyFailure, Obstacle, Origin, Survey, Visibility, WhyNoServers,
};

pub(crate) type Map<K, V> = foldhash::HashMap<K, V>;
