//! The owner-only Unix socket of a running driver. Each connection carries one request and one response, as
//! JSON.

use std::fs::{self, File, Permissions};
use std::io;
use std::os::fd::AsRawFd;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{UnixListener, UnixStream};
use tokio::sync::mpsc;
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};

use super::messages::{ControlCall, ControlRequest, ControlResponse, call};
use crate::create_state_folder;
use crate::zigbee::store::port_name;
use crate::zigbee::{DongleError, DongleSettings};

const MAX_PATH: usize = 100;
const MAX_MESSAGE: u64 = 8 << 20;
const MAX_CLIENTS: usize = 16;
const IO_TIMEOUT: Duration = Duration::from_secs(10);

/// A path to the socket that fits in a socket address.
struct SocketPath {
    path: PathBuf,
    /// A long path goes through this descriptor.
    _folder: Option<File>,
}

impl SocketPath {
    fn of(folder: &Path, settings: &DongleSettings) -> io::Result<Self> {
        let name = port_name(&settings.port) + ".sock";
        let path = folder.join(&name);
        if path.as_os_str().len() <= MAX_PATH {
            return Ok(Self { path, _folder: None });
        }
        let folder = File::open(folder)?;
        Ok(Self {
            path: format!("/proc/self/fd/{}/{name}", folder.as_raw_fd()).into(),
            _folder: Some(folder),
        })
    }
}

pub(super) async fn connect(settings: &DongleSettings) -> Result<Option<UnixStream>, DongleError> {
    let Some(folder) = &settings.folder else {
        return Ok(None);
    };
    let stream = async { UnixStream::connect(&SocketPath::of(folder, settings)?.path).await };
    match stream.await {
        Ok(stream) => Ok(Some(stream)),
        Err(error) if matches!(error.kind(), io::ErrorKind::NotFound | io::ErrorKind::ConnectionRefused) => {
            Ok(None)
        }
        Err(error) => Err(DongleError(format!("the socket in {} cannot be used: {error}", folder.display()))),
    }
}

pub(super) async fn request_over_socket(
    settings: &DongleSettings,
    request: &ControlRequest,
) -> Result<ControlResponse, DongleError> {
    let stopped = || DongleError("the site has stopped".into());
    let mut stream = connect(settings).await?.ok_or_else(stopped)?;
    let response = async {
        send(&mut stream, request).await?;
        Ok(serde_json::from_slice(&receive(&mut stream).await?)?)
    };
    response
        .await
        .map_err(|error: io::Error| DongleError(format!("the running site did not answer: {error}")))
}

async fn send(stream: &mut UnixStream, message: &impl serde::Serialize) -> io::Result<()> {
    stream.write_all(&serde_json::to_vec(message)?).await?;
    stream.shutdown().await
}

async fn receive(stream: &mut UnixStream) -> io::Result<Vec<u8>> {
    let mut message = Vec::new();
    stream.take(MAX_MESSAGE).read_to_end(&mut message).await?;
    Ok(message)
}

struct ControlListener {
    socket: UnixListener,
    socket_path: SocketPath,
}

impl Drop for ControlListener {
    fn drop(&mut self) {
        fs::remove_file(&self.socket_path.path).ok();
    }
}

async fn bind(folder: &Path, settings: &DongleSettings) -> io::Result<ControlListener> {
    create_state_folder(folder)?;
    let socket_path = SocketPath::of(folder, settings)?;
    if UnixStream::connect(&socket_path.path).await.is_ok() {
        return Err(io::Error::other("another process drives this dongle"));
    }
    // A crash leaves the file behind.
    fs::remove_file(&socket_path.path).ok();
    let socket = UnixListener::bind(&socket_path.path)?;
    fs::set_permissions(&socket_path.path, Permissions::from_mode(0o600))?;
    Ok(ControlListener { socket, socket_path })
}

/// Passes requests on to the driver until it is dropped. It ends at once if it cannot listen.
pub(crate) async fn listen(settings: &DongleSettings, calls: mpsc::Sender<ControlCall>) -> io::Result<()> {
    let Some(folder) = &settings.folder else {
        return Ok(());
    };
    let listener = bind(folder, settings).await?;
    let mut clients = JoinSet::new();
    loop {
        tokio::select! {
            client = listener.socket.accept(), if clients.len() < MAX_CLIENTS => match client {
                Ok((stream, _)) => drop(clients.spawn_local(serve(stream, calls.clone()))),
                // The process is most likely out of file descriptors.
                Err(_) => sleep(Duration::from_secs(1)).await,
            },
            Some(_) = clients.join_next() => {}
        }
    }
}

async fn serve(mut stream: UnixStream, calls: mpsc::Sender<ControlCall>) -> io::Result<()> {
    let user = stream.peer_cred()?.uid();
    if user != 0 && user != rustix::process::geteuid().as_raw() {
        return Ok(());
    }
    let response = match serde_json::from_slice(&timeout(IO_TIMEOUT, receive(&mut stream)).await??) {
        Ok(request) => call(&calls, request).await,
        Err(_) => Err("the running site does not understand the request; is it of another release?".into()),
    };
    timeout(IO_TIMEOUT, send(&mut stream, &response)).await?
}
