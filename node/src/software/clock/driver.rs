//! A clock's driver, which sleeps by the wall clock.

use hw::{Event, Port, Request};
use tracing::warn;

use super::{Clock, Ticker};
use crate::software::wall_clock::{EARLIEST, now, sleep_until};

pub(crate) async fn serve(clock: Clock, mut port: Port) -> Option<()> {
    let (mut watched, mut ticker) = (None, None::<Ticker>);
    if now() < EARLIEST {
        warn!("this machine's clock is not set, so rules get no time of day until it is");
    }
    loop {
        let due = if now() < EARLIEST { Some(EARLIEST) } else { ticker.as_ref().map(Ticker::due) };
        tokio::select! {
            request = port.requests.recv() => if let Request::Watch { device, keys } = request? {
                watched = Some((device, keys));
            },
            () = sleep_until(due.unwrap_or_default()), if due.is_some() || watched.is_some() => {}
        }
        let now = now();
        if now < EARLIEST {
            continue;
        }
        let mut reports = ticker.as_mut().map(|ticker| ticker.advance(now)).unwrap_or_default();
        if let Some((device, keys)) = watched.take() {
            let (started, report) = Ticker::start(clock.clone(), device, keys, now);
            ticker = Some(started);
            reports.push(report);
        }
        for report in reports {
            port.events.send(Event::Report(report)).await.ok()?;
        }
    }
}
