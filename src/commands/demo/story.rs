//! What happens in the demo building. It only touches devices; the rest is the rules' doing.

use std::collections::BTreeMap;
use std::time::Duration;

use anyhow::Context;
use hw::zigbee::{DongleHandle, Ieee};
use tokio::time::sleep;
use tracing::info;

use super::building::{Building, GUEST, NEWCOMER};
use super::wait::{SETUP_TIMEOUT, eventually};

const SCENE_INTERVAL: Duration = Duration::from_millis(450);

enum Scene {
    /// Someone walks into a room, or with `None` out of the building.
    Walk(&'static str, Option<&'static str>),
    Door {
        is_open: bool,
    },
    Dim,
    /// What the log says, and the studio's new temperature in °C.
    Weather(&'static str, f64),
    Leak {
        is_wet: bool,
    },
    GuestJoins,
    GuestLeaves,
}

use Scene::*;

const CLEANER: &str = "the cleaner";
const DESIGNER: &str = "a designer";

const DAY: [Scene; 18] = [
    Door { is_open: true },
    Walk(CLEANER, Some("lobby")),
    GuestJoins,
    Walk(DESIGNER, Some("lobby")),
    Door { is_open: false },
    Walk(CLEANER, Some("kitchen")),
    Walk(DESIGNER, Some("office")),
    Leak { is_wet: true },
    Weather("the sun heats the studio", 27.5),
    Walk(DESIGNER, Some("boardroom")),
    Dim,
    Leak { is_wet: false },
    GuestLeaves,
    Walk(CLEANER, Some("studio")),
    Weather("clouds cool the studio", 21.5),
    Walk(DESIGNER, Some("office")),
    Walk(CLEANER, None),
    Walk(DESIGNER, None),
];

/// Plays the same day for ever, unless something fails.
pub(super) async fn run(building: &Building) -> anyhow::Result<()> {
    info!(
        "three floors on emulated dongles; the site is {}, and its rules can be edited as it runs",
        building.site.display()
    );
    let drivers = building.drivers().await?;
    for (floor, driver) in (1..).zip(&drivers) {
        let count = pair(driver, None).await?;
        info!(
            "floor {floor}: {count} devices have joined a dongle that runs {}",
            driver.info().await?.firmware
        );
    }
    building.device(NEWCOMER)?.reappear();
    info!("a new plug on floor 3 waits until someone permits joining there");
    let mut locations = BTreeMap::new();
    loop {
        for scene in &DAY {
            sleep(SCENE_INTERVAL).await;
            building.is_story_running.subscribe().wait_for(|is_running| *is_running).await?;
            play(scene, building, &drivers, &mut locations).await?;
        }
        sleep(6 * SCENE_INTERVAL).await;
    }
}

async fn play(
    scene: &Scene,
    building: &Building,
    drivers: &[DongleHandle],
    locations: &mut BTreeMap<&str, &str>,
) -> anyhow::Result<()> {
    match *scene {
        Walk(person, to) => {
            info!("{person} {}", to.map_or("goes home".into(), |room| format!("walks into the {room}")));
            let from = match to {
                Some(room) => locations.insert(person, room),
                None => locations.remove(person),
            };
            for room in to.into_iter().chain(from) {
                building.set(
                    &format!("{room}/motion"),
                    "occupancy",
                    locations.values().any(|place| *place == room),
                )?;
            }
        }
        Door { is_open } => {
            info!("the front door {}", if is_open { "opens" } else { "closes" });
            building.set("lobby/door", "contact", !is_open)?;
        }
        Dim => {
            info!("someone presses the boardroom's remote");
            building.device("boardroom/remote")?.press("brightness_step_down").map_err(anyhow::Error::msg)?;
        }
        Weather(words, celsius) => {
            info!("{words} to {celsius} °C");
            building.set("studio/climate", "temperature", celsius)?;
        }
        Leak { is_wet } => {
            info!("the kitchen floor is {}", if is_wet { "wet" } else { "dry again" });
            building.set("kitchen/leak", "water_leak", is_wet)?;
        }
        GuestJoins => {
            let lamp = building.device(GUEST.0)?;
            lamp.pair();
            lamp.reappear();
            pair(drivers.get(GUEST.1).context("a floor's [[dongle]] table is gone")?, Some(lamp.ieee()))
                .await?;
            info!("{} joins the network, and no rule names it", GUEST.0);
        }
        GuestLeaves => {
            info!("{} leaves the network", GUEST.0);
            building.device(GUEST.0)?.leave();
        }
    }
    Ok(())
}

/// Opens a floor's network until the devices that were waiting are set up. Returns how many it has.
async fn pair(driver: &DongleHandle, awaited: Option<Ieee>) -> anyhow::Result<usize> {
    driver.permit_join(SETUP_TIMEOUT).await?;
    let count = eventually("the devices' interviews", async || {
        let devices = driver.info().await?.devices;
        let has_come = devices.iter().any(|device| awaited.is_none_or(|ieee| ieee == device.ieee));
        Ok((has_come && devices.iter().all(|device| device.ready)).then_some(devices.len()))
    })
    .await?;
    driver.permit_join(Duration::ZERO).await?;
    Ok(count)
}
