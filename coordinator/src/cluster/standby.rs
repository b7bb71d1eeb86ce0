//! Follows the log, and takes over when the lease is free.

use std::time::Duration;

use protocol::Millis;
use protocol::wire::{Epoch, Heartbeat};
use text::{Throttle, printable};
use tokio::time::Instant;
use tracing::{error, info, warn};
use transport::cluster::{SiteSubject, Subscription};

use super::error::LogError;
use super::follower::Follower;
use super::lease::Lease;
use super::log::Log;
use super::process::{CoordinatorProcess, DesiredConfig, program_sources};
use crate::clock::SiteClock;
use crate::replayer::Replayer;

const POLL: Duration = Duration::from_millis(150);
/// After this many failures in a row the log is opened anew, as it may have been deleted.
const MAX_FAILURES: u32 = 20;
/// A busy log always has more, so the lease is tried after this many requests at the latest.
const MAX_READS_PER_POLL: u32 = 8;
const SNAPSHOT_REQUEST_INTERVAL: Duration = Duration::from_secs(10);

/// Which program a coordinator runs when it takes over. Its own files must win if they are an edit, and must not if
/// they are a stale copy.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum ProgramOnTakeover {
    /// It runs its own files, unless it hears an active coordinator first.
    OwnIfSiteIsDown,
    /// Its files changed while the program with this checksum was in force. It runs them if that one still is.
    OwnInPlaceOf(u32),
    /// It keeps the program in force.
    InForce,
}

/// All that a coordinator needs to become the active one.
pub(super) struct Takeover {
    pub election: Election,
    pub replayer: Replayer,
    pub config: DesiredConfig,
    /// The site's clock, if the previous coordinator was heard.
    pub site_time: Option<Millis>,
}

/// An election that this coordinator has won.
pub(super) struct Election {
    pub log: Log,
    pub lease: Lease,
    pub epoch: Epoch,
}

/// What the active coordinator was last heard to say.
struct LastHeartbeat {
    epoch: Epoch,
    program: u32,
    clock: SiteClock,
}

pub(super) async fn stand_by(
    process: &mut CoordinatorProcess,
    mut on_takeover: ProgramOnTakeover,
) -> Result<Takeover, LogError> {
    let mut heartbeats: Subscription<Heartbeat> = process.nats.listen(SiteSubject::Heartbeat).await?;
    let (mut last_heartbeat, mut desired) = (None, process.desired.clone());
    desired.mark_unchanged();
    let (election, replayer) = {
        let mut election = std::pin::pin!(win_election(process));
        loop {
            tokio::select! {
                won = &mut election => break won?,
                heartbeat = heartbeats.next() => note_heartbeat(heartbeat, &mut last_heartbeat, &mut on_takeover, &desired.borrow()),
                Ok(()) = desired.changed() => {
                    let in_force = last_heartbeat.as_ref().map(|last| last.program);
                    on_takeover = in_force.map_or(ProgramOnTakeover::OwnIfSiteIsDown, ProgramOnTakeover::OwnInPlaceOf);
                    info!("reloaded; the active coordinator's files decide which program is in force");
                }
            }
        }
    };
    let mut config = process.desired.borrow_and_update().clone();
    let replayer = replayer.unwrap_or_else(|| Replayer::new(config.program.clone()));
    let in_force = replayer.world().program();
    let checksum = program_sources(in_force.sources()).checksum();
    let applies_own_files = replayer.uses_fallback()
        || [ProgramOnTakeover::OwnIfSiteIsDown, ProgramOnTakeover::OwnInPlaceOf(checksum)]
            .contains(&on_takeover);
    if !applies_own_files || checksum == program_sources(config.program.sources()).checksum() {
        config.program = in_force.clone();
    }
    let site_time =
        last_heartbeat.filter(|last| last.epoch.log_id == election.epoch.log_id).map(|last| last.clock.now());
    Ok(Takeover { election, replayer, config, site_time })
}

