//! Follows the log until it is this coordinator's turn, and then appends its epoch.
//!
//! A coordinator with the whole state goes as soon as it has the lease. Any other first waits for a time in which no
//! active coordinator is heard, the longer the worse its state is, so the best state there is goes first.

use std::cell::Cell;
use std::time::Duration;

use protocol::wire::Epoch;
use text::{Degradation, Throttle};
use tokio::time::Instant;
use tracing::{error, warn};
use transport::cluster::{HEARTBEAT, SiteSubject};

use super::error::LogError;
use super::follower::{Follower, StateSource};
use super::keepalive::Keepalive;
use super::lease::Lease;
use super::log::{Log, LogPosition, NewLog};
use super::loss::report_loss;
use super::process::CoordinatorProcess;
use super::trim::{Room, RoomMaker};
use super::writer::snapshot_bytes;

const POLL: Duration = Duration::from_millis(150);
/// A busy log always has more, so the lease is tried after this many requests at the latest.
const MAX_READS_PER_POLL: u32 = 8;
const SNAPSHOT_REQUEST_INTERVAL: Duration = Duration::from_secs(10);
/// A coordinator that has been heard within this time is alive, whatever has become of its lease.
const ALIVE_WITHIN: Duration = HEARTBEAT.saturating_mul(3);
/// This is enough for a lease to lapse, and for a coordinator that has a better claim to be heard.
const TURN: Duration = Duration::from_secs(4);

/// An election that this coordinator has won.
pub(super) struct Election {
    pub log: Log,
    pub keepalive: Keepalive,
    pub epoch: Epoch,
}

/// What a standby last heard from an active coordinator.
#[derive(Clone, Copy)]
pub(super) struct Heard {
    pub at: Instant,
    pub epoch: Epoch,
}

/// A standby's attempts to take over.
pub(super) struct Candidate<'a> {
    process: &'a CoordinatorProcess,
    follower: &'a mut Follower,
    heard: &'a Cell<Option<Heard>>,
    /// It is looked up again after each failure.
    log: Option<Log>,
    /// Since when the log has been within reach.
    reachable_since: Instant,
    lease: Lease,
    lease_failing_since: Option<Instant>,
    room_maker: RoomMaker,
    next_snapshot_request: Instant,
    damaged: Degradation,
    throttle: Throttle,
}

impl<'a> Candidate<'a> {
    pub(super) fn new(
        process: &'a CoordinatorProcess,
        follower: &'a mut Follower,
        heard: &'a Cell<Option<Heard>>,
    ) -> Self {
        Self {
            log: None,
            reachable_since: Instant::now(),
            lease: Lease::new(process.connection.nats(), &process.settings, &process.instance_id),
            lease_failing_since: None,
            room_maker: RoomMaker::new(process.retention, process.monitor.clone()),
            next_snapshot_request: Instant::now(),
            damaged: Degradation::new("the log in NATS is damaged"),
            throttle: Throttle::default(),
            process,
            follower,
            heard,
        }
    }

    /// Waits out every passing fault.
    pub(super) async fn win(mut self) -> Result<Election, LogError> {
        loop {
            match self.poll().await {
                Ok(Some(election)) => return Ok(election),
                Ok(None) => {}
                Err(error @ LogError::Unusable(_)) => return Err(error),
                Err(error) => {
                    self.process.monitor.write().is_standing_by = false;
                    if self.throttle.allows("unavailable", &error) {
                        warn!("{error}; waiting for it");
                    }
                }
            }
            tokio::time::sleep(POLL).await;
        }
    }

    async fn poll(&mut self) -> Result<Option<Election>, LogError> {
        // The active coordinator gives the log another id when it has gone back, which reading does not show.
        if let Some(Heard { epoch, .. }) = self.heard.get().filter(|_| self.hears_active()) {
            self.follower.note_position(LogPosition { log_id: epoch.log_id, sequence: epoch.number });
            self.log.take_if(|log| log.id < epoch.log_id);
        }
        let Some(log) = self.open_log().await? else { return Ok(None) };
        for _ in 0..MAX_READS_PER_POLL {
            if !self.follower.read(&log, u64::MAX).await? {
                break;
            }
        }
        self.report_damage().await;
        if self.hears_active() {
            self.room_maker.note_room();
        }
        let may_lead = self.is_our_turn(&log, Duration::ZERO) && self.take_lease(&log).await;
        self.process.monitor.write().is_standing_by =
            self.follower.damaged().is_none() && (self.lease_failing_since.is_none() || self.hears_active());
        if !may_lead {
            self.log = Some(log);
            return Ok(None);
        }
        let mut keepalive = Keepalive::start(&self.process.connection, self.lease.clone());
        let won = tokio::select! {
            won = self.begin_epoch() => won?,
            _ = keepalive.lost() => None,
        };
        Ok(won.map(|(log, epoch)| Election { log, keepalive, epoch }))
    }

    /// Creates the log if there is none, unless another coordinator may yet do so with the state that it holds.
    async fn open_log(&mut self) -> Result<Option<Log>, LogError> {
        let CoordinatorProcess { connection, settings, retention, .. } = self.process;
        if let Some(log) = self.log.take() {
            return Ok(Some(log));
        }
        let found = Log::find(connection.nats(), settings).await;
        if let Some(log) = found.inspect_err(|_| self.reachable_since = Instant::now())? {
            return Ok(Some(log));
        }
        self.follower.restart();
        let continues = self.follower.furthest.filter(|_| self.follower.source() != StateSource::Nowhere);
        if continues.is_none() && self.silence() < ALIVE_WITHIN {
            return Ok(None);
        }
        // The log may reserve all the room that is left. If the lease fails here, it does so again when it is needed.
        let _ = self.lease.open().await;
        let log = Log::create(connection.nats(), settings, NewLog { continues, retention: *retention }).await;
        self.reachable_since = Instant::now();
        log.map(Some)
    }

