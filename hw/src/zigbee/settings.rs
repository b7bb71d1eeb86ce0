//! A dongle's settings.

use std::collections::BTreeMap;
use std::fmt;
use std::ops::RangeInclusive;
use std::path::PathBuf;
use std::str::FromStr;
use std::time::Duration;

use jiff::tz::TimeZone;
use jiff::{Timestamp, ZonedDateTime};
use protocol::Name;
use serde::{Deserialize, Serialize};

use super::{Ieee, TrafficRecording, TuyaPoints};

/// Zigbee's radio channels.
pub const CHANNELS: RangeInclusive<u8> = 11..=26;

/// How to reach a dongle, and how to run its network.
#[derive(Clone, Debug, Hash)]
pub struct DongleSettings {
    /// Where the dongle is.
    pub port: PortAddress,
    /// Where networks and their devices are remembered. Dongles can share it.
    /// Without one nothing is stored, and there is no control socket.
    pub folder: Option<PathBuf>,
    /// The dongle's family. It is probed if it is `None`.
    pub adapter: Option<Adapter>,
    /// The serial port's speed. It is probed if it is `None`.
    pub baud: Option<u32>,
    /// The serial port's flow control. If it is `None`, the family's usual one is used.
    pub flow_control: Option<FlowControl>,
    /// The driver only serves control requests: it forms no network unasked, and interviews no device.
    pub is_passive: bool,
    /// The channel of a new network. It never changes an existing one.
    pub channel: Option<u8>,
    /// The PAN ID of a new network, which is otherwise random.
    pub pan_id: Option<u16>,
    /// The extended PAN ID of a new network, which is otherwise random.
    pub extended_pan_id: Option<Ieee>,
    /// The devices' names. A device without one is called by its address.
    pub names: BTreeMap<Ieee, Name>,
    /// Groups whose commands are received, for remotes that only send to a group.
    pub groups: Vec<u16>,
    /// Whether the driver keeps groups of its own, and sends to them. Without, it takes its groups out of the devices.
    pub groupcast: bool,
    /// After this much silence a device that always listens is asked whether it is there.
    pub mains_silence: Duration,
    /// After this much silence any other device is unavailable.
    pub battery_silence: Duration,
    /// The IANA name of the time zone that devices are told. Without one it is the system's.
    pub time_zone: Option<String>,
    /// How often a mains device is asked for the values that it does not report.
    pub poll_interval: Duration,
    /// Data points that come before the catalog's.
    pub tuya_points: TuyaPoints,
    /// Where the traffic with the dongle is recorded, if it is.
    pub recording: Option<TrafficRecording>,
}

impl DongleSettings {
    /// The default settings for a dongle at this port.
    pub fn new(port: PortAddress) -> Self {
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
            // Remotes send to group 0 before they are bound, and zigbee2mqtt binds them to 901.
            groups: vec![0, 901],
            groupcast: true,
            mains_silence: Duration::from_secs(10 * 60),
            battery_silence: Duration::from_secs(25 * 3600),
            time_zone: None,
            poll_interval: Duration::from_secs(60),
            tuya_points: TuyaPoints::default(),
            recording: None,
        }
    }

    /// The time as devices are told it.
    pub(crate) fn now(&self) -> ZonedDateTime {
        let named = self.time_zone.as_deref().and_then(|name| TimeZone::get(name).ok());
        Timestamp::now().to_zoned_datetime(named.unwrap_or_else(TimeZone::system))
    }
}

/// A family of dongles.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Adapter {
    /// Texas Instruments' Z-Stack 3.
    ZStack,
    /// Silicon Labs' EmberZNet.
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

/// A serial port's flow control.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum FlowControl {
    /// No flow control.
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

/// Where a dongle is.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum PortAddress {
    /// The path of a serial port.
    Serial(String),
    /// A LAN coordinator's `HOST:PORT`.
    Tcp(String),
}

impl FromStr for PortAddress {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let text = text.trim();
        match text.split_once("://") {
            None if text.is_empty() => Err("the port is empty".into()),
            None => Ok(Self::Serial(text.into())),
            // ZHA writes `socket://`.
            Some(("tcp" | "socket", host_and_port)) => {
                match host_and_port.trim_end_matches('/').rsplit_once(':') {
                    Some((host, port)) if !host.is_empty() && port.parse::<u16>().is_ok() => {
                        Ok(Self::Tcp(format!("{host}:{port}")))
                    }
                    _ => Err(format!("{text:?} needs a host and a port, as in tcp://192.0.2.7:6638")),
                }
            }
            Some(_) => Err(format!("{text:?} is neither a serial port's path nor tcp://HOST:PORT")),
        }
    }
}

impl fmt::Display for PortAddress {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Serial(path) => out.write_str(path),
            Self::Tcp(host_and_port) => write!(out, "tcp://{host_and_port}"),
        }
    }
}
