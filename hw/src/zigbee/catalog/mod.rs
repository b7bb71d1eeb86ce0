//! What is known of single models, beyond what their clusters say.
//!
//! The data files here are written by `tools/catalog`, from what zigbee-herdsman-converters answers. `lookup` finds
//! a device's [`ModelProfile`] in them, and `tuya_points` makes the same of a site file's own data points.

mod lookup;
mod products;
mod profile;
mod tuya_points;

pub(super) use lookup::{depends_on_firmware, profile_of};
pub use products::{Product, Support, products};
pub(super) use profile::{ActionRule, CatalogProperty, DataPointWrite, ModelProfile, ValueSource};
pub use tuya_points::{TuyaPoint, TuyaPoints};
#[cfg(test)]
pub(super) use {lookup::all_models, profile::ReadRule};
