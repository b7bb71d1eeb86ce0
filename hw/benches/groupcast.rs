//! Prints how long the last of 50 emulated lights takes to obey, with and without groupcast.

use std::error::Error;
use std::time::Duration;

use hw::emulator::{Chip, Emulator, Model, VirtualDevice};
use hw::zigbee::{Dongle, DongleSettings, PortAddress};
use hw::{DeviceSet, Driver, Event, Outcome, Port, Properties, Request, Ticket, Write};
use serde_json::json;
use tokio::net::TcpListener;
use tokio::sync::mpsc;
use tokio::task::{LocalSet, spawn_local};
use tokio::time::{Instant, sleep};

const LIGHTS: usize = 50;
const PATIENCE: Duration = Duration::from_secs(60);

fn main() -> Result<(), Box<dyn Error>> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    let mut figures = Properties::new();
    for (family, chip) in [("zstack", Chip::Cc2652), ("ember", Chip::Ember(14))] {
        let measure = |groupcast| LocalSet::new().block_on(&runtime, median_milliseconds(chip, groupcast));
        figures
            .insert(family.into(), json!({ "unicast_ms": measure(false)?, "groupcast_ms": measure(true)? }));
    }
    println!("{}", json!(figures));
    Ok(())
}

async fn median_milliseconds(chip: Chip, groupcast: bool) -> Result<u128, Box<dyn Error>> {
    let (emulator, model) = (Emulator::new(chip, 0), Model::named("light")?);
    let lights: Vec<VirtualDevice> = (0..LIGHTS).map(|_| emulator.add(model)).collect();
    let listener = TcpListener::bind("127.0.0.1:0").await?;
    let settings = DongleSettings::new(PortAddress::Tcp(listener.local_addr()?.to_string()));
    let served = emulator.clone();
    spawn_local(async move { served.serve_tcp(listener).await });

    let dongle = Box::new(Dongle::new(DongleSettings { groupcast, ..settings }));
    let (handle, device_sets) = (dongle.handle(), dongle.device_sets().ok_or("it keeps no groups")?);
    let ((events, mut from_driver), (to_driver, requests)) = (mpsc::channel(4096), mpsc::unbounded_channel());
    spawn_local(dongle.run(Port { events, requests }));
    handle.permit_join(PATIENCE).await?;
    let is_ready = |event: &Event| matches!(event, Event::Devices(all) if all.iter().filter(|it| it.definition.is_ok()).count() == LIGHTS);
    while !is_ready(&from_driver.recv().await.ok_or("the driver has stopped")?) {}
    let devices: Vec<_> = lights.iter().map(|light| light.ieee().to_string().into()).collect();
    device_sets.send_replace(Some(vec![DeviceSet { name: "hall".into(), devices: devices.clone() }]));
    while groupcast && lights.iter().any(|light| light.groups().is_empty()) {
        sleep(Duration::from_millis(10)).await;
    }

    emulator.model_air(0.0, 0);
    let mut times = Vec::new();
    for state in ["ON", "OFF", "ON"] {
        sleep(Duration::from_secs(2)).await;
        let (start, properties) = (Instant::now(), Properties::from_iter([("state".into(), state.into())]));
        for (serial, device) in (0..).zip(&devices) {
            to_driver.send(Request::Write(Write {
                ticket: Ticket { owner: 0, serial },
                device: device.clone(),
                properties: properties.clone().into(),
                supersedes: true,
                expires: start + PATIENCE,
                span: tracing::Span::none(),
            }))?;
        }
        let mut done = 0;
        while done < LIGHTS {
            match from_driver.recv().await.ok_or("the driver has stopped")? {
                Event::Written { outcome: Outcome::Done, .. } => done += 1,
                Event::Written { outcome, .. } => return Err(format!("a write ended as {outcome:?}").into()),
                _ => {}
            }
        }
        let obeyed: Option<Vec<Instant>> =
            lights.iter().map(|light| light.obeyed_at().filter(|at| *at > start)).collect();
        times.extend(
            obeyed.ok_or("a light has not obeyed")?.into_iter().max().map(|last| (last - start).as_millis()),
        );
    }
    times.sort_unstable();
    Ok(times[1])
}
