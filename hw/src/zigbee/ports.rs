//! Lists the serial ports that may be dongles, without opening any.

use std::fs;
use std::path::Path;

use tokio_serial::SerialPortType;

use super::DongleError;

/// USB identifiers name the serial chip more often than the product, so these are only hints.
const HINTS: [(u16, u16, &str); 8] = [
    (0x10c4, 0xea60, "Sonoff, SMLIGHT or SkyConnect; zstack or ember"),
    (0x1a86, 0x55d4, "Sonoff ZBDongle-E; ember"),
    (0x303a, 0x4001, "Home Assistant ZBT-2; ember at 460800 baud"),
    (0x303a, 0x831a, "Home Assistant ZBT-2; ember at 460800 baud, hardware flow control"),
    (0x0403, 0x6015, "zzh, which is zstack, or ConBee III, which is not supported"),
    (0x0451, 0x16a8, "CC2531; zstack"),
    (0x0451, 0xbef3, "TI LaunchPad; zstack"),
    (0x1cf1, 0x0030, "ConBee II, which is not supported"),
];

/// A USB serial port.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct UsbPort {
    /// The name that survives replugging, where the system has one.
    pub path: String,
    /// The USB identifiers, manufacturer and product.
    pub description: String,
    /// The dongles that are known to have these identifiers.
    pub hint: Option<&'static str>,
}

/// Lists this machine's USB serial ports, and opens none.
pub fn usb_ports() -> Result<Vec<UsbPort>, DongleError> {
    // Containers often have no device tree.
    if cfg!(target_os = "linux") && !Path::new("/sys/class/tty").is_dir() {
        return Ok(Vec::new());
    }
    let ports = tokio_serial::available_ports();
    let ports = ports.map_err(|error| DongleError(format!("the serial ports cannot be listed: {error}")))?;
    let describe = |port: tokio_serial::SerialPortInfo| {
        let SerialPortType::UsbPort(usb) = port.port_type else {
            return None;
        };
        let names: Vec<_> = [usb.manufacturer, usb.product].into_iter().flatten().collect();
        let hint = HINTS.iter().find(|hint| (hint.0, hint.1) == (usb.vid, usb.pid));
        Some(UsbPort {
            path: stable_path(Path::new("/dev/serial/by-id"), &port.port_name).unwrap_or(port.port_name),
            description: format!("{:04x}:{:04x} {}", usb.vid, usb.pid, names.join(" ").escape_debug()),
            hint: hint.map(|hint| hint.2),
        })
    };
    Ok(ports.into_iter().filter_map(describe).collect())
}

fn stable_path(links: &Path, port: &str) -> Option<String> {
    let mut links = fs::read_dir(links).ok()?.flatten().map(|entry| entry.path());
    let link = links.find(|link| fs::canonicalize(link).is_ok_and(|target| target == Path::new(port)))?;
    Some(link.display().to_string())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_port_is_called_by_the_link_that_points_to_it() {
        let folder = tempfile::tempdir().unwrap();
        let link = folder.path().join("usb-Maker_Stick-if00");
        std::os::unix::fs::symlink("/dev/null", &link).unwrap();
        assert_eq!(stable_path(folder.path(), "/dev/null").as_deref(), link.to_str());
        assert_eq!(stable_path(folder.path(), "/dev/zero"), None);
    }
}