fn note_heartbeat(
    heartbeat: Heartbeat,
    last: &mut Option<LastHeartbeat>,
    on_takeover: &mut ProgramOnTakeover,
    desired: &DesiredConfig,
) {
    let Heartbeat { epoch, coordinator, site_time, program, .. } = heartbeat;
    let previous_epoch = last.as_ref().map(|last| last.epoch);
    if Some(epoch) < previous_epoch {
        return;
    }
    if Some(epoch) != previous_epoch {
        info!("standing by: {} is active in epoch {}", printable(&coordinator), epoch.number);
    }
    if *on_takeover == ProgramOnTakeover::OwnIfSiteIsDown
        && program != program_sources(desired.program.sources()).checksum()
    {
        warn!(
            "this coordinator's files differ from the program in force, which it would keep on taking over"
        );
    }
    if *on_takeover != ProgramOnTakeover::OwnInPlaceOf(program) {
        *on_takeover = ProgramOnTakeover::InForce;
    }
    *last = Some(LastHeartbeat { epoch, program, clock: SiteClock::starting_at(site_time) });
}

/// Waits out every passing fault. It also gives the site's state, unless the site has never run.
async fn win_election(process: &CoordinatorProcess) -> Result<(Election, Option<Replayer>), LogError> {
    let mut throttle = Throttle::default();
    loop {
        match campaign(process, &mut throttle).await {
            Err(error @ LogError::Unavailable(_)) => {
                if throttle.allows("unavailable", &error) {
                    warn!("{error}; waiting for it");
                }
                tokio::time::sleep(2 * POLL).await;
            }
            other => return other,
        }
    }
}

async fn campaign(
    process: &CoordinatorProcess,
    throttle: &mut Throttle,
) -> Result<(Election, Option<Replayer>), LogError> {
    let log = Log::open(&process.nats, &process.settings).await?;
    let lease = Lease::open(&log, &process.settings, &process.instance_id).await?;
    let fallback = process.desired.borrow().program.clone();
    let mut follower = Follower::new(&log, fallback).await?;
    let (mut failures, mut next_snapshot_request) = (0, Instant::now());
    loop {
        let attempt = try_to_take_over(&log, &lease, &mut follower, &process.instance_id).await;
        process.monitor.write().is_standing_by = attempt.is_ok();
        match attempt {
            Ok(Some(number)) => {
                let epoch = Epoch { log_id: log.id, number };
                return Ok((Election { log, lease, epoch }, follower.into_replayer()));
            }
            Ok(None) => failures = 0,
            Err(LogError::Unavailable(_)) if failures < MAX_FAILURES => failures += 1,
            Err(damage @ LogError::Damaged(_)) => {
                if throttle.allows("damaged", &damage) {
                    error!(
                        "{damage}. This coordinator asks the active one for a new snapshot, and does not take over \
                         without it. If none is active, restore the stream from a backup, or delete it to start afresh"
                    );
                }
                if next_snapshot_request <= Instant::now() {
                    next_snapshot_request = Instant::now() + SNAPSHOT_REQUEST_INTERVAL;
                    process.nats.send(SiteSubject::SnapshotRequests, &()).await;
                    if Log::find(&process.nats, &process.settings)
                        .await?
                        .is_none_or(|found| found.id != log.id)
                    {
                        return Err(LogError::unavailable("it has been deleted"));
                    }
                }
            }
            Err(error) => return Err(error),
        }
        tokio::time::sleep(POLL).await;
    }
}

/// Gives the number of our epoch, once `follower` has all that comes before it.
async fn try_to_take_over(
    log: &Log,
    lease: &Lease,
    follower: &mut Follower,
    instance_id: &str,
) -> Result<Option<u64>, LogError> {
    for _ in 0..MAX_READS_PER_POLL {
        if !follower.read(log, u64::MAX).await? {
            break;
        }
    }
    follower.check_whole()?;
    if !lease.take().await? {
        return Ok(None);
    }
    let take_over = async {
        let epoch = log.append_epoch(instance_id).await?;
        follower.read_through(log, epoch).await?;
        follower.check_whole()?;
        Ok(Some(epoch))
    };
    tokio::select! {
        epoch = take_over => epoch,
        () = lease.hold() => Ok(None),
    }
}
