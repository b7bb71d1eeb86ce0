//! The driver of the software devices that need nothing outside this process.

use std::pin::Pin;

use hw::{Device, Driver, Event, Json, Outcome, Port, Properties, Request, Write};
use protocol::Millis;
use text::printable;
use tokio::time::Instant;
use tracing::info;

use super::variables::VariableWrites;
use super::{Software, SoftwareKind, clock, started_report};

/// Runs a clock, some variables, the start-up event, or a notifier that writes to the log.
pub struct SoftwareDriver(pub Software);

impl Driver for SoftwareDriver {
    fn run(self: Box<Self>, port: Port) -> Pin<Box<dyn Future<Output = ()>>> {
        Box::pin(async move {
            serve(self.0, port).await;
        })
    }
}

async fn serve(software: Software, mut port: Port) -> Option<()> {
    // The node knows the rooms, and lists their variables itself.
    let own = software.devices.iter().filter(|_| software.per().is_none());
    let devices: Vec<Device> = own.map(|(device, _)| device.clone()).collect();
    port.events.send(Event::Up).await.ok()?;
    port.events.send(Event::Devices(devices.clone())).await.ok()?;
    if let SoftwareKind::Clock(clock) = software.kind {
        return clock::serve(clock, port).await;
    }
    let (mut variable_writes, start) = (VariableWrites::default(), Instant::now());
    loop {
        let done = |write: &Write, outcome| Event::Written { ticket: write.ticket, outcome };
        let events = match (&software.kind, port.requests.recv().await?) {
            // Only a coordinator of wire format 1 sends these. Later ones apply the entity's setters themselves.
            (SoftwareKind::Variables(_), Request::Write(write)) => {
                match variable_writes.write(
                    &write.device,
                    Properties::clone(&write.properties),
                    start.elapsed().as_millis() as Millis,
                ) {
                    // The report goes first, so that no crash finds the command done and the value lost.
                    Ok(report) => vec![Event::Report(report), done(&write, Outcome::Done)],
                    Err(reason) => vec![done(&write, Outcome::Failed(reason))],
                }
            }
            (SoftwareKind::Startup(_), Request::Settled) => {
                devices.iter().map(|device| Event::Report(started_report(&device.id))).collect()
            }
            (_, Request::Write(write)) => {
                let parts = ["title", "message"].map(|key| write.properties.get(key).and_then(Json::as_str));
                let text = parts.into_iter().flatten().collect::<Vec<_>>().join(": ");
                info!(target: "notification", "{}: {}", write.device, printable(&text));
                vec![done(&write, Outcome::Done)]
            }
            _ => Vec::new(),
        };
        for event in events {
            port.events.send(event).await.ok()?;
        }
    }
}