    async fn report_damage(&mut self) {
        let Some(sequence) = self.follower.damaged() else {
            self.damaged.clear();
            return;
        };
        let detail = format!(
            "{}. This coordinator asks the active one for a new snapshot. Without that it takes over only if no \
             other does",
            LogError::Damaged(sequence)
        );
        if self.damaged.set(&detail) {
            error!("{detail}");
        }
        if self.next_snapshot_request <= Instant::now() {
            self.next_snapshot_request = Instant::now() + SNAPSHOT_REQUEST_INTERVAL;
            self.process.connection.nats().send(SiteSubject::SnapshotRequests, &()).await;
        }
    }

    fn hears_active(&self) -> bool {
        self.heard.get().is_some_and(|heard| heard.at.elapsed() < ALIVE_WITHIN)
    }

    /// Says for how long another coordinator could have led, and none has.
    fn silence(&self) -> Duration {
        self.heard.get().map_or(self.reachable_since, |heard| heard.at.max(self.reachable_since)).elapsed()
    }

    fn is_our_turn(&self, log: &Log, further_wait: Duration) -> bool {
        let turns = match self.follower.source() {
            StateSource::Log | StateSource::OwnEpoch => 0,
            StateSource::Nowhere if log.first_sequence() <= 1 && self.follower.damaged().is_none() => 0,
            StateSource::EarlierReading => 1,
            StateSource::DamagedLog(_) => 2,
            StateSource::Nowhere => 3,
        };
        self.silence() >= TURN * turns + further_wait
    }

    /// Says whether this coordinator may try to lead. The log is the fence, so it can do without a lease that fails.
    async fn take_lease(&mut self, log: &Log) -> bool {
        let hears_active = self.hears_active();
        let taken = match hears_active {
            true => self.lease.take_if_released().await,
            false => self.lease.take_if_free().await,
        };
        match taken {
            Ok(is_taken) => {
                // While the lease cannot be written it can still be read, which is no sign that it works.
                self.lease_failing_since.take_if(|_| is_taken || hears_active);
                is_taken
            }
            Err(error) => {
                let has_failed_for_long =
                    self.lease_failing_since.get_or_insert_with(Instant::now).elapsed() >= TURN;
                let goes_without = has_failed_for_long && self.is_our_turn(log, TURN);
                if goes_without && self.throttle.allows("no lease", &error) {
                    warn!("{error}; no coordinator is heard, so this one tries to take over without it");
                }
                goes_without
            }
        }
    }

    /// Appends our epoch, and reads all that comes before it.
    async fn begin_epoch(&mut self) -> Result<Option<(Log, Epoch)>, LogError> {
        let Some(mut log) = self.open_log().await? else { return Ok(None) };
        let furthest = self.follower.furthest;
        let number = self.append_epoch(&log).await?;
        self.follower.read_through(&log, number).await?;
        if !self.is_our_turn(&log, Duration::ZERO) {
            return Ok(None);
        }
        let position = LogPosition { log_id: log.id, sequence: number };
        if let Some(furthest) = furthest.filter(|furthest| *furthest >= position) {
            log.mark_as_gone_back(furthest.log_id).await?;
        }
        self.report_losses();
        Ok(Some((log.clone(), Epoch { log_id: log.id, number })))
    }

    async fn append_epoch(&mut self, log: &Log) -> Result<u64, LogError> {
        let full = match log.append_epoch(&self.process.instance_id).await {
            Err(full @ LogError::Full(_)) => full,
            appended => return appended,
        };
        if self.room_maker.drop_old_segments(log, &full).await? == Room::Exhausted {
            let extent = log.extent().await?;
            if extent.messages > 0 {
                self.follower.read_through(log, extent.last_sequence).await?;
            }
            if let Some(snapshot) = self.follower.snapshot() {
                let bytes = snapshot_bytes(snapshot).await;
                self.room_maker.drop_last_segment(log, extent.last_sequence + 1, bytes).await?;
            }
        }
        log.append_epoch(&self.process.instance_id).await
    }

    fn report_losses(&self) {
        match self.follower.source() {
            StateSource::Log => {}
            StateSource::OwnEpoch => report_loss(
                "the log in NATS has lost the site's state, so this coordinator writes it anew. Only the history is lost",
            ),
            StateSource::EarlierReading => report_loss(
                "the log in NATS has lost the site's state, so this coordinator writes it anew, as it last read it. \
                 The history is lost, and perhaps the last changes to variables and waits. Check the site's variables",
            ),
            StateSource::DamagedLog(sequence) => report_loss(&format!(
                "no other coordinator leads, so this one takes over without message {sequence} of the log. Changes \
                 that it held to values, variables and waits are lost, and so are the commands that were unfinished \
                 then. Check the site's variables"
            )),
            StateSource::Nowhere if self.follower.damaged().is_some() => report_loss(
                "the log in NATS has no whole snapshot and no other coordinator leads, so the site begins from \
                 nothing. All variables and waits are lost. Restore a backup to get them back",
            ),
            StateSource::Nowhere => {}
        }
    }
}
