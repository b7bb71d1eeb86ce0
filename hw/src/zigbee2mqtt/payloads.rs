//! Reads the payloads of state, availability and `bridge/info` messages.

use foldhash::HashMap;
use serde::Deserialize;

use super::exposes::is_press;
use crate::{Json, Readings};

/// Real state takes a few kilobytes at most.
const MAX_STATE_BYTES: usize = 1 << 20;

/// What is wrong with a payload, in words that can follow "the message".
#[derive(Debug, thiserror::Error)]
pub(super) enum PayloadError {
    #[error("is longer than {MAX_STATE_BYTES} bytes")]
    TooLong,
    #[error("is not JSON ({0})")]
    NotJson(serde_json::Error),
    #[error("is not a JSON object")]
    NotObject,
    #[error("says neither online nor offline")]
    NotAvailability,
    #[error("is unreadable ({0})")]
    NotInfo(serde_json::Error),
    #[error("is not a device list ({0})")]
    NotDeviceList(serde_json::Error),
    #[error("is not a list of groups ({0})")]
    NotGroupList(serde_json::Error),
}

pub(super) fn parse_state(payload: &[u8]) -> Result<Readings, PayloadError> {
    if payload.len() > MAX_STATE_BYTES {
        return Err(PayloadError::TooLong);
    }
    // Devices put raw bytes into text properties.
    let text = str::from_utf8(payload).map_or_else(|_| String::from_utf8_lossy(payload), Into::into);
    let mut properties: Readings = serde_json::from_str(&text).map_err(|error| match error.classify() {
        // That error would quote the whole payload.
        serde_json::error::Category::Data => PayloadError::NotObject,
        _ => PayloadError::NotJson(error),
    })?;
    // The Home Assistant integration follows each press with a blank one.
    properties.retain(|key, value| {
        let is_blank = value.is_null() || value.as_str() == Some("");
        !(is_blank && (is_press(key) || key.starts_with("action_")))
    });
    Ok(properties)
}

/// Reads `{"state":"online"}`, or the bare word of 1.x.
pub(super) fn parse_online(payload: &[u8]) -> Result<bool, PayloadError> {
    #[derive(Deserialize)]
    struct RawAvailability<'a> {
        state: &'a str,
    }
    let word = match serde_json::from_slice(payload) {
        Ok(RawAvailability { state }) => state.as_bytes(),
        Err(_) => payload.trim_ascii(),
    };
    match word {
        b"online" => Ok(true),
        b"offline" => Ok(false),
        _ => Err(PayloadError::NotAvailability),
    }
}

/// The bridge's settings that matter to us.
pub(super) struct BridgeInfo {
    /// It does not publish its cached state when it starts.
    pub(super) sends_no_burst: bool,
    /// It publishes each property on a topic of its own, and no JSON.
    pub(super) has_attribute_output: bool,
    pub(super) availability: AvailabilitySettings,
}

/// For which devices the bridge keeps `availability` up to date. For the others a retained one is a leftover.
#[derive(Default)]
pub(super) struct AvailabilitySettings {
    is_off: bool,
    /// The devices that have a setting of their own.
    by_device: HashMap<String, bool>,
}

impl AvailabilitySettings {
    pub(super) fn is_on_for(&self, id: &str) -> bool {
        self.by_device.get(id).copied().unwrap_or(!self.is_off)
    }
}

/// It is a Boolean, or a table that may say `enabled`.
fn is_enabled(setting: &Json) -> bool {
    setting != false && setting["enabled"] != false
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct RawInfo {
    version: Json,
    config: RawConfig,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct RawConfig {
    availability: Option<Json>,
    devices: Option<HashMap<String, RawDeviceConfig>>,
    advanced: RawConfigSection,
    /// Early 1.x has `output` here.
    experimental: RawConfigSection,
}

#[derive(Deserialize)]
struct RawDeviceConfig {
    availability: Option<Json>,
}

#[derive(Default, Deserialize)]
struct RawConfigSection {
    /// It is 1.x's older way to switch availability on.
    availability_timeout: Option<f64>,
    output: Option<String>,
    cache_state: Option<bool>,
    cache_state_persistent: Option<bool>,
    cache_state_send_on_startup: Option<bool>,
}

pub(super) fn parse_info(payload: &[u8]) -> Result<BridgeInfo, PayloadError> {
    let RawInfo { version, config: RawConfig { availability, devices, advanced, experimental } } =
        serde_json::from_slice(payload).map_err(PayloadError::NotInfo)?;
    let cache_settings =
        [advanced.cache_state, advanced.cache_state_persistent, advanced.cache_state_send_on_startup];
    let is_off = match availability {
        _ if advanced.availability_timeout.is_some_and(|seconds| seconds > 0.0) => false,
        Some(setting) => !is_enabled(&setting),
        None => version.as_str().is_some_and(|version| version.starts_with("1.")),
    };
    let by_device = devices
        .into_iter()
        .flatten()
        .filter_map(|(id, it)| Some((id, is_enabled(&it.availability?))))
        .collect();
    Ok(BridgeInfo {
        availability: AvailabilitySettings { is_off, by_device },
        sends_no_burst: cache_settings.contains(&Some(false)),
        has_attribute_output: advanced.output.or(experimental.output).as_deref() == Some("attribute"),
    })
}
