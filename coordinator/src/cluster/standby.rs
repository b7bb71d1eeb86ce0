//! Stands by until an election is won, and decides which program and which time the site goes on with.

use std::cell::Cell;

use protocol::Millis;
use protocol::wire::{Epoch, Heartbeat};
use text::printable;
use tokio::time::Instant;
use tracing::{info, warn};
use transport::cluster::{HEARTBEAT, SiteSubject, Subscription};

use super::election::{Candidate, Election, Heard};
use super::error::LogError;
use super::follower::Follower;
use super::process::{CoordinatorProcess, DesiredConfig, program_sources};
use crate::clock::SiteClock;
use crate::replayer::Replayer;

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

/// What the active coordinator was last heard to say.
struct LastHeartbeat {
    epoch: Epoch,
    program: u32,
    clock: SiteClock,
    heard_at: Instant,
}

pub(super) async fn stand_by(
    process: &mut CoordinatorProcess,
    follower: &mut Follower,
    mut on_takeover: ProgramOnTakeover,
) -> Result<Takeover, LogError> {
    let mut heartbeats: Subscription<Heartbeat> =
        process.connection.nats().listen(SiteSubject::Heartbeat).await?;
    let (mut last_heartbeat, mut desired) = (None, process.desired.clone());
    desired.mark_unchanged();
    follower.fallback = desired.borrow().program.clone();
    let election = {
        let heard = Cell::new(None);
        let mut election = std::pin::pin!(Candidate::new(process, follower, &heard).win());
        loop {
            tokio::select! {
                // Heartbeats that waited while this thread was busy must count before a silence does.
                biased;
                heartbeat = heartbeats.next() => {
                    heard.set(Some(Heard { at: Instant::now(), epoch: heartbeat.epoch }));
                    note_heartbeat(heartbeat, &mut last_heartbeat, &mut on_takeover, &desired.borrow());
                }
                won = &mut election => break won?,
                Ok(()) = desired.changed() => {
                    let in_force = last_heartbeat.as_ref().map(|last| last.program);
                    on_takeover = in_force.map_or(ProgramOnTakeover::OwnIfSiteIsDown, ProgramOnTakeover::OwnInPlaceOf);
                    info!("reloaded; the active coordinator's files decide which program is in force");
                }
            }
        }
    };
    let mut config = process.desired.borrow_and_update().clone();
    follower.fallback = config.program.clone();
    let replayer = follower.take_state();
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
    // A lower epoch is a deposed coordinator's, unless the higher one has ended with its log.
    if last.as_ref().is_some_and(|last| epoch < last.epoch && last.heard_at.elapsed() < 4 * HEARTBEAT) {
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
    *last = Some(LastHeartbeat {
        epoch,
        program,
        clock: SiteClock::starting_at(site_time),
        heard_at: Instant::now(),
    });
}
