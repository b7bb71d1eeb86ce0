//! A network as the open coordinator backup format describes it, which zigpy
//! and zigbee2mqtt also read and write.

mod dialects;

use serde_json::json;

use super::radio::FIRST_BROADCAST;
use super::wire::{Ieee, Key, hex, random, unhex};
use super::{CHANNELS, Fault, Settings};
use crate::Json;

const FORMAT: &str = "zigpy/open-coordinator-backup";
const DEFAULT_CHANNEL: u8 = 15;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Backup {
    /// `Ieee::ANY` lets the dongle keep its own.
    pub(crate) coordinator: Ieee,
    pub(crate) pan_id: u16,
    pub(crate) extended_pan_id: Ieee,
    pub(crate) channel: u8,
    pub(crate) update_id: u8,
    pub(crate) key: Key,
    pub(crate) key_sequence: u8,
    pub(crate) frame_counter: u32,
    pub(crate) secrets: Secrets,
    pub(crate) devices: Vec<Member>,
}

/// What each stack derives its link keys from.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Secrets {
    pub(crate) seed: Option<Key>,
    pub(crate) hashed: Option<Key>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Member {
    pub(crate) ieee: Ieee,
    pub(crate) address: Option<u16>,
    pub(crate) is_child: bool,
    pub(crate) link_key: Option<MemberKey>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct MemberKey {
    pub(crate) key: Key,
    pub(crate) sent: u32,
    pub(crate) received: u32,
}

impl Member {
    pub(crate) fn new(ieee: Ieee, address: Option<u16>) -> Self {
        Self { ieee, address, is_child: false, link_key: None }
    }

    fn to_json(&self) -> Json {
        let mut member = json!({
            "ieee_address": digits(self.ieee),
            "nwk_address": self.address.map(|address| format!("{address:04x}")),
            "is_child": self.is_child,
        });
        if let Some(MemberKey { key, sent, received }) = self.link_key {
            member["link_key"] = json!({"key": hex(&key.0), "tx_counter": sent, "rx_counter": received});
        }
        member
    }

    fn parse(field: &Field<'_>) -> Result<Self, Fault> {
        let link_key = field.get("link_key").optional(|field| {
            Ok(MemberKey {
                key: field.get("key").key()?,
                sent: field.get("tx_counter").number()?,
                received: field.get("rx_counter").number()?,
            })
        })?;
        let address = field.get("nwk_address").optional(Field::short)?;
        Ok(Self {
            ieee: field.get("ieee_address").long()?,
            address: address.filter(|address| (1..FIRST_BROADCAST).contains(address)),
            is_child: field.json["is_child"].as_bool().unwrap_or(true),
            link_key,
        })
    }
}

impl Backup {
    /// A network that nobody has had before.
    pub(crate) fn fresh(settings: &Settings) -> Result<Self, Fault> {
        Ok(Self {
            coordinator: Ieee::ANY,
            pan_id: settings.pan_id.unwrap_or(u16::from_le_bytes(random()?) % 0xfff0 + 1),
            extended_pan_id: settings.extended_pan_id.unwrap_or(Ieee(u64::from_le_bytes(random()?))),
            channel: settings.channel.unwrap_or(DEFAULT_CHANNEL),
            update_id: 0,
            key: Key(random()?),
            key_sequence: 0,
            frame_counter: 0,
            secrets: Secrets::default(),
            devices: Vec::new(),
        })
    }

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
            "devices": self.devices.iter().map(Member::to_json).collect::<Json>(),
        });
        if let Some(seed) = self.secrets.seed {
            backup["stack_specific"]["zstack"] = json!({"tclk_seed": hex(&seed.0)});
        }
        if let Some(hashed) = self.secrets.hashed {
            backup["stack_specific"]["ezsp"] = json!({"hashed_tclk": hex(&hashed.0)});
        }

        format!("{backup:#}\n")
    }

    /// An error names a field but never repeats its value, which may be a key.
    pub(crate) fn parse(text: &str) -> Result<Self, Fault> {
        let json: Json = serde_json::from_str(text.trim_start_matches('\u{feff}'))
            .map_err(|error| Fault(format!("it is not JSON: {error}")))?;
        let json = dialects::standardise(json);
        if json["metadata"]["format"] != FORMAT {
            return Err(Fault(format!("`metadata.format` is not \"{FORMAT}\"")));
        }
        let root = Field { json: &json, path: String::new() };
        let version: u32 = root.get("metadata").get("version").number()?;
        if version != 1 {
            return Err(Fault(format!("it is of version {version}, and only version 1 can be read")));
        }
        let (key, stack, devices) =
            (root.get("network_key"), root.get("stack_specific"), root.get("devices"));
        let devices = devices.json.as_array().ok_or_else(|| devices.is_not("a list"))?;
        let backup = Self {
            coordinator: root.get("coordinator_ieee").long()?,
            pan_id: root.get("pan_id").short()?,
            extended_pan_id: root.get("extended_pan_id").long()?,
            channel: root.get("channel").number()?,
            update_id: root.get("nwk_update_id").optional(Field::number)?.unwrap_or(0),
            key: key.get("key").key()?,
            key_sequence: key.get("sequence_number").number()?,
            frame_counter: key.get("frame_counter").number()?,
            secrets: Secrets {
                seed: stack.get("zstack").get("tclk_seed").optional(Field::key)?,
                hashed: stack.get("ezsp").get("hashed_tclk").optional(Field::key)?,
            },
            devices: devices
                .iter()
                .enumerate()
                .map(|(index, json)| Member::parse(&Field { json, path: format!("devices[{index}]") }))
                .collect::<Result<_, _>>()?,
        };
        if !CHANNELS.contains(&backup.channel) {
            return Err(root.get("channel").is_not("from 11 to 26"));
        }
        if backup.pan_id >= 0xfffe {
            return Err(root.get("pan_id").is_not("below fffe"));
        }
        if !backup.extended_pan_id.is_real() {
            return Err(root.get("extended_pan_id").is_not("a network's"));
        }
        Ok(backup)
    }
}

