//! Following the log, ready to take over.

use std::time::Duration;

use protocol::Millis;
use text::{Throttle, printable};
use tracing::{info, warn};
use transport::cluster::{Epoch, Heartbeat, Subscription, Topic};

use super::lease::Lease;
use super::log::Log;
use super::reader::{Overtaken, Reader};
use super::{ClusterMember, DesiredConfig, LogError, program_sources};
use crate::Replayer;
use crate::clock::Time;
use crate::journal::JournalEntry;

const POLL: Duration = Duration::from_millis(150);
/// After this many failures in a row the log is opened anew, as it may have been deleted.
const PATIENCE: u32 = 20;

/// Whether a coordinator that takes over puts its own files in force. It must
/// if they are an edit, and must not if they are a stale copy.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Claim {
    /// Yes, unless it turns out that the site is running.
    AtStart,
    /// They changed while the program with this checksum was in force: yes, while it still is.
    Against(u32),
    None,
}

/// All that a coordinator needs to lead.
pub(super) struct Term {
    pub log: Log,
    pub lease: Lease,
    pub epoch: Epoch,
    pub past: Replayer,
    pub wish: DesiredConfig,
    pub time: Option<Millis>,
}

struct Follower {
    reader: Reader,
    past: Option<Replayer>,
}

/// What the active coordinator was last heard to say.
#[derive(Default)]
struct Hearsay(Option<(Heartbeat, Time)>);

pub(super) async fn stand_by(member: &mut ClusterMember, claim: &mut Claim) -> Result<Term, LogError> {
    let mut beats: Subscription<Heartbeat> =
        member.nats.listen(Topic::Heartbeat).await.map_err(LogError::Unusable)?;
    let (mut hearsay, mut desired) = (Hearsay::default(), member.desired.clone());
    desired.mark_unchanged();
    let (log, lease, epoch, past) = {
        let mut election = std::pin::pin!(win(member));
        loop {
            tokio::select! {
                won = &mut election => break won?,
                beat = beats.next() => hearsay.hear(beat, claim, &desired.borrow()),
                Ok(()) = desired.changed() => {
                    *claim = hearsay.0.as_ref().map_or(Claim::AtStart, |(beat, _)| Claim::Against(beat.program));
                    info!("reloaded; the active coordinator's files decide which program is in force");
                }
            }
        }
    };
    let mut wish = member.desired.borrow_and_update().clone();
    let past = past.unwrap_or_else(|| Replayer::none(wish.program.clone()));
    let in_force = past.world().program();
    let checksum = program_sources(in_force.sources()).checksum();
    if checksum == program_sources(wish.program.sources()).checksum()
        || *claim != Claim::AtStart && *claim != Claim::Against(checksum)
    {
        wish.program = in_force.clone();
    }
    let time = hearsay.0.filter(|(beat, _)| beat.epoch.history == epoch.history).map(|(_, time)| time.now());
    Ok(Term { log, lease, epoch, past, wish, time })
}

impl Hearsay {
    fn hear(&mut self, beat: Heartbeat, claim: &mut Claim, wish: &DesiredConfig) {
        let previous = self.0.as_ref().map(|(previous, _)| previous.epoch);
        if Some(beat.epoch) < previous {
            return;
        }
        if Some(beat.epoch) != previous {
            info!("standing by: {} is active in epoch {}", printable(&beat.holder), beat.epoch.number);
        }
        if *claim == Claim::AtStart && beat.program != program_sources(wish.program.sources()).checksum() {
            warn!(
                "this coordinator's files differ from the program in force, which it would keep on taking over"
            );
        }
        if *claim != Claim::Against(beat.program) {
            *claim = Claim::None;
        }
        let time = Time::starting(beat.site_time);
        self.0 = Some((beat, time));
    }
}

/// Waits out every passing fault.
async fn win(member: &ClusterMember) -> Result<(Log, Lease, Epoch, Option<Replayer>), LogError> {
    let mut throttle = Throttle::default();
    loop {
        match campaign(member).await {
            Err(trouble @ LogError::Unavailable(_)) => {
                if throttle.allows("", &trouble.to_string()) {
                    warn!("{trouble}; waiting for it");
                }
                tokio::time::sleep(2 * POLL).await;
            }
            other => return other,
        }
    }
}

async fn campaign(member: &ClusterMember) -> Result<(Log, Lease, Epoch, Option<Replayer>), LogError> {
    let log = Log::open(&member.nats, &member.settings).await?;
    let lease = Lease::open(&log, &member.settings, &member.holder).await?;
    let mut follower = Follower::new(&log).await?;
    let mut failures = 0;
    loop {
        let attempt = try_to_take_over(&log, &lease, &mut follower, &member.holder).await;
        member.monitor.write().is_standing_by = attempt.is_ok();
        match attempt {
            Ok(Some(number)) => {
                return Ok((log.clone(), lease, Epoch { history: log.history, number }, follower.past));
            }
            Ok(None) => failures = 0,
            Err(LogError::Unavailable(_)) if failures < PATIENCE => failures += 1,
            Err(error) => return Err(error),
        }
        tokio::time::sleep(POLL).await;
    }
}

/// Gives the epoch's number, once `follower` has all before it.
async fn try_to_take_over(
    log: &Log,
    lease: &Lease,
    follower: &mut Follower,
    holder: &str,
) -> Result<Option<u64>, LogError> {
    // A busy log always has more, so this stops at what a few requests give.
    for _ in 0..8 {
        if !follower.read(log, u64::MAX).await? {
            break;
        }
    }
    if !lease.take().await? {
        return Ok(None);
    }
    let take_over = async {
        let epoch = log.claim(holder).await?;
        if follower.reader.next > epoch {
            *follower = Follower::new(log).await?;
        }
        while follower.reader.next <= epoch {
            follower.read(log, epoch).await?;
        }
        Ok(Some(epoch))
    };
    tokio::select! {
        epoch = take_over => epoch,
        () = lease.hold() => Ok(None),
    }
}

impl Follower {
    async fn new(log: &Log) -> Result<Self, LogError> {
        Ok(Self { reader: Reader::since(log, i64::MAX).await?, past: None })
    }

    /// Says whether there was anything to read.
    async fn read(&mut self, log: &Log, last: u64) -> Result<bool, LogError> {
        let apply = |entry| {
            let applied = match (entry, &mut self.past) {
                (JournalEntry::Snapshot(snapshot), past) => {
                    Replayer::restore(snapshot).map(|restored| *past = Some(restored))
                }
                (JournalEntry::Record(record), Some(past)) => past.apply(&record).map(drop),
                (JournalEntry::Record(_), None) => {
                    return Err(LogError::Unusable("it has records but no snapshot before them".into()));
                }
            };
            applied.map_err(|error| LogError::Unusable(error.to_string()))
        };
        match self.reader.read(log, last, apply).await? {
            Ok(any) => Ok(any),
            Err(Overtaken) => {
                *self = Self::new(log).await?;
                Ok(true)
            }
        }
    }
}
