//! Ports, dongles and devices as text.

use std::io::{self, Write};

use hw::zigbee::{DeviceInfo, DongleInfo, usb_ports};
use serde_json::json;
use text::{counted, printable};

use crate::output::{Format, write_json};

pub(super) fn ports(out: &mut impl Write, format: Format) -> anyhow::Result<()> {
    let ports = usb_ports()?;
    if ports.is_empty() && format == Format::Text {
        writeln!(out, "no USB serial port was found; a LAN coordinator is reached as tcp://HOST:PORT")?;
    }
    for port in ports {
        match format {
            Format::Text => writeln!(
                out,
                "{}\n  {}\n  {}",
                port.path,
                port.description,
                port.hint.unwrap_or("not a dongle that we know")
            )?,
            Format::Json => write_json(
                out,
                &json!({ "port": port.path, "description": port.description, "hint": port.hint }),
            )?,
        }
    }
    Ok(())
}

pub(super) fn dongle(out: &mut impl Write, info: &DongleInfo) -> io::Result<()> {
    writeln!(out, "{}\n  adapter   {} ({})", info.port, info.adapter, info.firmware)?;
    match &info.network {
        None => writeln!(out, "  network   none: {}", info.problem.as_deref().unwrap_or_default())?,
        Some(network) => {
            writeln!(out, "  address   {}", network.coordinator)?;
            writeln!(
                out,
                "  network   {}, PAN ID {:#06x}, channel {}",
                network.extended_pan_id, network.pan_id, network.channel
            )?;
            match network.open_seconds {
                0 => writeln!(out, "  joining   closed")?,
                seconds => writeln!(out, "  joining   open for {seconds} s")?,
            }
        }
    }
    writeln!(out, "  {}", counted(info.devices.len(), "device", "devices"))?;
    info.devices.iter().try_for_each(|each| writeln!(out, "    {}", device(each)))
}

pub(super) fn device(device: &DeviceInfo) -> String {
    let mut line = device.ieee.to_string();
    if device.name != line {
        line += &format!(" {:?}", device.name);
    }
    if !device.model.is_empty() {
        line += &format!(" ({})", format!("{} {}", device.vendor, device.model).trim());
    }
    line += &format!(": {}", device.properties.join(", "));
    let states = [(!device.online, "unavailable"), (!device.ready, "set-up not complete")];
    line.extend(states.iter().filter(|state| state.0).map(|state| format!("; {}", state.1)));
    line.extend(device.skipped.iter().map(|what| format!("; unknown {what}")));
    printable(&line)
}
