//! Converts between ZCL clusters and properties, under the names that zigbee2mqtt gives them.
//!
//! `standard`, `actions` and `quirks` are tables. A [`Converter`] holds the entries that apply to one device;
//! `from_zigbee` reads frames with it, and `to_zigbee` writes them.

mod actions;
mod converter;
mod from_zigbee;
mod mapping;
mod quirks;
mod standard;
mod to_zigbee;

pub(super) use converter::{Converter, EndpointMapping};
pub(super) use from_zigbee::{AttributeValue, AttributeValues, extract_attributes};
pub(super) use mapping::ReportingPolicy;
pub(super) use standard::CONSTANTS;
pub(super) use to_zigbee::OutgoingFrame;
