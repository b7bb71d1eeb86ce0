//! Raises and clears the alarms, while this process runs the rules.

use std::collections::BTreeSet;
use std::time::Duration;

use lang::Violation;
use lang::engine::World;
use node::HazardNotice;
use protocol::{Name, Value};
use text::printable;
use tokio::time::{Instant, sleep};
use tracing::warn;

use super::alarm_sender::AlarmSender;
use super::all_nodes;
use super::error::ApiError;
use super::stored_edits::{documents, edit_documents, world_of};
use crate::alarms::{AlarmSubject, AlarmWords, StandingAlarms, StoredAlarm};
use crate::documents::Document;
use crate::process_state::ProcessState;

/// Nothing tells when a violation ends, so those that stand are looked at this often.
const CHECK_INTERVAL: Duration = Duration::from_millis(500);
/// A property that is violated again and again is stored at most this often.
const MIN_PAUSE: Duration = Duration::from_millis(100);
const DEVICE_CHECK_INTERVAL: Duration = Duration::from_secs(10);

/// It never returns. While no alarm is under way, it runs no timer.
pub(super) async fn keep_alarms(process: &ProcessState) {
    let (sender, mut devices_checked) = (AlarmSender::new(), Instant::now());
    loop {
        let is_under_way = |alarm: StoredAlarm| alarm.cleared.is_none() || alarm.is_unsent;
        let must_check =
            documents(process).is_ok_and(|all| StoredAlarm::all(&all).any(|(_, alarm)| is_under_way(alarm)));
        let begun = tokio::select! {
            begun = process.monitor.next_violations() => begun,
            () = sleep(CHECK_INTERVAL), if must_check => Vec::new(),
            () = process.hazard_raised.notified() => Vec::new(),
        };
        // A failure means that this process no longer runs the rules. The one that does finds what still stands.
        let _ = follow_violations(process, begun).await;
        let _ = sender.send_unsent(process).await;
        if devices_checked.elapsed() > DEVICE_CHECK_INTERVAL {
            devices_checked = Instant::now();
            let _ = clear_for_removed_devices(process).await;
        }
        sleep(MIN_PAUSE).await;
    }
}

pub(super) async fn note_hazards(process: &ProcessState, notices: Vec<HazardNotice>) -> Result<(), ApiError> {
    let world = world_of(process)?;
    edit_documents(process, |documents, now| {
        let mut alarms = StandingAlarms::read(documents, now);
        for notice in notices {
            let subject =
                AlarmSubject::Hazard { device: notice.device.clone(), hazard: notice.hazard.clone() };
            if !notice.is_present {
                alarms.clear(&subject);
            } else if let Some(alarm) = alarms.raise(subject, |_| hazard_words(&world.borrow(), &notice)) {
                warn!("alarm {}: {}: {}", alarm.id, alarm.words.title, printable(&alarm.words.source));
            }
        }
        Ok(alarms.into_edits())
    })
    .await?;
    process.hazard_raised.notify_one();
    Ok(())
}

async fn follow_violations(process: &ProcessState, begun: Vec<Violation>) -> Result<(), ApiError> {
    let world = world_of(process)?;
    edit_documents(process, |documents, now| {
        let (world, mut alarms) = (world.borrow(), StandingAlarms::read(documents, now));
        let begun_count = begun.len();
        let subjects = alarms.subjects_of(begun.into_iter().chain(world.violations()));
        for subject in &subjects {
            alarms.raise(subject.clone(), |subject| property_words(&world, subject));
        }
        let holding: BTreeSet<_> = subjects.iter().skip(begun_count).collect();
        let ended = alarms
            .uncleared()
            .filter(|subject| matches!(subject, AlarmSubject::Property { .. }) && !holding.contains(subject));
        ended.cloned().collect::<Vec<_>>().iter().for_each(|subject| alarms.clear(subject));
        Ok(alarms.into_edits())
    })
    .await
}

/// A device that is gone will never say that its hazard has ended.
async fn clear_for_removed_devices(process: &ProcessState) -> Result<(), ApiError> {
    let hazards: Vec<(Name, AlarmSubject)> = StandingAlarms::read(&documents(process)?, 0)
        .uncleared()
        .filter_map(|subject| match subject {
            AlarmSubject::Hazard { device, .. } => Some((device.clone(), subject.clone())),
            AlarmSubject::Property { .. } => None,
        })
        .collect();
    if hazards.is_empty() {
        return Ok(());
    }
    let devices = hazards.iter().map(|(device, _)| device.clone()).collect();
    let Some(listed) = all_nodes::listed_among(process, devices).await else { return Ok(()) };
    edit_documents(process, |documents, now| {
        let mut alarms = StandingAlarms::read(documents, now);
        hazards
            .iter()
            .filter(|(device, _)| !listed.contains(device))
            .for_each(|(_, subject)| alarms.clear(subject));
        Ok(alarms.into_edits())
    })
    .await
}

fn hazard_words(world: &World, notice: &HazardNotice) -> AlarmWords {
    let title = if notice.hazard == "sos" { "Call for help".into() } else { sentence_case(&notice.hazard) };
    let place = notice.entities.iter().find_map(|entity| place_of(world, entity)).unwrap_or_default();
    AlarmWords {
        title,
        source: format!("{}{place}", notice.name),
        entities: with_names(world, &notice.entities),
    }
}

fn property_words(world: &World, subject: &AlarmSubject) -> AlarmWords {
    let AlarmSubject::Property { property, entities } = subject else { return AlarmWords::default() };
    let program = world.program();
    let title = match program.position(property).filter(|_| property.parse::<u64>().is_ok()) {
        Some(position) => format!("The property at line {} is violated", program.drawing(position).line),
        None => sentence_case(property),
    };
    let sources = entities.iter().map(|entity| {
        format!("{}{}", world.display_name(entity), place_of(world, entity).unwrap_or_default())
    });
    let source =
        if entities.is_empty() { "further entities".into() } else { sources.collect::<Vec<_>>().join(", ") };
    AlarmWords { title, source, entities: with_names(world, entities) }
}

fn with_names(world: &World, entities: &[Name]) -> Vec<(Name, Name)> {
    entities.iter().map(|entity| (entity.clone(), world.display_name(entity).clone())).collect()
}

/// Gives the words that follow a name, such as " (floor 2, kitchen)".
fn place_of(world: &World, entity: &str) -> Option<String> {
    let parts =
        ["floor", "room"].into_iter().filter_map(|attribute| match world.value(entity, attribute)? {
            Value::String(text) if text.is_empty() => None,
            Value::String(text) if text.parse::<i64>().is_err() => Some(text.to_string()),
            Value::String(number) => Some(format!("{attribute} {number}")),
            number => Some(format!("{attribute} {number}")),
        });
    let parts: Vec<String> = parts.collect();
    (!parts.is_empty()).then(|| format!(" ({})", parts.join(", ")))
}

fn sentence_case(name: &str) -> String {
    let mut letters = name.chars().map(|letter| if letter == '_' { ' ' } else { letter });
    letters.next().into_iter().flat_map(char::to_uppercase).chain(letters).collect()
}
