//! Packets made to order, from the frame to the report.

mod icmp;
mod layers;
mod ntp;
mod ptp;
mod shared;
mod twamp;
