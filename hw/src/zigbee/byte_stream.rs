//! The byte stream to a dongle: a serial port or a TCP connection.

use std::fmt;
use std::io;
use std::path::Path;

use std::time::Duration;

use rustix::net::sockopt;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::time::{Instant, timeout, timeout_at};
use tokio_serial::{SerialPort, SerialPortBuilderExt, SerialStream};
use tracing::debug;

use super::modem_lines::ModemLines;
use super::{DongleError, FlowControl, PortAddress};

const IO_TIMEOUT: Duration = Duration::from_secs(10);
const KEEP_ALIVE: Duration = Duration::from_secs(15);

pub(crate) enum ByteStream {
    Serial(SerialStream),
    Tcp(TcpStream),
}

impl ByteStream {
    pub(crate) async fn open(
        address: &PortAddress,
        baud: u32,
        flow: FlowControl,
    ) -> Result<Self, DongleError> {
        match address {
            PortAddress::Serial(path) => {
                let port = tokio_serial::new(path, baud).flow_control(flow.into());
                port.open_native_async().map(Self::Serial).map_err(|error| cannot_open(path, &error))
            }
            PortAddress::Tcp(host_and_port) => {
                let stream = timeout(IO_TIMEOUT, connect(host_and_port)).await;
                let stream = stream.unwrap_or_else(|_| Err(io::ErrorKind::TimedOut.into()));
                stream.map(Self::Tcp).map_err(|error| DongleError(format!("cannot connect: {error}")))
            }
        }
    }

    /// Waits for bytes. It can be cancelled without losing any.
    pub(crate) async fn read(&mut self) -> Result<Vec<u8>, DongleError> {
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

    pub(crate) async fn read_until(&mut self, end: Instant) -> Result<Option<Vec<u8>>, DongleError> {
        // A line that never falls silent must not outlast the deadline.
        if Instant::now() >= end {
            return Ok(None);
        }
        timeout_at(end, self.read()).await.ok().transpose()
    }

    pub(crate) async fn write(&mut self, bytes: &[u8]) -> Result<(), DongleError> {
        let written = match self {
            Self::Serial(port) => timeout(IO_TIMEOUT, port.write_all(bytes)).await,
            Self::Tcp(stream) => timeout(IO_TIMEOUT, stream.write_all(bytes)).await,
        };
        written
            .map_err(|_| DongleError("the dongle takes no bytes; check `flow_control`".into()))?
            .map_err(|error| self.lost(&error))
    }

    fn lost(&self, cause: &dyn fmt::Display) -> DongleError {
        match self {
            Self::Serial(_) => DongleError(format!("the dongle was unplugged ({cause})")),
            Self::Tcp(_) => DongleError(format!("the connection was lost ({cause})")),
        }
    }

    pub(crate) fn configure(&mut self, baud: u32, flow: FlowControl) -> Result<(), DongleError> {
        let Self::Serial(port) = self else {
            return Ok(());
        };
        let tuned = port.set_baud_rate(baud).and_then(|()| port.set_flow_control(flow.into()));
        tuned.map_err(|error| DongleError(format!("the port cannot be set to {baud} baud: {error}")))
    }

    /// Restarts a stick whose reset and boot pins are wired to the port's modem lines.
    pub(crate) async fn pulse_reset(&mut self) {
        if let Self::Serial(port) = self {
            debug!("pulsing the reset line");
            port.pulse_reset().await;
        }
    }

    /// Sets the modem lines as they were before [`Self::pulse_reset`].
    pub(crate) fn restore_lines(&mut self) {
        if let Self::Serial(port) = self {
            port.restore_levels();
        }
    }
}

async fn connect(host_and_port: &str) -> io::Result<TcpStream> {
    let stream = TcpStream::connect(host_and_port).await?;
    stream.set_nodelay(true)?;
    // The kernel notices a coordinator that has lost power, so we need not poll it.
    sockopt::set_socket_keepalive(&stream, true)?;
    sockopt::set_tcp_keepidle(&stream, KEEP_ALIVE)?;
    sockopt::set_tcp_keepintvl(&stream, KEEP_ALIVE)?;
    sockopt::set_tcp_keepcnt(&stream, 3)?;
    Ok(stream)
}

fn cannot_open(path: &str, error: &tokio_serial::Error) -> DongleError {
    use tokio_serial::ErrorKind;
    DongleError(match error.kind() {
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
