//! The mathematics of the timeline: a clock that bends, under queues of any kind.
//!
//! Every choice here is made on one scale of cost, the negative log likelihood in nats.

pub mod band;
pub mod floors;
pub mod kalman;
pub mod merge;
pub mod noise;
pub mod opening;
pub mod search;
