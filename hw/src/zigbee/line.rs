//! The byte stream to a dongle: a serial port or a TCP connection.

use std::fmt;
use std::io;
use std::path::Path;
use std::str::FromStr;
use std::time::Duration;

use rustix::net::sockopt;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::time::{Instant, sleep, timeout, timeout_at};
use tokio_serial::{SerialPort, SerialPortBuilderExt, SerialStream};

use super::{Fault, FlowControl};

const PATIENCE: Duration = Duration::from_secs(10);
const KEEP_ALIVE: Duration = Duration::from_secs(15);

/// Where a dongle is.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Address {
    Serial(String),
    /// A host and a port.
    Tcp(String),
}

impl FromStr for Address {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let text = text.trim();
        match text.split_once("://") {
            None if text.is_empty() => Err("the port is empty".into()),
            None => Ok(Self::Serial(text.into())),
            // ZHA writes `socket://`.
            Some(("tcp" | "socket", place)) => match place.trim_end_matches('/').rsplit_once(':') {
                Some((host, port)) if !host.is_empty() && port.parse::<u16>().is_ok() => {
                    Ok(Self::Tcp(format!("{host}:{port}")))
                }
                _ => Err(format!("{text:?} needs a host and a port, as in tcp://192.0.2.7:6638")),
            },
            Some(_) => Err(format!("{text:?} is neither a serial port's path nor tcp://HOST:PORT")),
        }
    }
}

impl fmt::Display for Address {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Serial(path) => out.write_str(path),
            Self::Tcp(place) => write!(out, "tcp://{place}"),
        }
    }
}

pub(crate) enum Line {
    Serial(SerialStream),
    Tcp(TcpStream),
}

impl Line {
    pub(crate) async fn open(address: &Address, baud: u32, flow: FlowControl) -> Result<Self, Fault> {
        match address {
            Address::Serial(path) => {
                let port = tokio_serial::new(path, baud).flow_control(flow.into());
                port.open_native_async().map(Self::Serial).map_err(|error| cannot_open(path, &error))
            }
            Address::Tcp(place) => {
                let stream = timeout(PATIENCE, connect(place)).await;
                let stream = stream.unwrap_or_else(|_| Err(io::ErrorKind::TimedOut.into()));
                stream.map(Self::Tcp).map_err(|error| Fault(format!("cannot connect: {error}")))
            }
        }
    }

    /// Waits for bytes. It can be cancelled without losing any.
    pub(crate) async fn read(&mut self) -> Result<Vec<u8>, Fault> {
        let mut buffer = [0; 1024];
        let read = match self {
            Self::Serial(port) => port.read(&mut buffer).await,
            Self::Tcp(stream) => stream.read(&mut buffer).await,
        };
        match read.map_err(|error| self.lost(&error))? {
            0 => Err(self.lost(&"closed")),
            count => Ok(buffer[..count].to_vec()),
        }
    }

    pub(crate) async fn read_until(&mut self, end: Instant) -> Result<Option<Vec<u8>>, Fault> {
        // A line that never falls silent must not outlast the deadline.
        if Instant::now() >= end {
            return Ok(None);
        }
        timeout_at(end, self.read()).await.ok().transpose()
    }

    pub(crate) async fn write(&mut self, bytes: &[u8]) -> Result<(), Fault> {
        let written = match self {
            Self::Serial(port) => timeout(PATIENCE, port.write_all(bytes)).await,
            Self::Tcp(stream) => timeout(PATIENCE, stream.write_all(bytes)).await,
        };
        written
            .map_err(|_| Fault("the dongle takes no bytes; check `flow_control`".into()))?
            .map_err(|error| self.lost(&error))
    }

    fn lost(&self, cause: &dyn fmt::Display) -> Fault {
        match self {
            Self::Serial(_) => Fault(format!("the dongle was unplugged ({cause})")),
            Self::Tcp(_) => Fault(format!("the connection was lost ({cause})")),
        }
    }

    pub(crate) fn tune(&mut self, baud: u32, flow: FlowControl) -> Result<(), Fault> {
        let Self::Serial(port) = self else {
            return Ok(());
        };
        let tuned = port.set_baud_rate(baud).and_then(|()| port.set_flow_control(flow.into()));
        tuned.map_err(|error| Fault(format!("the port cannot be set to {baud} baud: {error}")))
    }

    /// Restarts a stick whose reset and boot pins hang on RTS and DTR.
    pub(crate) async fn pulse_reset(&mut self) {
        let Self::Serial(port) = self else { return };
        for level in [false, true, false] {
            // Pseudo-terminals and some adapters have no such pins.
            if port.write_data_terminal_ready(false).and_then(|()| port.write_request_to_send(level)).is_err()
            {
                return;
            }
            sleep(Duration::from_millis(150)).await;
        }
    }
}

async fn connect(place: &str) -> io::Result<TcpStream> {
    let stream = TcpStream::connect(place).await?;
    stream.set_nodelay(true)?;
    // The kernel notices a coordinator that has lost power, so we need not poll it.
    sockopt::set_socket_keepalive(&stream, true)?;
    sockopt::set_tcp_keepidle(&stream, KEEP_ALIVE)?;
    sockopt::set_tcp_keepintvl(&stream, KEEP_ALIVE)?;
    sockopt::set_tcp_keepcnt(&stream, 3)?;
    Ok(stream)
}

fn cannot_open(path: &str, error: &tokio_serial::Error) -> Fault {
    use tokio_serial::ErrorKind;
    Fault(match error.kind() {
        _ if !Path::new(path).exists() => "there is no such port; is the dongle plugged in?".into(),
        ErrorKind::Io(io::ErrorKind::PermissionDenied) => {
            "this user may not open the port; add it to the port's group, usually `dialout`".into()
        }
        ErrorKind::NoDevice => format!("another program has the port open ({error})"),
        _ => format!("it cannot be opened as a serial port: {error}"),
    })
}

impl From<FlowControl> for tokio_serial::FlowControl {
    fn from(flow: FlowControl) -> Self {
        match flow {
            FlowControl::None => Self::None,
            FlowControl::Software => Self::Software,
            FlowControl::Hardware => Self::Hardware,
        }
    }
}
