//! The HTTP server: probes, metrics, the API and the console.
//!
//! It shares the actors' thread, so an answer proves that they are not stuck.

mod assets;
mod connection;
mod guard;
mod metrics;
mod query;
mod reply;
mod routes;
mod stream;

use std::cell::RefCell;
use std::io::ErrorKind;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, TcpListener};
use std::rc::Rc;

use anyhow::{Context, anyhow, ensure};
use guard::Guard;
pub(crate) use stream::KEEP_ALIVE;
use tracing::{info, warn};

use crate::process_state::ProcessState;
use crate::role::Role;
use crate::site::{Http, check_token};

/// Where an `[http]` table with no `listen` listens, if it is free.
pub(crate) const USUAL_ADDRESS: SocketAddr = SocketAddr::new(IpAddr::V4(Ipv4Addr::LOCALHOST), 8080);
/// For a request to arrive, and for a client to take any of an answer.
const PATIENCE: std::time::Duration = std::time::Duration::from_secs(10);
const TOKEN_VARIABLE: &str = "PANTAGRUEL_HTTP_TOKEN";

pub(crate) struct Server {
    /// From the command line.
    overridden: Option<SocketAddr>,
    /// What was asked for at the start.
    wish: DesiredConfig,
    service: Option<Rc<Service>>,
}

#[derive(Clone, Copy, PartialEq)]
enum DesiredConfig {
    None,
    Usual,
    At(SocketAddr),
}

/// What every request can use.
struct Service {
    process: Rc<ProcessState>,
    guard: Rc<RefCell<Guard>>,
    /// Each open stream holds a clone.
    streams: Rc<()>,
}

impl Server {
    pub(crate) fn start(
        table: Option<&Http>,
        overridden: Option<SocketAddr>,
        process: Rc<ProcessState>,
    ) -> anyhow::Result<Self> {
        let mut server = Self { overridden, wish: DesiredConfig::of(table, overridden), service: None };
        if server.wish == DesiredConfig::None {
            // A coordinator can still be asked through the others.
            if matches!(process.role, Role::Run) {
                process.monitor.switch_off();
            }
            return Ok(server);
        }
        let guard = Rc::new(RefCell::new(server.guard(table)?));
        let listener = server.wish.bind()?;
        listener.set_nonblocking(true)?;
        let address = listener.local_addr()?;
        let all = if address.ip().is_unspecified() { ", and on every address of this machine" } else { "" };
        info!("the console is at http://{}{all}", reachable(address));
        let service = server.service.insert(Rc::new(Service { process, guard, streams: Rc::default() }));
        actix::spawn(connection::accept(tokio::net::TcpListener::from_std(listener)?, service.clone()));
        Ok(server)
    }

    /// Takes a new token and host names at once.
    pub(crate) fn follow(&self, table: Option<&Http>) -> anyhow::Result<()> {
        if let Some(service) = &self.service {
            service.guard.replace(self.guard(table)?);
        }
        if DesiredConfig::of(table, self.overridden) != self.wish {
            warn!("the change to where [http] listens takes effect at the next restart");
        }
        Ok(())
    }

    fn guard(&self, table: Option<&Http>) -> anyhow::Result<Guard> {
        let token = token(table)?;
        if let DesiredConfig::At(address) = self.wish {
            ensure!(
                token.is_some() || address.ip().is_loopback(),
                "other machines can reach {address}, so it needs a token: \
                 set `token` in [http], or the variable {TOKEN_VARIABLE}"
            );
        }
        Ok(Guard::new(token.as_deref(), table.map(|table| table.hosts.clone()).unwrap_or_default()))
    }
}

/// The site file's, or else the environment's.
pub(crate) fn token(table: Option<&Http>) -> anyhow::Result<Option<String>> {
    let check = |text: String| check_token(&text).map_err(|fault| anyhow!("{TOKEN_VARIABLE}: {fault}"));
    match table.and_then(|table| table.token.clone()) {
        None => std::env::var(TOKEN_VARIABLE).ok().filter(|text| !text.is_empty()).map(check).transpose(),
        token => Ok(token),
    }
}

/// Where this machine reaches a listener.
pub(crate) fn reachable(address: SocketAddr) -> SocketAddr {
    match address.ip() {
        IpAddr::V4(Ipv4Addr::UNSPECIFIED) => (Ipv4Addr::LOCALHOST, address.port()).into(),
        IpAddr::V6(Ipv6Addr::UNSPECIFIED) => (Ipv6Addr::LOCALHOST, address.port()).into(),
        _ => address,
    }
}

impl DesiredConfig {
    fn of(table: Option<&Http>, overridden: Option<SocketAddr>) -> Self {
        match (overridden.or(table.and_then(|table| table.listen)), table) {
            (Some(address), _) => Self::At(address),
            (None, Some(_)) => Self::Usual,
            (None, None) => Self::None,
        }
    }

    fn bind(self) -> anyhow::Result<TcpListener> {
        let address = if let Self::At(address) = self { address } else { USUAL_ADDRESS };
        match TcpListener::bind(address) {
            Err(error) if error.kind() == ErrorKind::AddrInUse && self == Self::Usual => {
                Ok(TcpListener::bind((address.ip(), 0))?)
            }
            Err(error) if error.kind() == ErrorKind::AddrInUse => Err(anyhow!(
                "another program is listening on {address}; stop it, or give this one another port with --listen"
            )),
            bound => bound.with_context(|| format!("cannot listen on {address}")),
        }
    }
}
