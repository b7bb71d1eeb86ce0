//! Converts between ZCL clusters and properties, under the names that zigbee2mqtt gives them.
//!
//! `standard`, `actions` and `quirks` are tables, beside the `catalog` of models. A [`Converter`] holds the entries
//! that apply to one device, and `definition` describes them. `from_zigbee` reads frames with it, and `to_zigbee`
//! writes them.

mod actions;
mod attributes;
mod converter;
mod definition;
mod from_zigbee;
mod kinds;
mod lighting;
mod mapping;
mod memory;
mod quirks;
mod security;
mod standard;
#[cfg(test)]
mod tests;
mod to_zigbee;

pub(super) use attributes::{AttributeValue, AttributeValues, extract_attributes};
pub(super) use converter::{Converter, EndpointMapping};
pub(super) use from_zigbee::{ConvertedFrame, DelayedValue, IncomingFrame};
pub(super) use mapping::ReportingPolicy;
pub(super) use memory::ConversionMemory;
pub(super) use standard::CONSTANTS;
pub(super) use to_zigbee::OutgoingFrame;
