//! Carries an emulator's bytes over TCP or a pseudo-terminal.

use std::fs;
use std::io;
use std::os::fd::OwnedFd;
use std::os::unix::fs::symlink;
use std::path::{Path, PathBuf};

use rustix::fs::{Mode, OFlags};
use rustix::pty::{self, OpenptFlags};
use rustix::termios::{self, OptionalActions};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::net::TcpListener;
use tokio::net::unix::pipe;
use tokio::time::{Instant, sleep_until};

use super::handle::Emulator;
use crate::timer::until_deadline;

/// A pseudo-terminal that programs open like a serial port. Dropping it unplugs the dongle.
pub struct Pty {
    master: OwnedFd,
    /// This is held open, or the master would fail between two hosts.
    slave: OwnedFd,
    path: PathBuf,
    link: Option<PathBuf>,
}

impl Pty {
    /// Opens a pseudo-terminal, with a symbolic link to it at `link`. Only a dangling link is replaced.
    pub fn open(link: Option<&Path>) -> io::Result<Self> {
        if let Some(link) = link.filter(|link| link.is_symlink() && !link.exists()) {
            fs::remove_file(link)?;
        }
        let master = pty::openpt(OpenptFlags::RDWR | OpenptFlags::NOCTTY | OpenptFlags::CLOEXEC)?;
        pty::grantpt(&master)?;
        pty::unlockpt(&master)?;
        rustix::fs::fcntl_setfl(&master, OFlags::NONBLOCK)?;
        let path = PathBuf::from(pty::ptsname(&master, Vec::new())?.to_string_lossy().into_owned());
        let slave = rustix::fs::open(&path, OFlags::RDWR | OFlags::NOCTTY | OFlags::CLOEXEC, Mode::empty())?;
        let mut modes = termios::tcgetattr(&slave)?;
        modes.make_raw();
        termios::tcsetattr(&slave, OptionalActions::Now, &modes)?;
        if let Some(link) = link {
            symlink(&path, link)?;
        }
        Ok(Self { master, slave, path, link: link.map(Path::to_owned) })
    }

    /// The path that a host opens.
    pub fn path(&self) -> &Path {
        self.link.as_ref().unwrap_or(&self.path)
    }
}

impl Drop for Pty {
    fn drop(&mut self) {
        if let Some(link) = &self.link {
            fs::remove_file(link).ok();
        }
    }
}

impl Emulator {
    /// Serves whoever has the port open, until it is dropped.
    pub async fn serve_pty(&self, pty: Pty) -> io::Result<()> {
        let from_host = pipe::Receiver::from_owned_fd_unchecked(pty.master.try_clone()?)?;
        let to_host = pipe::Sender::from_owned_fd_unchecked(pty.master.try_clone()?)?;
        // A host that is killed would leave the port exclusive, since we hold it open.
        let share = || Ok(termios::ioctl_tiocnxcl(&pty.slave)?);
        self.serve_host(tokio::io::join(from_host, to_host), share).await
    }

    /// Serves one host at a time, until it is dropped. Like LAN coordinators, it
    /// lets a new host push out the last.
    pub async fn serve_tcp(&self, listener: TcpListener) -> io::Result<()> {
        let mut host = listener.accept().await?.0;
        loop {
            host.set_nodelay(true).ok();
            // Output from while nobody was connected is lost.
            self.dongle().board.output.clear();
            host = tokio::select! {
                next = listener.accept() => next?.0,
                _ = self.serve_host(host, || Ok(())) => listener.accept().await?.0,
            };
        }
    }

    async fn serve_host(
        &self,
        mut host: impl AsyncRead + AsyncWrite + Unpin,
        on_input: impl Fn() -> io::Result<()>,
    ) -> io::Result<()> {
        let mut buffer = [0; 1024];
        loop {
            let (deadline, output, air_free_at) = {
                let mut dongle = self.dongle();
                let deadline = dongle.run_due();
                let board = &mut dongle.board;
                (
                    deadline,
                    std::mem::take(&mut board.output),
                    board.medium.air.as_ref().map(|air| air.free_at),
                )
            };
            // The host hears of nothing before the air has carried it.
            if let Some(at) = air_free_at.filter(|at| *at > Instant::now()) {
                sleep_until(at).await;
            }
            host.write_all(&output).await?;
            tokio::select! {
                biased;
                count = host.read(&mut buffer) => match count? {
                    0 => return Ok(()),
                    count => {
                        on_input()?;
                        let dongle = &mut *self.dongle();
                        dongle.firmware.receive(&buffer[..count], &mut dongle.board);
                    }
                },
                () = self.output_ready() => {}
                () = until_deadline(deadline) => {}
            }
        }
    }
}
