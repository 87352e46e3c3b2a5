//! One file for each panel.

pub(super) mod bars;
mod details;
pub(super) mod empty;
pub(super) mod events;
pub(super) mod findings;
mod graph;
pub(super) mod help;
pub(super) mod links;
pub(super) mod mesh;
pub(super) mod overview;
mod plot;
pub(super) mod sources;
mod stability;
mod table;
pub(super) mod theme;
