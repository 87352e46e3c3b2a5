//! Tests that run the real program, some of them beside other real programs.

mod align;
mod bad_input;
mod check;
mod commands;
mod daemons;
mod evidence;
mod formats;
mod hosts;
mod lab;
#[cfg(live_capture)]
mod live;
mod logs;
mod methods;
mod monitoring;
mod parts;
mod paths;
mod peers;
mod probes;
mod promises;
mod ptp4l;
mod replay;
mod rotation;
#[cfg(live_capture)]
mod service;
mod silence;
mod steered;
mod support;
mod terminal;
mod watching;
