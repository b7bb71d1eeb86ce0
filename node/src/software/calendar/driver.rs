//! A calendar's driver, which reads its file or URL again and again.

use std::fs::File;
use std::io::{self, Read};
use std::path::PathBuf;
use std::pin::Pin;
use std::sync::Arc;
use std::time::Duration;

use hw::{Device, Download, Driver, Event, Freshness, Port, Request};
use jiff::tz::TimeZone;
use text::{Degradation, counted, printable};
use tokio::sync::{mpsc, oneshot};
use tracing::warn;

use super::agenda::Agenda;
use super::schedule::{CalendarError, MAX_BYTES, Schedule};
use crate::software::wall_clock::{EARLIEST, now, sleep_until};

/// A calendar that cannot be read is tried again after this, if its own interval is longer.
const RETRY: Duration = Duration::from_secs(60);

/// Where a calendar is.
#[derive(Clone)]
pub enum CalendarSource {
    /// On this machine.
    File(PathBuf),
    /// On a server.
    Url(Download),
}

/// Runs one `[[calendar]]` table.
#[derive(Clone)]
pub struct CalendarDriver {
    /// The device that it lists.
    pub device: Device,
    /// What it reads.
    pub source: CalendarSource,
    /// How long it waits between readings.
    pub refresh: Duration,
    /// The zone of whole days, and of times that name none.
    pub zone: TimeZone,
    /// Makes text of a file's bytes.
    pub decode: fn(&[u8]) -> io::Result<String>,
}

/// What one reading of the source gave: the agenda, and a sentence about each event that is left out.
type Reading = Result<(Agenda, Vec<String>), CalendarError>;

impl Driver for CalendarDriver {
    fn run(self: Box<Self>, port: Port) -> Pin<Box<dyn Future<Output = ()>>> {
        Box::pin(async move {
            let (sender, readings) = mpsc::channel(1);
            tokio::select! {
                _ = self.serve(port, readings) => {}
                _ = self.keep_reading(sender) => {}
            }
        })
    }
}

impl CalendarDriver {
    /// While the source cannot be read the link is down, and the last good reading goes on giving the values.
    async fn serve(&self, mut port: Port, mut readings: mpsc::Receiver<Reading>) -> Option<()> {
        let unreadable = Degradation::new("a calendar cannot be read");
        let incomplete = Degradation::new("a calendar has events that cannot be read");
        let (name, mut agenda) = (&self.device.name, None::<Agenda>);
        port.events.send(Event::Devices(vec![self.device.clone()])).await.ok()?;
        loop {
            let is_first = agenda.is_none();
            let (mut freshness, mut state) =
                (if is_first { Freshness::Learnt } else { Freshness::Live }, None);
            tokio::select! {
                request = port.requests.recv() => if let Request::Watch { .. } = request? {
                    freshness = Freshness::Learnt;
                },
                reading = readings.recv() => state = Some(reading?.map(|(read, problems)| {
                    agenda = Some(read);
                    self.note_problems(&problems, &incomplete);
                })),
                () = sleep_until(agenda.as_ref().map_or(0, Agenda::due)), if !is_first => {}
            }
            if let Some(Err(error)) = agenda.as_mut().map(|agenda| agenda.advance(now())) {
                (agenda, state) = (None, Some(Err(error)));
            }
            if let Some(agenda) = &agenda {
                port.events.send(Event::Report(agenda.report(&self.device.id, freshness))).await.ok()?;
            }
            let event = match state {
                None => continue,
                Some(Ok(())) => {
                    unreadable.clear();
                    Event::Up
                }
                Some(Err(error)) => {
                    let reason = format!("it cannot be read: {error}");
                    unreadable.set(format!(
                        "the calendar `{name}` cannot be read: {error}; check its `file` or `url`"
                    ));
                    Event::Down { reason, bars_list: false }
                }
            };
            port.events.send(event).await.ok()?;
        }
    }

    fn note_problems(&self, problems: &[String], incomplete: &Degradation) {
        let Some(first) = problems.first() else {
            incomplete.clear();
            return;
        };
        let (name, count) = (&self.device.name, counted(problems.len(), "event", "events"));
        let detail =
            format!("the calendar `{name}` runs without {count}, as {first}; correct it in the calendar");
        if incomplete.set(&detail) {
            warn!("{}", printable(&detail));
        }
    }

    async fn keep_reading(&self, readings: mpsc::Sender<Reading>) -> Option<()> {
        while now() < EARLIEST {
            sleep_until(EARLIEST).await;
        }
        loop {
            let downloaded = match &self.source {
                CalendarSource::Url(download) => download.fetch(MAX_BYTES).await,
                CalendarSource::File(_) => Ok(Vec::new()),
            };
            // A large calendar takes a while, and a file may be on a share that hangs.
            let (driver, (sender, reading)) = (self.clone(), oneshot::channel());
            let thread = std::thread::Builder::new().name("calendar".into());
            let reading = match thread.spawn(move || {
                sender.send(downloaded.map_err(Into::into).and_then(|bytes| driver.read(bytes))).is_ok()
            }) {
                Ok(_) => reading.await.ok()?,
                Err(error) => Err(error.into()),
            };
            let pause = if reading.is_ok() { self.refresh } else { self.refresh.min(RETRY) };
            readings.send(reading).await.ok()?;
            tokio::time::sleep(pause).await;
        }
    }

    /// `bytes` is what was downloaded, or empty if the source is a file.
    fn read(&self, mut bytes: Vec<u8>) -> Reading {
        if let CalendarSource::File(path) = &self.source {
            File::open(path)?.take(MAX_BYTES as u64 + 1).read_to_end(&mut bytes)?;
        }
        let mut schedule = Schedule::parse(&bytes, self.decode, &self.zone)?;
        let problems = std::mem::take(&mut schedule.problems);
        Ok((Agenda::new(Arc::new(schedule), now())?, problems))
    }
}
