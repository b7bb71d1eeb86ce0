//! Backups that other programs write a little differently.

use serde_json::json;

use super::network::FORMAT;
use crate::Json;
use crate::zigbee::wire::{hex, unhex};

/// Converts a backup to the open format proper.
pub(super) fn to_open_format(mut backup: Json) -> Json {
    if backup["network_info"].is_object() {
        return from_zha(&backup);
    }
    // zigbee2mqtt's EmberZNet driver writes IEEE addresses backwards.
    let metadata = &backup["metadata"];
    if metadata["source"].as_str().is_some_and(|source| source.starts_with("zigbee-herdsman"))
        && metadata["internal"]["ezspVersion"].is_number()
    {
        reverse(backup.get_mut("coordinator_ieee"));
        reverse(backup.get_mut("extended_pan_id"));
        for device in backup["devices"].as_array_mut().into_iter().flatten() {
            reverse(device.get_mut("ieee_address"));
        }
    }
    backup
}

fn reverse(field: Option<&mut Json>) {
    if let Some(field) = field
        && let Some(mut bytes) = field.as_str().and_then(unhex)
    {
        bytes.reverse();
        *field = hex(&bytes).into();
    }
}

/// The file that ZHA offers for download is zigpy's own structure.
fn from_zha(backup: &Json) -> Json {
    let network = &backup["network_info"];
    let list = |name: &str| network[name].as_array().into_iter().flatten();
    let addressed = network["nwk_addresses"].as_object().into_iter().flat_map(|addresses| addresses.keys());
    let keyed = list("key_table").filter_map(|key| key["partner_ieee"].as_str());
    let devices: std::collections::BTreeSet<&str> = addressed.map(String::as_str).chain(keyed).collect();
    let devices = devices.into_iter().map(|ieee| {
        json!({
            "ieee_address": ieee,
            "nwk_address": network["nwk_addresses"][ieee],
            "is_child": list("children").any(|child| child == ieee),
            "link_key": list("key_table").find(|key| key["partner_ieee"] == ieee),
        })
    });
    let key = &network["network_key"];
    json!({
        "metadata": {"format": FORMAT, "version": 1},
        "stack_specific": network["stack_specific"],
        "coordinator_ieee": backup["node_info"]["ieee"],
        "pan_id": network["pan_id"],
        "extended_pan_id": network["extended_pan_id"],
        "nwk_update_id": network["nwk_update_id"],
        "channel": network["channel"],
        "network_key": {"key": key["key"], "sequence_number": key["seq"], "frame_counter": key["tx_counter"]},
        "devices": devices.collect::<Json>(),
    })
}
