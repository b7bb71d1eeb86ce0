//! Sends new alarms to the notifiers that the site file names. Each message is an `act`, so the journal has it.

use lang::engine::World;
use lang::{Role, Type};
use protocol::{Act, Input, Name, Value};
use text::Degradation;
use tracing::warn;

use super::control::give;
use super::error::ApiError;
use super::stored_edits::{documents, edit_documents, world_of};
use crate::alarms::{AlarmWords, StandingAlarms};
use crate::process_state::ProcessState;

/// More alarms at once than this share one message, which names only so many.
const MAX_SEPARATE: usize = 5;
/// It stands where a person's name would.
const SENDER: &str = "an alarm";

pub(super) struct AlarmSender {
    missing_notifier: Degradation,
}

impl AlarmSender {
    pub(super) fn new() -> Self {
        Self { missing_notifier: Degradation::new("alarms cannot be sent") }
    }

    /// An alarm is marked only after it is sent, so a crash in between sends it twice. While a notifier is missing,
    /// as at a start, the alarms wait for it unless another notifier can take them.
    pub(super) async fn send_unsent(&self, process: &ProcessState) -> Result<(), ApiError> {
        let (ids, words): (Vec<_>, Vec<_>) =
            StandingAlarms::read(&documents(process)?, 0).unsent().into_iter().unzip();
        let (world, notifiers) = (world_of(process)?, process.declared.borrow().alarm_notifiers.clone());
        let (present, missing): (Vec<_>, Vec<_>) = notifiers
            .iter()
            .partition(|name| message_to(&world.borrow(), name, &AlarmWords::default()).is_some());
        match missing.first() {
            None => _ = self.missing_notifier.clear(),
            Some(name) if !ids.is_empty() => {
                let detail = format!(
                    "alarms cannot be sent to `{name}`, as it is no entity; its node must run, and the program \
                     must declare it with an interface that has `cumulative action notify(String)`"
                );
                if self.missing_notifier.set(&detail) {
                    warn!("{detail}");
                }
            }
            Some(_) => {}
        }
        if ids.is_empty() || (present.is_empty() && !missing.is_empty()) {
            return Ok(());
        }
        for words in &batched(words) {
            for notifier in &present {
                let act = message_to(&world.borrow(), notifier, words).ok_or(ApiError::NoCoordinator)?;
                give(process, Input::Act(act), |_| Vec::new()).await?;
            }
        }
        edit_documents(process, |documents, now| {
            let mut alarms = StandingAlarms::read(documents, now);
            alarms.mark_sent(&ids);
            Ok(alarms.into_edits())
        })
        .await
    }
}

fn batched(alarms: Vec<AlarmWords>) -> Vec<AlarmWords> {
    if alarms.len() <= MAX_SEPARATE {
        return alarms;
    }
    let first = alarms.iter().take(MAX_SEPARATE).map(|alarm| format!("{}: {}", alarm.title, alarm.source));
    let source =
        format!("{}; and {} more", first.collect::<Vec<_>>().join("; "), alarms.len() - MAX_SEPARATE);
    vec![AlarmWords { title: format!("{} alarms", alarms.len()), source, entities: Vec::new() }]
}

/// A notifier's action takes a message, or a title and a message, and the program may call it anything.
fn message_to(world: &World, notifier: &Name, AlarmWords { title, source, .. }: &AlarmWords) -> Option<Act> {
    let entity = world.entity_called(notifier)?;
    world.kind_of(entity)?.members().iter().filter(|member| !member.is_state_setter()).find_map(|member| {
        let Role::Action { parameters, .. } = &member.role else { return None };
        let arguments = match parameters[..] {
            [Type::String] => vec![Value::from(format!("{title}: {source}").as_str())],
            [Type::String, Type::String] => vec![title.as_str().into(), source.as_str().into()],
            _ => return None,
        };
        Some(Act {
            entity: entity.clone(),
            action: member.name.clone(),
            arguments,
            hold: None,
            by: Some(SENDER.into()),
        })
    })
}
