//! An MQTT driver, with the test in the node's place.

use std::path::PathBuf;

use hw::mqtt::Broker;
use hw::zigbee2mqtt::Bridge;
use hw::{Driver, Event, Port, Request, Ticket, Write};
use tokio::sync::mpsc;
use tokio::task::{JoinHandle, LocalSet, spawn_local};
use tokio::time::{Instant, timeout};

use crate::mosquitto::TIMEOUT;

pub(crate) fn on_one_thread(test: impl Future<Output = ()>) {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
    LocalSet::new().block_on(&runtime.unwrap(), test);
}

pub(crate) struct RunningDriver {
    events: mpsc::Receiver<Event>,
    requests: mpsc::UnboundedSender<Request>,
    task: JoinHandle<()>,
}

impl RunningDriver {
    pub(crate) fn start(broker: Broker, cache_path: Option<PathBuf>) -> Self {
        Self::spawn(Bridge::new(broker, "z", cache_path).unwrap())
    }

    pub(crate) fn spawn(driver: impl Driver) -> Self {
        let (event_sender, events) = mpsc::channel(4096);
        let (requests, request_receiver) = mpsc::unbounded_channel();
        let port = Port { events: event_sender, requests: request_receiver };
        let task = spawn_local(Box::new(driver).run(port));
        Self { events, requests, task }
    }

    pub(crate) async fn next(&mut self) -> Event {
        timeout(TIMEOUT, self.events.recv()).await.unwrap().unwrap()
    }

    pub(crate) async fn down(&mut self) -> String {
        match self.next().await {
            Event::Down { reason, .. } => reason,
            other => panic!("expected Down, got {other:?}"),
        }
    }

    /// Waits for the list and for `Up`, in either order.
    pub(crate) async fn ready(&mut self) -> Vec<hw::Device> {
        match [self.next().await, self.next().await] {
            [Event::Up, Event::Devices(list)] | [Event::Devices(list), Event::Up] => list,
            other => panic!("expected Up and Devices, got {other:?}"),
        }
    }

    /// Sets `level` of device `0x0` to the ticket's serial.
    pub(crate) fn write(&self, serial: u64) -> Ticket {
        self.write_to("0x0", serial, serde_json::json!({ "level": serial }))
    }

    pub(crate) fn write_to(&self, device: &str, serial: u64, properties: hw::Json) -> Ticket {
        let ticket = Ticket { owner: 0, serial };
        let write = Write {
            ticket,
            device: device.into(),
            properties: serde_json::from_value(properties).unwrap(),
            supersedes: true,
            expires: Instant::now() + TIMEOUT,
            span: tracing::Span::none(),
        };
        self.requests.send(Request::Write(write)).unwrap();
        ticket
    }

    pub(crate) async fn stop(self) {
        drop(self.requests);
        timeout(TIMEOUT, self.task).await.unwrap().unwrap();
    }
}
