//! Silicon Labs' EmberZNet, through EZSP 13 to 19 over the ASH link layer.

pub(crate) mod ash;
pub(crate) mod commands;
mod dialogue;
mod ember;
pub(crate) mod frame;
pub(crate) mod link;
mod network;

pub(super) use ember::Ember;
