//! Devices and notifiers that are no more than topics on an MQTT broker.

mod session;
mod topics;

use std::pin::Pin;

pub use topics::{Field, Presence, Thing, check_topic};

use crate::mqtt::{Broker, BrokerError, ConnectOptions};
use crate::template::{Template, notifier};
use crate::{Device, Driver, Port, Properties};

/// The driver of one broker's plain devices, or of one notifier.
pub struct Plain {
    options: ConnectOptions,
    broker: String,
    served: Served,
}

enum Served {
    Things(Vec<Thing>),
    Notifier { device: Device, topic: String, body: Template },
}

impl Plain {
    pub fn things(broker: &Broker, things: Vec<Thing>) -> Result<Self, BrokerError> {
        Self::new(broker, Served::Things(things))
    }

    pub fn notifier(broker: &Broker, name: &str, topic: &str, body: Template) -> Result<Self, BrokerError> {
        Self::new(
            broker,
            Served::Notifier { device: notifier(name, "MQTT notifier"), topic: topic.into(), body },
        )
    }

    fn new(broker: &Broker, served: Served) -> Result<Self, BrokerError> {
        Ok(Self { options: broker.options()?, broker: broker.to_string(), served })
    }

    pub fn devices(&self) -> Vec<Device> {
        match &self.served {
            Served::Things(things) => things.iter().map(Thing::device).collect(),
            Served::Notifier { device, .. } => vec![device.clone()],
        }
    }
}

impl Served {
    fn things(&self) -> &[Thing] {
        match self {
            Self::Things(things) => things,
            Self::Notifier { .. } => &[],
        }
    }

    /// The topics and payloads that carry out a write.
    fn publications(&self, device: &str, properties: &Properties) -> Vec<(String, Vec<u8>)> {
        match self {
            Self::Things(things) => {
                let thing = things.iter().find(|thing| thing.name == device);
                thing.map(|thing| thing.publications(properties)).unwrap_or_default()
            }
            Self::Notifier { topic, body, .. } => vec![(topic.clone(), body.render(properties))],
        }
    }
}

impl Driver for Plain {
    fn run(self: Box<Self>, port: Port) -> Pin<Box<dyn Future<Output = ()>>> {
        Box::pin(session::serve(*self, port))
    }
}
