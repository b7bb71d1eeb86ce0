//! Accepting connections and serving the router on them.
//!
//! `axum::serve` has no setting for the [`limits`](super::limits) on connections, headers and slow clients, so
//! this drives hyper itself.

use std::io::{self, ErrorKind, Read, Write};
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use axum::Router;
use hyper::server::conn::http1;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::time::{Sleep, sleep};

use super::limits::{CLIENT_TIMEOUT, MAX_CONNECTIONS, MAX_HEADER_BYTES};

const BUSY_RESPONSE: &[u8] =
    b"HTTP/1.1 503 Service Unavailable\r\nconnection: close\r\ncontent-length: 0\r\n\r\n";

pub(super) async fn accept(listener: TcpListener, router: Router) {
    let connections = Arc::new(Semaphore::new(MAX_CONNECTIONS));
    loop {
        let Ok((stream, _)) = listener.accept().await else {
            // Most likely the process has no file descriptor left.
            sleep(Duration::from_millis(100)).await;
            continue;
        };
        match connections.clone().try_acquire_owned() {
            Ok(permit) => drop(actix::spawn(serve(stream, router.clone(), permit))),
            Err(_) => drop(refuse(stream)),
        }
    }
}

fn refuse(stream: TcpStream) -> io::Result<()> {
    let mut stream = stream.into_std()?;
    // Closing with a request unread would reset the connection before the answer is seen.
    let _ = stream.read(&mut [0; 4096]);
    stream.write_all(BUSY_RESPONSE)
}

async fn serve(stream: TcpStream, router: Router, _permit: OwnedSemaphorePermit) {
    let _ = stream.set_nodelay(true);
    // An error here is the client's, so it is not logged.
    let _ = http1::Builder::new()
        .timer(TokioTimer::new())
        .header_read_timeout(CLIENT_TIMEOUT)
        .max_buf_size(MAX_HEADER_BYTES)
        .serve_connection(
            TokioIo::new(WriteTimeout { stream, timer: None }),
            TowerToHyperService::new(router),
        )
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
