//! Starting the server, and applying a reload to it.

use std::io::ErrorKind;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, TcpListener};
use std::rc::Rc;
use std::sync::Arc;

use anyhow::{Context, anyhow, ensure};
use tokio::sync::{Semaphore, watch};
use tracing::{info, warn};

use super::access::AccessPolicy;
use super::connection;
use super::limits::{MAX_EVENT_STREAMS, MAX_REQUESTS};
use super::overload::Overload;
use super::process_handle::ProcessHandle;
use super::router::router;
use super::state::ServerState;
use crate::process_state::ProcessState;
use crate::role::ProcessRole;
use crate::site::{HttpSettings, check_token};

/// Where an `[http]` table with no `listen` listens, if the port is free.
pub(crate) const DEFAULT_ADDRESS: SocketAddr = SocketAddr::new(IpAddr::V4(Ipv4Addr::LOCALHOST), 8080);
const TOKEN_VARIABLE: &str = "PANTAGRUEL_HTTP_TOKEN";

pub(crate) struct Server {
    /// The address that `--listen` gave.
    listen_flag: Option<SocketAddr>,
    /// What was asked for at the start. A reload cannot change it.
    listen: Listen,
    /// `None` if the server does not listen.
    access: Option<watch::Sender<AccessPolicy>>,
}

#[derive(Clone, Copy, PartialEq)]
enum Listen {
    Nowhere,
    /// At [`DEFAULT_ADDRESS`], or else on a free port.
    Default,
    At(SocketAddr),
}

impl Server {
    pub(crate) fn start(
        settings: Option<&HttpSettings>,
        listen_flag: Option<SocketAddr>,
        process: Rc<ProcessState>,
    ) -> anyhow::Result<Self> {
        let listen = Listen::new(settings, listen_flag);
        if listen == Listen::Nowhere {
            // A cluster's coordinator keeps its monitor, as it can be asked through the other processes.
            if matches!(process.role, ProcessRole::Run) {
                process.monitor.switch_off();
            }
            return Ok(Self { listen_flag, listen, access: None });
        }
        let access = watch::Sender::new(access_policy(settings, listen)?);
        let listener = listen.bind()?;
        listener.set_nonblocking(true)?;
        let address = listener.local_addr()?;
        let all = if address.ip().is_unspecified() { ", and on every address of this machine" } else { "" };
        let scheme = if access.borrow().tls.is_some() { "https" } else { "http" };
        info!("the console is at {scheme}://{}{all}", local_address(address));
        let state = ServerState {
            process: ProcessHandle::start(process),
            access: access.subscribe(),
            accounts: Arc::default(),
            guesses: Arc::default(),
            event_streams: Arc::new(Semaphore::new(MAX_EVENT_STREAMS)),
            requests: Arc::new(Semaphore::new(MAX_REQUESTS)),
            overload: Arc::new(Overload::new()),
            jobs: Arc::default(),
        };
        spawn_thread(listener, state).context("cannot start the HTTP server")?;
        Ok(Self { listen_flag, listen, access: Some(access) })
    }

    /// Applies a new token, certificate and host names at once.
    pub(crate) fn reload(&self, settings: Option<&HttpSettings>) -> anyhow::Result<()> {
        if let Some(access) = &self.access {
            access.send_replace(access_policy(settings, self.listen)?);
        }
        if Listen::new(settings, self.listen_flag) != self.listen {
            warn!("the change to where [http] listens takes effect at the next restart");
        }
        Ok(())
    }
}

/// The thread ends when the [`Server`] is dropped.
fn spawn_thread(listener: TcpListener, state: ServerState) -> std::io::Result<()> {
    let (mut access, overload) = (state.access.clone(), state.overload.clone());
    let (started, start) = std::sync::mpsc::channel();
    std::thread::Builder::new().name("http".into()).spawn(move || {
        let serve = || {
            tokio::runtime::Builder::new_current_thread().enable_all().build()?.block_on(async {
                let listener = tokio::net::TcpListener::from_std(listener)?;
                started.send(Ok(())).ok();
                tokio::select! {
                    () = connection::accept(listener, state.access.clone(), router(state), &overload) => {}
                    () = overload.watch() => {}
                    () = async { while access.changed().await.is_ok() {} } => {}
                }
                Ok(())
            })
        };
        let ended: std::io::Result<()> = serve();
        started.send(ended).ok();
    })?;
    start.recv().map_err(std::io::Error::other)?
}

fn access_policy(settings: Option<&HttpSettings>, listen: Listen) -> anyhow::Result<AccessPolicy> {
    let policy = AccessPolicy::new(token(settings)?.as_deref(), settings.cloned().unwrap_or_default());
    if let Listen::At(address) = listen {
        ensure!(
            policy.is_guarded || address.ip().is_loopback(),
            "other machines can reach {address}, so it needs a token: \
             set `token` or `accounts = true` in [http], or the variable {TOKEN_VARIABLE}"
        );
    }
    Ok(policy)
}

/// Gives the site file's token, or else the environment's.
pub(crate) fn token(settings: Option<&HttpSettings>) -> anyhow::Result<Option<String>> {
    let check = |text: String| check_token(&text).map_err(|error| anyhow!("{TOKEN_VARIABLE}: {error}"));
    match settings.and_then(|settings| settings.token.clone()) {
        None => std::env::var(TOKEN_VARIABLE).ok().filter(|text| !text.is_empty()).map(check).transpose(),
        token => Ok(token),
    }
}

/// Gives the address at which this machine reaches a listener that is bound to `address`.
pub(crate) fn local_address(address: SocketAddr) -> SocketAddr {
    match address.ip() {
        IpAddr::V4(Ipv4Addr::UNSPECIFIED) => (Ipv4Addr::LOCALHOST, address.port()).into(),
        IpAddr::V6(Ipv6Addr::UNSPECIFIED) => (Ipv6Addr::LOCALHOST, address.port()).into(),
        _ => address,
    }
}

impl Listen {
    fn new(settings: Option<&HttpSettings>, listen_flag: Option<SocketAddr>) -> Self {
        match (listen_flag.or(settings.and_then(|settings| settings.listen)), settings) {
            (Some(address), _) => Self::At(address),
            (None, Some(_)) => Self::Default,
            (None, None) => Self::Nowhere,
        }
    }

    fn bind(self) -> anyhow::Result<TcpListener> {
        let address = if let Self::At(address) = self { address } else { DEFAULT_ADDRESS };
        match TcpListener::bind(address) {
            Err(error) if error.kind() == ErrorKind::AddrInUse && self == Self::Default => {
                Ok(TcpListener::bind((address.ip(), 0))?)
            }
            Err(error) if error.kind() == ErrorKind::AddrInUse => Err(anyhow!(
                "another program is listening on {address}; stop it, or give this one another port with --listen"
            )),
            bound => bound.with_context(|| format!("cannot listen on {address}")),
        }
    }
}
