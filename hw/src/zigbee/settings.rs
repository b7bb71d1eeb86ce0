//! What a user can say about a dongle.

use std::collections::BTreeMap;
use std::fmt;
use std::ops::RangeInclusive;
use std::path::PathBuf;
use std::str::FromStr;
use std::time::Duration;

use protocol::Name;
use serde::{Deserialize, Serialize};

use super::{Address, Ieee};

pub const CHANNELS: RangeInclusive<u8> = 11..=26;

#[derive(Clone, Debug, Hash)]
pub struct Settings {
    pub port: Address,
    /// Where networks and their devices are remembered. Dongles can share it.
    /// Without one nothing is stored, and there is no control socket.
    pub folder: Option<PathBuf>,
    /// This and the next two are found out when they are `None`.
    pub adapter: Option<Adapter>,
    pub baud: Option<u32>,
    pub flow_control: Option<FlowControl>,
    /// It only takes orders: it forms no network unasked, and sets up no device.
    pub is_passive: bool,
    /// This and the next two shape a new network; they never change an existing one.
    pub channel: Option<u8>,
    pub pan_id: Option<u16>,
    pub extended_pan_id: Option<Ieee>,
    /// A device that is not here is called by its address.
    pub names: BTreeMap<Ieee, Name>,
    /// Groups whose commands are received, for remotes that only send to a group.
    pub groups: Vec<u16>,
    /// After this much silence a device that always listens is asked whether it is there.
    pub mains_silence: Duration,
    /// After this much silence any other device is unavailable.
    pub battery_silence: Duration,
}

impl Settings {
    pub fn new(port: Address) -> Self {
        Self {
            port,
            folder: None,
            adapter: None,
            baud: None,
            flow_control: None,
            is_passive: false,
            channel: None,
            pan_id: None,
            extended_pan_id: None,
            names: BTreeMap::new(),
            // Where remotes send before they are bound; 901 is zigbee2mqtt's choice.
            groups: vec![0, 901],
            mains_silence: Duration::from_secs(10 * 60),
            battery_silence: Duration::from_secs(25 * 3600),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Adapter {
    ZStack,
    Ember,
}

impl fmt::Display for Adapter {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(match self {
            Self::ZStack => "zstack",
            Self::Ember => "ember",
        })
    }
}

impl FromStr for Adapter {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match text {
            "zstack" => Ok(Self::ZStack),
            "ember" => Ok(Self::Ember),
            _ => Err(format!("{text:?} is not an adapter; write zstack or ember")),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum FlowControl {
    None,
    /// XON and XOFF.
    Software,
    /// RTS and CTS.
    Hardware,
}

impl FromStr for FlowControl {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match text {
            "none" => Ok(Self::None),
            "software" => Ok(Self::Software),
            "hardware" => Ok(Self::Hardware),
            _ => Err(format!("{text:?} is not a flow control; write none, software or hardware")),
        }
    }
}
