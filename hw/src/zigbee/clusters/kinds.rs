//! What each endpoint is. Its device type decides, as many devices have clusters that do nothing.

use super::mapping::{Applicability, AttributeMapping};
use crate::zigbee::catalog::ModelProfile;
use crate::zigbee::record::{DeviceRecord, EndpointRecord};
use crate::zigbee::zcl::HOME_AUTOMATION;
use crate::zigbee::zcl::cluster::*;

const LIGHT_LINK: u16 = 0xc05e;
/// This vendor's air vents call themselves only "level controllable".
const VENT_MAKER: &str = "Keen Home";

/// What an endpoint's on/off and level clusters work.
#[derive(Clone, Copy, PartialEq)]
enum Load {
    Light,
    Switch,
    Fan,
    /// A cover that has no window covering cluster.
    LevelCover,
    Nothing,
}

#[derive(PartialEq)]
enum DeviceType {
    PlainLight,
    DimmableLight,
    Outlet,
    Shade,
    Controller,
    Other,
}

fn device_type(endpoint: &EndpointRecord) -> DeviceType {
    match endpoint.endpoint_type.map(<(u16, u16)>::from) {
        Some((HOME_AUTOMATION, 0x0100) | (LIGHT_LINK, 0x0000)) => DeviceType::PlainLight,
        Some(
            (HOME_AUTOMATION, 0x0101 | 0x0102 | 0x0109 | 0x010b..=0x010d)
            | (LIGHT_LINK, 0x0100 | 0x0110 | 0x0200..=0x0220),
        ) => DeviceType::DimmableLight,
        Some((HOME_AUTOMATION, 0x0002 | 0x0009 | 0x0051 | 0x010a) | (LIGHT_LINK, 0x0010)) => {
            DeviceType::Outlet
        }
        Some((HOME_AUTOMATION, 0x0200 | 0x0202)) => DeviceType::Shade,
        Some((_, 0x0000 | 0x0001 | 0x0006 | 0x0103..=0x0105 | 0x0800..=0x0850)) => DeviceType::Controller,
        _ => DeviceType::Other,
    }
}

fn load_of(record: &DeviceRecord, endpoint: &EndpointRecord, profile: Option<&ModelProfile>) -> Load {
    let (has, is) = (
        |cluster| endpoint.inputs.contains_key(&cluster),
        |kind| profile.is_some_and(|it| it.has_kind(kind)),
    );
    let device_type = device_type(endpoint);
    let is_vent = record.vendor.as_deref().is_some_and(|vendor| vendor.starts_with(VENT_MAKER));
    let is_cover =
        is_vent || (is("cover") && !is("light")) || (device_type == DeviceType::Shade && profile.is_none());
    let is_remote = device_type == DeviceType::Controller
        && record.rx_on_when_idle == Some(false)
        && endpoint.outputs.contains(&ON_OFF);
    match device_type {
        _ if has(WINDOW_COVERING) && !is("light") => Load::Nothing,
        _ if is_cover && has(LEVEL) && record.endpoint_with(WINDOW_COVERING).is_none() => Load::LevelCover,
        _ if profile.map_or(is_remote, |it| !it.has_state) => Load::Nothing,
        DeviceType::PlainLight => Load::Light,
        DeviceType::DimmableLight if has(LEVEL) => Load::Light,
        _ if has(LEVEL) && is("light") => Load::Light,
        _ if is("fan") && !is("switch") && !is("light") && !has(FAN) => Load::Fan,
        DeviceType::Outlet if !has(COLOR) => Load::Switch,
        _ if has(LEVEL) && profile.is_none() => Load::Light,
        _ => Load::Switch,
    }
}

/// What a mapping is on one endpoint.
pub(super) enum EndpointRole {
    /// Its cluster does not do there what the mapping says.
    Stray,
    /// It is a feature of this kind, if of any.
    Feature(Option<&'static str>),
}

pub(super) fn role_of(
    mapping: &AttributeMapping,
    record: &DeviceRecord,
    endpoint: u8,
    profile: Option<&ModelProfile>,
) -> EndpointRole {
    let load = record.endpoints.get(&endpoint).map_or(Load::Switch, |it| load_of(record, it, profile));
    let is_for_cover = matches!(mapping.applicability, Applicability::LevelCovers);
    EndpointRole::Feature(Some(match (mapping.cluster, load) {
        (ON_OFF, _) if mapping.key != "state" => return EndpointRole::Feature(None),
        (LEVEL, Load::LevelCover) if is_for_cover => "cover",
        (ON_OFF | LEVEL | COLOR, Load::Light) if !is_for_cover => "light",
        (ON_OFF, Load::Switch) => "switch",
        (ON_OFF, Load::Fan) | (FAN, _) => "fan",
        (ON_OFF | LEVEL | COLOR, _) => return EndpointRole::Stray,
        (DOOR_LOCK, _) if profile.is_some_and(|it| !it.has_kind("lock")) => return EndpointRole::Stray,
        (DOOR_LOCK, _) => "lock",
        (THERMOSTAT, _) => "climate",
        (WINDOW_COVERING, _) => "cover",
        _ => return EndpointRole::Feature(None),
    }))
}
