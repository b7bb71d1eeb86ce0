//! Reads and writes the open coordinator backup format.

use serde_json::json;

use super::dialects;
use super::network::{BackupDevice, DeviceLinkKey, FORMAT, NetworkBackup, StackSecrets};
use crate::Json;
use crate::zigbee::aps::FIRST_BROADCAST;
use crate::zigbee::wire::{Ieee, SecurityKey, hex, unhex};
use crate::zigbee::{CHANNELS, DongleError};

impl BackupDevice {
    fn to_json(&self) -> Json {
        let mut device = json!({
            "ieee_address": digits(self.ieee),
            "nwk_address": self.address.map(|address| format!("{address:04x}")),
            "is_child": self.is_child,
        });
        if let Some(DeviceLinkKey { key, tx_counter, rx_counter }) = self.link_key {
            device["link_key"] =
                json!({"key": hex(&key.0), "tx_counter": tx_counter, "rx_counter": rx_counter});
        }
        device
    }

    fn parse(field: &JsonField<'_>) -> Result<Self, DongleError> {
        let link_key = field.get("link_key").optional(|field| {
            Ok(DeviceLinkKey {
                key: field.get("key").key()?,
                tx_counter: field.get("tx_counter").number()?,
                rx_counter: field.get("rx_counter").number()?,
            })
        })?;
        let address = field.get("nwk_address").optional(JsonField::hex_u16)?;
        Ok(Self {
            ieee: field.get("ieee_address").ieee()?,
            address: address.filter(|address| (1..FIRST_BROADCAST).contains(address)),
            is_child: field.json["is_child"].as_bool().unwrap_or(true),
            link_key,
        })
    }
}

impl NetworkBackup {
    pub(crate) fn to_text(&self) -> String {
        let mut backup = json!({
            "metadata": {
                "format": FORMAT,
                "version": 1,
                "source": concat!("pantagruel@", env!("CARGO_PKG_VERSION")),
                "internal": {},
            },
            "stack_specific": {},
            "coordinator_ieee": digits(self.coordinator),
            "pan_id": format!("{:04x}", self.pan_id),
            "extended_pan_id": digits(self.extended_pan_id),
            "nwk_update_id": self.update_id,
            "security_level": 5,
            "channel": self.channel,
            "channel_mask": [self.channel],
            "network_key": {
                "key": hex(&self.key.0),
                "sequence_number": self.key_sequence,
                "frame_counter": self.frame_counter,
            },
            "devices": self.devices.iter().map(BackupDevice::to_json).collect::<Json>(),
        });
        if let Some(tclk_seed) = self.secrets.tclk_seed {
            backup["stack_specific"]["zstack"] = json!({"tclk_seed": hex(&tclk_seed.0)});
        }
        if let Some(hashed_tclk) = self.secrets.hashed_tclk {
            backup["stack_specific"]["ezsp"] = json!({"hashed_tclk": hex(&hashed_tclk.0)});
        }

        format!("{backup:#}\n")
    }

    /// An error names a field but never repeats its value, which may be a key.
    pub(crate) fn parse(text: &str) -> Result<Self, DongleError> {
        let json: Json = serde_json::from_str(text.trim_start_matches('\u{feff}'))
            .map_err(|error| DongleError(format!("it is not JSON: {error}")))?;
        let json = dialects::to_open_format(json);
        if json["metadata"]["format"] != FORMAT {
            return Err(DongleError(format!("`metadata.format` is not \"{FORMAT}\"")));
        }
        let root = JsonField { json: &json, path: String::new() };
        let version: u32 = root.get("metadata").get("version").number()?;
        if version != 1 {
            return Err(DongleError(format!("it is of version {version}, and only version 1 can be read")));
        }
        let (key, stack, devices) =
            (root.get("network_key"), root.get("stack_specific"), root.get("devices"));
        let devices = devices.json.as_array().ok_or_else(|| devices.error_expecting("a list"))?;
        let backup = Self {
            coordinator: root.get("coordinator_ieee").ieee()?,
            pan_id: root.get("pan_id").hex_u16()?,
            extended_pan_id: root.get("extended_pan_id").ieee()?,
            channel: root.get("channel").number()?,
            update_id: root.get("nwk_update_id").optional(JsonField::number)?.unwrap_or(0),
            key: key.get("key").key()?,
            key_sequence: key.get("sequence_number").number()?,
            frame_counter: key.get("frame_counter").number()?,
            secrets: StackSecrets {
                tclk_seed: stack.get("zstack").get("tclk_seed").optional(JsonField::key)?,
                hashed_tclk: stack.get("ezsp").get("hashed_tclk").optional(JsonField::key)?,
            },
            devices: devices
                .iter()
                .enumerate()
                .map(|(index, json)| {
                    BackupDevice::parse(&JsonField { json, path: format!("devices[{index}]") })
                })
                .collect::<Result<_, _>>()?,
        };
        if !CHANNELS.contains(&backup.channel) {
            return Err(root.get("channel").error_expecting("from 11 to 26"));
        }
        if backup.pan_id >= 0xfffe {
            return Err(root.get("pan_id").error_expecting("below fffe"));
        }
        if !backup.extended_pan_id.is_real() {
            return Err(root.get("extended_pan_id").error_expecting("a network's"));
        }
        Ok(backup)
    }
}

fn digits(address: Ieee) -> String {
    format!("{:016x}", address.0)
}

struct JsonField<'a> {
    json: &'a Json,
    path: String,
}

impl JsonField<'_> {
    fn get(&self, key: &str) -> Self {
        let dot = if self.path.is_empty() { "" } else { "." };
        Self { json: &self.json[key], path: format!("{}{dot}{key}", self.path) }
    }

    fn error_expecting(&self, wanted: &str) -> DongleError {
        match self.json {
            Json::Null => DongleError(format!("`{}` is missing", self.path)),
            _ => DongleError(format!("`{}` is not {wanted}", self.path)),
        }
    }

    fn optional<T>(
        &self,
        read: impl FnOnce(&Self) -> Result<T, DongleError>,
    ) -> Result<Option<T>, DongleError> {
        (!self.json.is_null()).then(|| read(self)).transpose()
    }

    fn number<T: TryFrom<u64>>(&self) -> Result<T, DongleError> {
        let number = self.json.as_u64().and_then(|number| number.try_into().ok());
        number.ok_or_else(|| {
            self.error_expecting(&format!("a whole number of at most {} bits", 8 * size_of::<T>()))
        })
    }

    fn bytes<const N: usize>(&self) -> Result<[u8; N], DongleError> {
        let bytes = self.json.as_str().and_then(unhex).and_then(|bytes| bytes.try_into().ok());
        bytes.ok_or_else(|| self.error_expecting(&format!("{} hexadecimal digits", 2 * N)))
    }

    /// Reads a 16-bit number in hexadecimal. zigbee2mqtt leaves out leading zeros.
    fn hex_u16(&self) -> Result<u16, DongleError> {
        let number = self.json.as_str().and_then(|digits| u16::from_str_radix(digits, 16).ok());
        number.ok_or_else(|| self.error_expecting("4 hexadecimal digits"))
    }

    fn ieee(&self) -> Result<Ieee, DongleError> {
        self.bytes().map(|bytes| Ieee(u64::from_be_bytes(bytes)))
    }

    fn key(&self) -> Result<SecurityKey, DongleError> {
        self.bytes().map(SecurityKey)
    }
}
