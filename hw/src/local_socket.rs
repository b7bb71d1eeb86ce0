//! An owner-only Unix socket, by which a command reaches a running site. Each connection carries one request and one
//! response, as JSON.

use std::fs::{self, File, Permissions};
use std::io;
use std::os::fd::AsRawFd;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use serde::Serialize;
use serde::de::DeserializeOwned;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{UnixListener, UnixStream};
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};

use crate::create_state_folder;

const MAX_PATH: usize = 100;
const MAX_MESSAGE: u64 = 8 << 20;
const MAX_CLIENTS: usize = 16;
const IO_TIMEOUT: Duration = Duration::from_secs(10);

/// Connects to the socket called `name` in `folder`. Gives `None` if no process listens there.
pub async fn connect(folder: &Path, name: &str) -> io::Result<Option<UnixStream>> {
    match async { UnixStream::connect(&SocketPath::of(folder, name)?.path).await }.await {
        Err(error) if matches!(error.kind(), io::ErrorKind::NotFound | io::ErrorKind::ConnectionRefused) => {
            Ok(None)
        }
        connected => connected.map(Some),
    }
}

/// Sends the connection's one request, and reads the response.
pub async fn exchange<T: DeserializeOwned>(
    mut stream: UnixStream,
    request: &impl Serialize,
) -> io::Result<T> {
    send(&mut stream, request).await?;
    Ok(serde_json::from_slice(&receive(&mut stream).await?)?)
}

/// Answers requests until it is dropped. It ends at once if it cannot listen, and must run in a `LocalSet`.
pub async fn listen<Request: DeserializeOwned + 'static, Response: Serialize + 'static>(
    folder: &Path,
    name: &str,
    respond: impl AsyncFn(Request) -> Result<Response, String> + Clone + 'static,
) -> io::Result<()> {
    let listener = bind(folder, name).await?;
    let mut clients = JoinSet::new();
    loop {
        tokio::select! {
            client = listener.socket.accept(), if clients.len() < MAX_CLIENTS => match client {
                Ok((stream, _)) => drop(clients.spawn_local(serve(stream, respond.clone()))),
                // The process is most likely out of file descriptors.
                Err(_) => sleep(Duration::from_secs(1)).await,
            },
            Some(_) = clients.join_next() => {}
        }
    }
}

/// A path to the socket that fits in a socket address.
struct SocketPath {
    path: PathBuf,
    /// A long path goes through this descriptor.
    _folder: Option<File>,
}

impl SocketPath {
    fn of(folder: &Path, name: &str) -> io::Result<Self> {
        let path = folder.join(name);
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

async fn send(stream: &mut UnixStream, message: &impl Serialize) -> io::Result<()> {
    stream.write_all(&serde_json::to_vec(message)?).await?;
    stream.shutdown().await
}

async fn receive(stream: &mut UnixStream) -> io::Result<Vec<u8>> {
    let mut message = Vec::new();
    stream.take(MAX_MESSAGE).read_to_end(&mut message).await?;
    Ok(message)
}

struct Listener {
    socket: UnixListener,
    socket_path: SocketPath,
}

impl Drop for Listener {
    fn drop(&mut self) {
        fs::remove_file(&self.socket_path.path).ok();
    }
}

async fn bind(folder: &Path, name: &str) -> io::Result<Listener> {
    create_state_folder(folder)?;
    let socket_path = SocketPath::of(folder, name)?;
    if UnixStream::connect(&socket_path.path).await.is_ok() {
        return Err(io::Error::other("another process listens on its socket"));
    }
    // A crash leaves the file behind.
    fs::remove_file(&socket_path.path).ok();
    let socket = UnixListener::bind(&socket_path.path)?;
    fs::set_permissions(&socket_path.path, Permissions::from_mode(0o600))?;
    Ok(Listener { socket, socket_path })
}

async fn serve<Request: DeserializeOwned, Response: Serialize>(
    mut stream: UnixStream,
    respond: impl AsyncFn(Request) -> Result<Response, String>,
) -> io::Result<()> {
    let user = stream.peer_cred()?.uid();
    if user != 0 && user != rustix::process::geteuid().as_raw() {
        return Ok(());
    }
    let response = match serde_json::from_slice(&timeout(IO_TIMEOUT, receive(&mut stream)).await??) {
        Ok(request) => respond(request).await,
        Err(_) => Err("the running site does not understand the request; is it of another release?".into()),
    };
    timeout(IO_TIMEOUT, send(&mut stream, &response)).await?
}
