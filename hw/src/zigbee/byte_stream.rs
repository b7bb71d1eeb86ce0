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
use super::recording::{Traffic, TrafficRecording};
use super::{DongleError, FlowControl, PortAddress};

const IO_TIMEOUT: Duration = Duration::from_secs(10);
const KEEP_ALIVE: Duration = Duration::from_secs(15);

pub(crate) struct ByteStream {
    line: Transport,
    recording: Option<TrafficRecording>,
}

enum Transport {
    Serial(SerialStream),
    Tcp(TcpStream),
}

impl ByteStream {
    pub(crate) async fn open(
        address: &PortAddress,
        baud: u32,
        flow: FlowControl,
        recording: Option<TrafficRecording>,
    ) -> Result<Self, DongleError> {
        let line = match address {
            PortAddress::Serial(path) => {
                let port = tokio_serial::new(path, baud).flow_control(flow.into());
                port.open_native_async().map(Transport::Serial).map_err(|error| cannot_open(path, &error))
            }
            PortAddress::Tcp(host_and_port) => {
                let stream = timeout(IO_TIMEOUT, connect(host_and_port)).await;
                let stream = stream.unwrap_or_else(|_| Err(io::ErrorKind::TimedOut.into()));
                stream.map(Transport::Tcp).map_err(|error| DongleError(format!("cannot connect: {error}")))
            }
        }?;
        let stream = Self { line, recording };
        stream.record(|| Traffic::Opened);
        stream.record(|| Traffic::Note("the port is open".into()));
        Ok(stream)
    }

    pub(super) fn record(&self, traffic: impl FnOnce() -> Traffic) {
        if let Some(recording) = &self.recording {
            recording.record(traffic());
        }
    }

    /// Waits for bytes. It can be cancelled without losing any.
    pub(crate) async fn read(&mut self) -> Result<Vec<u8>, DongleError> {
        let mut buffer = [0; 1024];
        let read = match &mut self.line {
            Transport::Serial(port) => port.read(&mut buffer).await,
            Transport::Tcp(stream) => stream.read(&mut buffer).await,
        };
        match read.map_err(|error| self.lost(&error))? {
            0 => Err(self.lost(&"closed")),
            count => {
                self.record(|| Traffic::FromDongle(buffer[..count].into()));
                Ok(buffer[..count].to_vec())
            }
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
        if bytes.is_empty() {
            return Ok(());
        }
        self.record(|| Traffic::ToDongle(bytes.into()));
        let written = match &mut self.line {
            Transport::Serial(port) => timeout(IO_TIMEOUT, port.write_all(bytes)).await,
            Transport::Tcp(stream) => timeout(IO_TIMEOUT, stream.write_all(bytes)).await,
        };
        written
            .map_err(|_| DongleError("the dongle takes no bytes; check `flow_control`".into()))?
            .map_err(|error| self.lost(&error))
    }

    fn lost(&self, cause: &dyn fmt::Display) -> DongleError {
        match self.line {
            Transport::Serial(_) => DongleError(format!("the dongle was unplugged ({cause})")),
            Transport::Tcp(_) => DongleError(format!("the connection was lost ({cause})")),
        }
    }

    pub(crate) fn configure(&mut self, baud: u32, flow: FlowControl) -> Result<(), DongleError> {
        let Transport::Serial(port) = &mut self.line else {
            return Ok(());
        };
        let tuned = port.set_baud_rate(baud).and_then(|()| port.set_flow_control(flow.into()));
        self.record(|| Traffic::Note(format!("{baud} baud, flow control {flow:?}")));
        tuned.map_err(|error| DongleError(format!("the port cannot be set to {baud} baud: {error}")))
    }

    /// Restarts a stick whose reset and boot pins are wired to the port's modem lines.
    pub(crate) async fn pulse_reset(&mut self) {
        if let Transport::Serial(port) = &mut self.line {
            debug!("pulsing the reset line");
            port.pulse_reset().await;
            self.record(|| Traffic::Note("the reset line was pulsed".into()));
        }
    }

    /// Sets the modem lines as they were before [`Self::pulse_reset`].
    pub(crate) fn restore_lines(&mut self) {
        if let Transport::Serial(port) = &mut self.line {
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
