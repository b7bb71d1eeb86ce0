//! The plain MQTT driver's settings.

use std::pin::Pin;

use super::session;
use super::targets::PlainTargets;
use super::topics::PlainDevice;
use crate::mqtt::{Broker, BrokerError, ConnectOptions};
use crate::software_device::notifier_device;
use crate::template::Template;
use crate::{Device, Driver, Port};

/// The driver of one broker's plain devices, or of one notifier.
pub struct Plain {
    options: ConnectOptions,
    broker: String,
    targets: PlainTargets,
}

impl Plain {
    /// A driver for these devices. Nothing is opened before `run`.
    pub fn for_devices(broker: &Broker, devices: Vec<PlainDevice>) -> Result<Self, BrokerError> {
        Self::new(broker, PlainTargets::Devices(devices))
    }

    /// A driver for a notifier that publishes `body` to `topic`.
    pub fn notifier(broker: &Broker, name: &str, topic: &str, body: Template) -> Result<Self, BrokerError> {
        Self::new(
            broker,
            PlainTargets::Notifier {
                device: notifier_device(name, "MQTT notifier"),
                topic: topic.into(),
                body,
            },
        )
    }

    /// The devices that it will list.
    pub fn devices(&self) -> Vec<Device> {
        self.targets.devices()
    }

    fn new(broker: &Broker, targets: PlainTargets) -> Result<Self, BrokerError> {
        Ok(Self { options: broker.options()?, broker: broker.to_string(), targets })
    }
}

impl Driver for Plain {
    fn run(self: Box<Self>, port: Port) -> Pin<Box<dyn Future<Output = ()>>> {
        Box::pin(session::serve(self.options, self.broker, self.targets, port))
    }
}
