//! Drivers that reach devices. They speak of devices and properties, and must know nothing of entities,
//! rules or the journal.
//!
//! Every driver implements [`Driver`]. It runs on its node's thread, sends [`Event`]s up and takes
//! [`Request`]s from above.
//!
//! | Module | Reaches |
//! | --- | --- |
//! | [`zigbee`] | Zigbee devices, through a Z-Stack or EmberZNet dongle |
//! | [`zigbee2mqtt`] | Zigbee devices, through a zigbee2mqtt bridge |
//! | [`plain`] | Devices and notifiers that are only MQTT topics |
//! | [`webhook`] | Notifiers that take HTTP requests |
//!
//! [`emulator`] is a dongle in software. Here it stands in for the hardware, and the example for the node:
//!
//! ```
//! use std::time::Duration;
//!
//! use hw::emulator::{Chip, Emulator, Model};
//! use hw::zigbee::{Dongle, DongleSettings, PortAddress};
//! use hw::{Driver, Event, Port};
//! use tokio::sync::mpsc;
//! use tokio::task::{LocalSet, spawn_local};
//!
//! # type Error = Box<dyn std::error::Error>;
//! let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
//! LocalSet::new().block_on(&runtime, async {
//!     let emulator = Emulator::new(Chip::Cc2652, 0);
//!     emulator.add(Model::named("climate")?).set("temperature", 19)?;
//!     let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await?;
//!     let address = PortAddress::Tcp(listener.local_addr()?.to_string());
//!     spawn_local(async move { emulator.serve_tcp(listener).await });
//!
//!     let dongle = Box::new(Dongle::new(DongleSettings::new(address)));
//!     let handle = dongle.handle();
//!     let (events, mut from_driver) = mpsc::channel(16);
//!     let (_to_driver, requests) = mpsc::unbounded_channel();
//!     spawn_local(dongle.run(Port { events, requests }));
//!     handle.permit_join(Duration::from_secs(60)).await?;
//!
//!     while let Some(event) = from_driver.recv().await {
//!         if let Event::Report(report) = event
//!             && let Some(temperature) = report.properties.get("temperature")
//!         {
//!             assert_eq!(temperature, 19);
//!             return Ok(());
//!         }
//!     }
//!     Err::<(), Error>("the driver has stopped".into())
//! })?;
//! # Ok::<(), Error>(())
//! ```
#![warn(missing_docs)]

mod device;
mod download;
mod driver;
mod driver_files;
pub mod emulator;
mod groupcast;
pub mod http;
mod json;
pub mod local_socket;
mod management;
pub mod mqtt;
pub mod plain;
mod plausibility;
mod private_file;
mod readings;
mod software_device;
pub mod template;
mod timer;
mod tls;
mod unlisted;
pub mod webhook;
pub mod zigbee;
pub mod zigbee2mqtt;

pub use device::{Access, Definition, Device, Property, Shape, Skipped, is_group_id};
pub use download::{Download, DownloadError};
pub use driver::{
    Consent, DeviceSet, DeviceSetSender, Driver, Event, Freshness, Outcome, Port, Report, Request, Ticket,
    Write,
};
pub use json::{Json, Properties};
pub use management::{DeviceOperation, LoggedError, Management, ManagementRequest, NetworkStatus};
pub use private_file::{create_state_folder, inherit_owner, write_private, write_state_file};
pub use readings::Readings;
pub use software_device::{notifier_device, software_device};
pub use tls::TlsError;
pub use unlisted::UnlistedKey;