fn digits(address: Ieee) -> String {
    format!("{:016x}", address.0)
}

struct Field<'a> {
    json: &'a Json,
    path: String,
}

impl Field<'_> {
    fn get(&self, key: &str) -> Self {
        let dot = if self.path.is_empty() { "" } else { "." };
        Self { json: &self.json[key], path: format!("{}{dot}{key}", self.path) }
    }

    fn is_not(&self, wanted: &str) -> Fault {
        match self.json {
            Json::Null => Fault(format!("`{}` is missing", self.path)),
            _ => Fault(format!("`{}` is not {wanted}", self.path)),
        }
    }

    fn optional<T>(&self, read: impl FnOnce(&Self) -> Result<T, Fault>) -> Result<Option<T>, Fault> {
        (!self.json.is_null()).then(|| read(self)).transpose()
    }

    fn number<T: TryFrom<u64>>(&self) -> Result<T, Fault> {
        let number = self.json.as_u64().and_then(|number| number.try_into().ok());
        number.ok_or_else(|| self.is_not(&format!("a whole number of at most {} bits", 8 * size_of::<T>())))
    }

    fn bytes<const N: usize>(&self) -> Result<[u8; N], Fault> {
        let bytes = self.json.as_str().and_then(unhex).and_then(|bytes| bytes.try_into().ok());
        bytes.ok_or_else(|| self.is_not(&format!("{} hexadecimal digits", 2 * N)))
    }

    /// zigbee2mqtt leaves out leading zeros here.
    fn short(&self) -> Result<u16, Fault> {
        let number = self.json.as_str().and_then(|digits| u16::from_str_radix(digits, 16).ok());
        number.ok_or_else(|| self.is_not("4 hexadecimal digits"))
    }

    fn long(&self) -> Result<Ieee, Fault> {
        self.bytes().map(|bytes| Ieee(u64::from_be_bytes(bytes)))
    }

    fn key(&self) -> Result<Key, Fault> {
        self.bytes().map(Key)
    }
}
