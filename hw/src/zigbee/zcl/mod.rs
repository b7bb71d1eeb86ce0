//! The Zigbee Cluster Library: the frames that carry attributes and commands.

pub(crate) mod commands;
mod frame;
mod ids;
mod value;

pub(crate) use frame::{ZclFrame, decode_payload};
pub(crate) use ids::{HOME_AUTOMATION, attribute, cluster, status};
pub(crate) use value::{TypedValue, ZclValue, data_type};
