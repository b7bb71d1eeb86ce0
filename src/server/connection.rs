//! Accepting connections and serving the router on them.
//!
//! `axum::serve` has no setting for the [`limits`](super::limits) on connections, headers and slow clients, so
//! this drives hyper itself.

use std::io::{self, ErrorKind};
use std::net::IpAddr;
use std::pin::Pin;
use std::sync::{Arc, Mutex, PoisonError};
use std::task::{Context, Poll, ready};
use std::time::Duration;

use axum::Router;
use axum::http::header;
use hyper::server::conn::http1;
use hyper::service::{Service, service_fn};
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::watch;
use tokio::task::JoinHandle;
use tokio::time::{Instant, Sleep, sleep, timeout};
use tokio_rustls::TlsAcceptor;

use super::access::{AccessPolicy, Peer};
use super::limits::{CLIENT_TIMEOUT, MAX_CONNECTIONS, MAX_HEADER_BYTES};
use super::overload::Overload;

/// The first byte of a TLS connection, which begins no HTTP request.
const TLS_HANDSHAKE: u8 = 0x16;

/// A new connection is always taken, as it may be a probe. At the limit, the one that has been idle longest is closed.
pub(super) async fn accept(
    listener: TcpListener,
    access: watch::Receiver<AccessPolicy>,
    router: Router,
    overload: &Overload,
) {
    let mut connections: Vec<OpenConnection> = Vec::new();
    loop {
        let Ok((stream, address)) = listener.accept().await else {
            // Most likely the process has no file descriptor left.
            sleep(Duration::from_millis(100)).await;
            continue;
        };
        connections.retain(|connection| !connection.task.is_finished());
        if connections.len() >= MAX_CONNECTIONS
            && let Some(position) = (0..connections.len()).min_by_key(|at| connections[*at].usage.get())
        {
            connections.swap_remove(position).task.abort();
            overload.count_closed_connection();
        }
        let usage = SharedUsage(Arc::new(Mutex::new(ConnectionUsage::IdleSince(Instant::now()))));
        let tls = access.borrow().tls.clone().map(TlsAcceptor::from);
        let task = tokio::spawn(open(stream, address.ip(), tls, router.clone(), usage.clone()));
        connections.push(OpenConnection { task, usage });
        // Its request is read before a flood of further connections can make it the oldest.
        tokio::task::yield_now().await;
    }
}

struct OpenConnection {
    task: JoinHandle<io::Result<()>>,
    usage: SharedUsage,
}

/// The smallest is the first to be closed.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum ConnectionUsage {
    /// It waits for the client, to send a request or to read the last answer.
    IdleSince(Instant),
    AnsweringSince(Instant),
    EventStream,
}

#[derive(Clone)]
struct SharedUsage(Arc<Mutex<ConnectionUsage>>);

impl SharedUsage {
    fn get(&self) -> ConnectionUsage {
        *self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn set(&self, usage: ConnectionUsage) {
        *self.0.lock().unwrap_or_else(PoisonError::into_inner) = usage;
    }
}

/// With `tls`, a client can still come without it, as probes do. The router gives such a client nothing else.
async fn open(
    stream: TcpStream,
    address: IpAddr,
    tls: Option<TlsAcceptor>,
    router: Router,
    usage: SharedUsage,
) -> io::Result<()> {
    let _ = stream.set_nodelay(true);
    let mut first = [0];
    if tls.is_some() {
        timeout(CLIENT_TIMEOUT, stream.peek(&mut first)).await??;
    }
    let stream = WriteTimeout { stream, timer: None };
    match tls.filter(|_| first == [TLS_HANDSHAKE]) {
        Some(tls) => {
            let stream = timeout(CLIENT_TIMEOUT, tls.accept(stream)).await??;
            serve(stream, Peer { address, uses_tls: true }, router, usage).await;
        }
        None => serve(stream, Peer { address, uses_tls: false }, router, usage).await,
    }
    Ok(())
}

async fn serve(stream: impl AsyncRead + AsyncWrite + Unpin, peer: Peer, router: Router, usage: SharedUsage) {
    let router = TowerToHyperService::new(router);
    let service = service_fn(move |mut request: hyper::Request<_>| {
        request.extensions_mut().insert(peer);
        usage.set(ConnectionUsage::AnsweringSince(Instant::now()));
        let (response, usage) = (router.call(request), usage.clone());
        async move {
            response.await.inspect(|response| {
                usage.set(match response.headers().get(header::CONTENT_TYPE) {
                    Some(content_type) if content_type == "text/event-stream" => ConnectionUsage::EventStream,
                    _ => ConnectionUsage::IdleSince(Instant::now()),
                });
            })
        }
    });
    // An error here is the client's, so it is not logged.
    let _ = http1::Builder::new()
        .timer(TokioTimer::new())
        .header_read_timeout(CLIENT_TIMEOUT)
        .max_buf_size(MAX_HEADER_BYTES)
        .serve_connection(TokioIo::new(stream), service)
        .await;
}

/// A stream whose writes fail when its peer has read nothing for [`CLIENT_TIMEOUT`].
struct WriteTimeout<S> {
    stream: S,
    /// It runs while a write is blocked.
    timer: Option<Pin<Box<Sleep>>>,
}

impl<S: AsyncRead + Unpin> AsyncRead for WriteTimeout<S> {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_read(context, buffer)
    }
}

impl<S: AsyncWrite + Unpin> AsyncWrite for WriteTimeout<S> {
    fn poll_write(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        let written = Pin::new(&mut self.stream).poll_write(context, bytes);
        if written.is_ready() {
            self.timer = None;
            return written;
        }
        ready!(self.timer.get_or_insert_with(|| Box::pin(sleep(CLIENT_TIMEOUT))).as_mut().poll(context));
        Poll::Ready(Err(ErrorKind::TimedOut.into()))
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(context)
    }
}

#[cfg(test)]
mod tests {
    use tokio::io::{AsyncReadExt, AsyncWriteExt, duplex};
    use tokio::time::Instant;

    use super::*;

    #[tokio::test(start_paused = true)]
    async fn a_slow_reader_is_served_and_one_that_stops_is_given_up() {
        let ((stream, mut reader), start) = (duplex(1), Instant::now());
        let read_three = async {
            for _ in 0..3 {
                sleep(CLIENT_TIMEOUT / 2).await;
                reader.read_u8().await.unwrap();
            }
        };
        let mut stream = WriteTimeout { stream, timer: None };
        let (written, ()) = tokio::join!(stream.write_all(b"more than three"), read_three);
        assert_eq!(
            (written.unwrap_err().kind(), start.elapsed()),
            (ErrorKind::TimedOut, CLIENT_TIMEOUT * 5 / 2)
        );
    }
}
