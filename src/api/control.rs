//! A person's commands: `/api/act`, `/api/release` and `/api/claims`.

use coordinator::{DocumentEdit, Documents, ManualRound};
use jiff::Timestamp;
use lang::engine::World;
use lang::{MANUAL_PRIORITY, MANUAL_RULE, Role, Type};
use protocol::{Act, Input, Millis, Name, Value};
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use utoipa::ToSchema;

use super::error::ApiError;
use super::query::{ActRequest, ArgumentForm};
use super::site_view::{LiveSite, find_entity};
use super::stored_edits::documents;
use super::values::{RuleValue, Time};
use crate::accounts::digest;
use crate::documents::Document;
use crate::process_state::ProcessState;

const KEY_LIFE_MS: i64 = 86_400_000;
/// So many of the latest keys are always kept.
const KEPT_KEYS: usize = 1_000;
const MAX_HOLD: Millis = 366 * 86_400_000;

/// What came of a command. The journal has it by now.
#[derive(Clone, Serialize, Deserialize, ToSchema)]
pub(crate) struct ActResult {
    /// The command's number, by which `/api/actions` tells whether the device has confirmed it. Null if it was blocked.
    #[schema(required)]
    pub command: Option<u64>,
    /// The rule that outranked it, so that nothing was sent.
    #[schema(required)]
    pub blocked_by: Option<String>,
}

/// The entities that are held, or kept by a rule with a priority.
#[derive(Serialize, ToSchema)]
pub(crate) struct ClaimList {
    #[schema(value_type = Vec<ClaimedEntity>)]
    entities: Vec<Box<RawValue>>,
}

/// What claims one entity.
#[derive(Serialize, ToSchema)]
struct ClaimedEntity {
    entity: String,
    holds: Vec<HeldCommand>,
    /// The standing rule that blocks what has a lower priority.
    #[schema(required)]
    outranking: Option<OutrankingRule>,
}

/// A command that holds its entity for a time.
#[derive(Serialize, ToSchema)]
struct HeldCommand {
    action: String,
    args: Vec<RuleValue>,
    /// It is `(manual)` for a person's.
    rule: String,
    /// The person who began it.
    #[schema(required)]
    by: Option<String>,
    until: Time,
}

/// A standing rule that claims an entity.
#[derive(Serialize, ToSchema)]
struct OutrankingRule {
    rule: String,
    priority: u8,
    /// Whether it blocks people's commands too.
    blocks_people: bool,
}

/// A request that came with a key. It is stored in the same commit as its round.
#[derive(Serialize, Deserialize)]
struct KeyedAct {
    request_digest: String,
    unix_ms: i64,
    result: ActResult,
}

impl Document for KeyedAct {
    const COLLECTION: &'static str = "act_keys";
}

pub(super) async fn act(
    site: LiveSite<'_>,
    request: ActRequest,
    form: ArgumentForm,
    by: &str,
) -> Result<ActResult, ApiError> {
    let (process, unix_ms) = (site.process, Timestamp::now().as_millisecond());
    let Some(key) = request.key.as_ref().map(|key| digest(&format!("{by}\n{key}"))) else {
        let act = site.read(|view| request.to_act(view.world, form, by)).await?;
        return give_act(site, act, |_| Vec::new()).await;
    };
    let turn = process.document_turn.clone().lock_owned().await;
    let (documents, request_digest) = (documents(process)?, digest(&serde_json::to_string(&request)?));
    match KeyedAct::get(&documents, &key).filter(|earlier| unix_ms - earlier.unix_ms < KEY_LIFE_MS) {
        Some(earlier) if earlier.request_digest == request_digest => return Ok(earlier.result),
        Some(_) => return Err(ApiError::Refused("that `key` was used for another command".into())),
        None => {}
    }
    let (act, mut edits) =
        (site.read(|view| request.to_act(view.world, form, by)).await?, oldest_keys(&documents));
    let asked = act.clone();
    let keep_key = move |round: &ManualRound| {
        // The turn ends here and not with this request, whose client may have given up and be asking again.
        drop(turn);
        edits.push(KeyedAct { request_digest, unix_ms, result: ActResult::new(&asked, round) }.put(&key));
        edits
    };
    give_act(site, act, keep_key).await
}

async fn give_act(
    site: LiveSite<'_>,
    act: Act,
    edits: impl FnOnce(&ManualRound) -> Vec<DocumentEdit> + Send + 'static,
) -> Result<ActResult, ApiError> {
    match give(site.process, Input::Act(act.clone()), edits).await {
        // The engine calls an entity by its id, which is often an address.
        Err(ApiError::Refused(reason)) => {
            let name = site.read(|view| view.named(&act.entity).name).await;
            Err(ApiError::Refused(reason.replace(&format!("`{}`", act.entity), &format!("`{name}`"))))
        }
        round => Ok(ActResult::new(&act, &round?)),
    }
}

pub(super) async fn release(site: LiveSite<'_>, entity: &str, by: &str) -> Result<(), ApiError> {
    let (entity, name) =
        site.read(|view| find_entity(view.world, entity).map(|id| (id.clone(), view.named(id).name))).await?;
    give(site.process, Input::Release(entity), |_| Vec::new()).await?;
    tracing::info!("{} released {}", text::printable(by), text::printable(&name));
    Ok(())
}

