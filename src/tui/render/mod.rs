//! One file for each panel.

pub(super) mod bars;
mod details;
pub(super) mod empty;
mod exchange;
mod graph;
pub(super) mod help;
mod link_table;
pub(super) mod links;
pub(super) mod mesh;
mod methods;
pub(super) mod overview;
pub(super) mod packets;
mod paths;
mod plot;
mod sources;
mod stability;
mod table;
mod text;
pub(super) mod theme;
pub(super) mod timeline;
