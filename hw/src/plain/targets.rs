//! What one plain driver serves: some devices, or a notifier.

use super::topics::PlainDevice;
use crate::template::Template;
use crate::{Device, Properties};

pub(super) enum PlainTargets {
    Devices(Vec<PlainDevice>),
    Notifier { device: Device, topic: String, body: Template },
}

impl PlainTargets {
    pub(super) fn devices(&self) -> Vec<Device> {
        match self {
            Self::Devices(devices) => devices.iter().map(PlainDevice::device).collect(),
            Self::Notifier { device, .. } => vec![device.clone()],
        }
    }

    pub(super) fn plain_devices(&self) -> &[PlainDevice] {
        match self {
            Self::Devices(devices) => devices,
            Self::Notifier { .. } => &[],
        }
    }

    /// The topics and payloads that carry out a write.
    pub(super) fn publications(&self, name: &str, properties: &Properties) -> Vec<(String, Vec<u8>)> {
        match self {
            Self::Devices(devices) => {
                let device = devices.iter().find(|device| device.name == name);
                device.map(|device| device.publications(properties)).unwrap_or_default()
            }
            Self::Notifier { topic, body, .. } => vec![(topic.clone(), body.render(properties))],
        }
    }
}