/// Gives an input its round, and waits until the journal has that and the edits.
pub(super) async fn give(
    process: &ProcessState,
    input: Input,
    edits: impl FnOnce(&ManualRound) -> Vec<DocumentEdit> + Send + 'static,
) -> Result<ManualRound, ApiError> {
    let coordinator = process.coordinator().ok_or(ApiError::NoCoordinator)?;
    let round = coordinator.input_with_edits(input, edits).await.ok_or(ApiError::NoCoordinator)?;
    round.map_err(|error| ApiError::Refused(error.to_string()))
}

/// Forgets them in batches, as it must read them all.
fn oldest_keys(documents: &Documents) -> Vec<DocumentEdit> {
    if documents.all(KeyedAct::COLLECTION).count() < 2 * KEPT_KEYS {
        return Vec::new();
    }
    let mut keys: Vec<(i64, Name)> = KeyedAct::all(documents).map(|(key, act)| (act.unix_ms, key)).collect();
    keys.sort_unstable();
    keys.iter().rev().skip(KEPT_KEYS).map(|(_, key)| KeyedAct::remove(key)).collect()
}

impl ActRequest {
    /// The engine checks the action and the arguments.
    fn to_act(&self, world: &World, form: ArgumentForm, by: &str) -> Result<Act, ApiError> {
        let entity = find_entity(world, &self.entity)?;
        if self.hold.is_some_and(|hold| hold > MAX_HOLD) {
            return Err(ApiError::Refused("a command can hold for a year at most".into()));
        }
        let parameters = match world.kind_of(entity).and_then(|kind| Some(&kind.member(&self.action)?.role)) {
            Some(Role::Action { parameters, .. }) => &parameters[..],
            _ => &[],
        };
        let arguments = self.args.iter().enumerate().map(|(position, RuleValue(json))| {
            match (form, json.as_str()) {
                (ArgumentForm::Words, Some(word)) => Some(parse_word(word, parameters.get(position))),
                _ => lang::trace::from_json(json),
            }
            .ok_or_else(|| {
                ApiError::Refused(format!("an argument must be a Boolean, a number or a text, not {json}"))
            })
        });
        Ok(Act {
            entity: entity.clone(),
            action: self.action.as_str().into(),
            arguments: arguments.collect::<Result<_, _>>()?,
            hold: self.hold,
            by: Some(by.into()),
        })
    }
}

fn parse_word(word: &str, wanted: Option<&Type>) -> Value {
    let literal = || lang::trace::from_json(&serde_json::from_str(word).ok()?);
    match (wanted, word) {
        (Some(Type::Boolean), "on" | "off") => Value::Boolean(word == "on"),
        (Some(Type::String), _) => word.into(),
        _ => literal().unwrap_or_else(|| word.into()),
    }
}

impl ActResult {
    fn new(act: &Act, round: &ManualRound) -> Self {
        let is_it = |rule: &Name, entity: &Name, action: &Name| {
            rule == MANUAL_RULE && *entity == act.entity && *action == act.action
        };
        let mut blocked = round.ticks.iter().flat_map(|tick| &tick.blocked);
        let blocked = blocked.find(|offer| is_it(&offer.rule, &offer.entity, &offer.action));
        let mut actions = round.ticks.iter().flat_map(|tick| &tick.actions);
        let position = actions.position(|given| is_it(&given.rule, &given.entity, &given.action));
        Self {
            command: position.map(|position| round.first_command.wrapping_add(position as u64)),
            blocked_by: blocked.map(|offer| offer.by.to_string()),
        }
    }
}

impl ClaimList {
    pub(super) async fn new(site: LiveSite<'_>, site_now: Millis) -> serde_json::Result<Self> {
        let clock_offset = Timestamp::now().as_millisecond() - site_now as i64;
        let mut ids: Vec<Name> = site.read(|view| view.world.claimed_entities().cloned().collect()).await;
        ids.sort_unstable();
        Ok(Self {
            entities: site.list(ids, |view, id| ClaimedEntity::new(view.world, &id, clock_offset)).await?,
        })
    }
}

impl ClaimedEntity {
    fn new(world: &World, entity: &Name, clock_offset: i64) -> Option<Self> {
        let holds = world.holds(entity).into_iter().map(|hold| HeldCommand {
            action: hold.action.to_string(),
            args: hold.arguments.iter().map(RuleValue::from).collect(),
            rule: hold.rule.to_string(),
            by: hold.by.map(|by| by.to_string()),
            until: Time::from_unix_ms(clock_offset.saturating_add_unsigned(hold.deadline)),
        });
        let holds: Vec<_> = holds.collect();
        let winner = world
            .standing_claims(entity)
            .into_iter()
            .find(|claim| claim.loses_to.is_none() && claim.priority > 0);
        let outranking = winner.map(|claim| OutrankingRule {
            rule: claim.action.rule.to_string(),
            priority: claim.priority,
            blocks_people: claim.priority > MANUAL_PRIORITY,
        });
        (outranking.is_some() || !holds.is_empty()).then(|| Self {
            entity: entity.to_string(),
            holds,
            outranking,
        })
    }
}
