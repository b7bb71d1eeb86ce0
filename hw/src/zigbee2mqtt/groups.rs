//! Reads `bridge/groups`, and describes a group as a device.

use std::sync::Arc;

use protocol::Name;
use serde::Deserialize;
use serde_json::json;

use super::device_list::{ListedDevice, ParsedDefinition};
use crate::Json;
use crate::device::GROUP_PREFIX;

/// One of zigbee2mqtt's groups.
pub(super) struct BridgeGroup {
    /// The id of the device that stands for it.
    pub(super) id: Name,
    name: Name,
    /// The ids of its devices.
    pub(super) members: Vec<Name>,
}

#[derive(Deserialize)]
struct GroupEntry {
    id: u16,
    friendly_name: Name,
    members: Vec<MemberEntry>,
}

#[derive(Deserialize)]
struct MemberEntry {
    ieee_address: Name,
}

/// Gives the groups that have members, the largest first.
pub(super) fn parse_groups(payload: &[u8]) -> Result<Vec<BridgeGroup>, serde_json::Error> {
    let mut entries: Vec<GroupEntry> = serde_json::from_slice(payload)?;
    entries.sort_by_key(|entry| entry.id);
    entries.dedup_by_key(|entry| entry.id);
    let groups = entries.into_iter().map(|GroupEntry { id, friendly_name, members }| {
        let mut members: Vec<Name> = members.into_iter().map(|member| member.ieee_address).collect();
        members.sort_unstable();
        members.dedup();
        BridgeGroup { id: format!("{GROUP_PREFIX}{id}").into(), name: friendly_name, members }
    });
    let mut groups: Vec<_> = groups.filter(|group| !group.members.is_empty()).collect();
    groups.sort_by_key(|group| std::cmp::Reverse(group.members.len()));
    Ok(groups)
}

impl BridgeGroup {
    /// The group as a device. zigbee2mqtt lets it do what any member can, so it gets the features of the ablest.
    pub(super) fn as_device<'a>(&self, find: impl Fn(&Name) -> Option<&'a ListedDevice>) -> ListedDevice {
        let models = self.members.iter().filter_map(|member| find(member)?.model.as_ref().ok());
        let features = |model: &&Arc<ParsedDefinition>| {
            model.definition.properties.iter().filter(|it| it.kind.is_some() && it.endpoint.is_none()).count()
        };
        let model =
            models.filter(|model| features(model) > 0).max_by_key(features).and_then(|it| group_model(it));
        ListedDevice {
            id: self.id.clone(),
            name: self.name.clone(),
            is_mains_powered: false,
            model: model.map(Arc::new).ok_or_else(|| "none of its members takes a group's commands".into()),
        }
    }
}

/// Keeps a member's light, switch and the like, and drops its own readings and settings.
fn group_model(member: &ParsedDefinition) -> Option<ParsedDefinition> {
    let source: Json = serde_json::from_str(member.source.get()).ok()?;
    let is_shared =
        |it: &&Json| it["features"].is_array() && it["type"] != "composite" && it["endpoint"].is_null();
    let exposes: Vec<&Json> = source["exposes"].as_array()?.iter().filter(is_shared).collect();
    let source = json!({ "vendor": "zigbee2mqtt", "model": "group", "exposes": exposes });
    ParsedDefinition::parse(&serde_json::value::to_raw_value(&source).ok()?).ok()
}
