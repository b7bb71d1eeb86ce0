//! Connections, and the limits that keep a client from costing the building anything.

use std::convert::Infallible;
use std::io::{self, ErrorKind, Read, Write};
use std::pin::Pin;
use std::rc::Rc;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::{TokioIo, TokioTimer};
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::{TcpListener, TcpStream};
use tokio::time::{Sleep, sleep};

use super::{PATIENCE, Service, routes};

const MOST_CONNECTIONS: usize = 128;
const MOST_HEADER_BYTES: usize = 16 << 10;
const BUSY: &[u8] = b"HTTP/1.1 503 Service Unavailable\r\nconnection: close\r\ncontent-length: 0\r\n\r\n";

pub(super) async fn accept(listener: TcpListener, service: Rc<Service>) {
    let seats = Rc::new(());
    loop {
        match listener.accept().await {
            Ok((stream, _)) if Rc::strong_count(&seats) > MOST_CONNECTIONS => drop(turn_away(stream)),
            Ok((stream, _)) => drop(actix::spawn(serve(stream, service.clone(), seats.clone()))),
            // Most likely the process has no file descriptor left.
            Err(_) => sleep(Duration::from_millis(100)).await,
        }
    }
}

fn turn_away(stream: TcpStream) -> io::Result<()> {
    let mut stream = stream.into_std()?;
    // Closing with a request unread would reset the connection before the answer is seen.
    let _ = stream.read(&mut [0; 4096]);
    stream.write_all(BUSY)
}

async fn serve(stream: TcpStream, service: Rc<Service>, _seat: Rc<()>) {
    let _ = stream.set_nodelay(true);
    let answer = service_fn(|request| async { Ok::<_, Infallible>(routes::answer(&service, request).await) });
    // A client's faults are its own, and are not logged.
    let _ = http1::Builder::new()
        .timer(TokioTimer::new())
        .header_read_timeout(PATIENCE)
        .max_buf_size(MOST_HEADER_BYTES)
        .serve_connection(TokioIo::new(Impatient { stream, stalled: None }), answer)
        .await;
}

/// A stream whose writes fail when its reader has stopped reading.
struct Impatient<S> {
    stream: S,
    stalled: Option<Pin<Box<Sleep>>>,
}

impl<S: AsyncRead + Unpin> AsyncRead for Impatient<S> {
    fn poll_read(
        mut self: Pin<&mut Self>,
        task: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_read(task, buffer)
    }
}

impl<S: AsyncWrite + Unpin> AsyncWrite for Impatient<S> {
    fn poll_write(mut self: Pin<&mut Self>, task: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        let written = Pin::new(&mut self.stream).poll_write(task, bytes);
        if written.is_ready() {
            self.stalled = None;
            return written;
        }
        ready!(self.stalled.get_or_insert_with(|| Box::pin(sleep(PATIENCE))).as_mut().poll(task));
        Poll::Ready(Err(ErrorKind::TimedOut.into()))
    }

    fn poll_flush(mut self: Pin<&mut Self>, task: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(task)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, task: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(task)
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
                sleep(PATIENCE / 2).await;
                reader.read_u8().await.unwrap();
            }
        };
        let mut stream = Impatient { stream, stalled: None };
        let (written, ()) = tokio::join!(stream.write_all(b"more than three"), read_three);
        assert_eq!((written.unwrap_err().kind(), start.elapsed()), (ErrorKind::TimedOut, PATIENCE * 5 / 2));
    }
}
