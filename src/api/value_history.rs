//! The answers to `/api/history` and `/api/history.csv`.

use std::ops::RangeInclusive;

use coordinator::series::{PastCommand, Sample, Series, ValueSource};
use lang::engine::World;
use lang::{Role, spelling};
use protocol::{Name, Value};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::error::ApiError;
use super::site_view::find_entity;
use super::values::{NamedEntity, RuleValue, Time};

/// With more samples or commands than fit in this many slices of time, an answer has only a few of each slice.
const SLICES: i64 = 500;
const SAMPLES_PER_SLICE: usize = 4;

/// A member that exists, as the active coordinator has found it.
#[derive(Serialize, Deserialize)]
pub(crate) struct FoundMember {
    pub entity: Name,
    pub name: Name,
    pub member: Name,
    pub source: ValueSource,
}

/// What one member of one entity did in a period.
#[derive(Serialize, ToSchema)]
pub(crate) struct ValueHistory {
    #[serde(flatten)]
    target: NamedEntity,
    member: String,
    from: Time,
    to: Time,
    /// The time from which the journal knows the period. It is null if it knows none of it.
    #[schema(required)]
    known_since: Option<Time>,
    /// Whether each sample is a happening, such as a press. If not, a value holds until the next sample.
    momentary: bool,
    /// The changes, oldest first. A held value also has a sample for the start.
    samples: Vec<HistorySample>,
    /// The same for the entity's `available`.
    availability: Vec<HistorySample>,
    /// The commands that the entity was given, oldest first.
    commands: Vec<HistoryCommand>,
    /// Whether there were too many to list, so that only the first, last, least and greatest of each 500th of the period are.
    thinned: bool,
    /// Whether it ends early, as there were more than a million.
    cut_short: bool,
}

/// A value, and when it began.
#[derive(Serialize, ToSchema)]
struct HistorySample {
    time: Time,
    value: RuleValue,
}

/// A command in the journal.
#[derive(Serialize, ToSchema)]
struct HistoryCommand {
    /// Its number, as `/api/why` takes it.
    id: u64,
    time: Time,
    rule: String,
    /// The person who gave it, if `rule` is `(manual)`.
    #[schema(required)]
    by: Option<String>,
    action: String,
    args: Vec<RuleValue>,
}

impl FoundMember {
    pub(super) fn find(world: &World, entity: &str, member: &str) -> Result<Self, ApiError> {
        let entity = find_entity(world, entity)?;
        let members = world.kind_of(entity).into_iter().flat_map(|kind| kind.members());
        let values = members.filter(|member| !matches!(member.role, Role::Action { .. }));
        let name = world.display_name(entity).clone();
        let Some(found) = values.clone().find(|known| known.name == member) else {
            let hint = spelling::hint(member, values.map(|known| known.name.as_str()));
            return Err(ApiError::NotFound(spelling::with_hint(
                format!("{name} has no value called `{member}`"),
                hint,
            )));
        };
        let source = match found {
            _ if found.is_momentary() => ValueSource::Momentary,
            _ if found.is_computed() || world.program().is_per_entity(entity) => ValueSource::Computed,
            _ => ValueSource::Held,
        };
        Ok(Self { entity: entity.clone(), name, member: found.name.clone(), source })
    }
}

impl ValueHistory {
    pub(crate) fn new(found: &FoundMember, period: &RangeInclusive<i64>, series: Series) -> Self {
        let slice_of =
            |unix_ms: i64| (unix_ms - period.start()) / ((period.end() - period.start()) / SLICES + 1);
        let lengths = [series.values.len(), series.availability.len(), series.commands.len()];
        let is_too_long = |length: usize| length > SLICES as usize * SAMPLES_PER_SLICE;
        let list = |samples: Vec<Sample>| {
            let can_stay = !is_too_long(samples.len());
            let slices =
                samples.chunk_by(|one, next| !can_stay && slice_of(one.unix_ms) == slice_of(next.unix_ms));
            let kept = slices.flat_map(outline);
            kept.map(|sample| HistorySample {
                time: Time::from_unix_ms(sample.unix_ms),
                value: sample.value.as_ref().into(),
            })
            .collect()
        };
        let mut commands = series.commands;
        if is_too_long(commands.len()) {
            commands.dedup_by_key(|command| slice_of(command.unix_ms));
        }
        Self {
            target: NamedEntity { entity: found.entity.to_string(), name: found.name.to_string() },
            member: found.member.to_string(),
            from: Time::from_unix_ms(*period.start()),
            to: Time::from_unix_ms(*period.end()),
            known_since: series.known_since.map(Time::from_unix_ms),
            momentary: found.source == ValueSource::Momentary,
            samples: list(series.values),
            availability: list(series.availability),
            commands: commands.into_iter().map(HistoryCommand::from).collect(),
            thinned: lengths.into_iter().any(is_too_long),
            cut_short: series.is_cut_short,
        }
    }
}

/// Gives the samples that a chart needs of one slice, so that no peak is lost.
fn outline(slice: &[Sample]) -> Vec<&Sample> {
    let defined = || (0..slice.len()).filter(|at| slice[*at].value.is_some());
    let ends = [defined().min_by_key(|at| &slice[*at].value), defined().max_by_key(|at| &slice[*at].value)];
    let positions: std::collections::BTreeSet<usize> =
        ends.into_iter().flatten().chain([0, slice.len() - 1]).collect();
    positions.into_iter().map(|at| &slice[at]).collect()
}

impl From<PastCommand> for HistoryCommand {
    fn from(PastCommand { unix_ms, id, action, by }: PastCommand) -> Self {
        Self {
            id,
            time: Time::from_unix_ms(unix_ms),
            rule: action.rule.to_string(),
            by: by.map(|by| by.to_string()),
            action: action.action.to_string(),
            args: action.arguments.iter().map(RuleValue::from).collect(),
        }
    }
}

/// Writes every sample as a row.
pub(crate) fn history_as_csv(found: &FoundMember, series: &Series) -> anyhow::Result<Vec<u8>> {
    anyhow::ensure!(
        !series.is_cut_short,
        "there are more than a million values in that time; ask for a shorter one"
    );
    let mut table = csv::WriterBuilder::new().terminator(csv::Terminator::CRLF).from_writer(Vec::new());
    table.write_record(["time", "entity", "name", "member", "value"])?;
    let [entity, name, member] = [&found.entity, &found.name, &found.member].map(|text| text_cell(text));
    for Sample { unix_ms, value } in &series.values {
        let value = match value {
            None => String::new(),
            Some(Value::String(text)) => text_cell(text),
            Some(other) => other.to_string(),
        };
        table.write_record([&Time::from_unix_ms(*unix_ms).0, &entity, &name, &member, &value])?;
    }
    let bytes = table.into_inner()?;
    // Without a byte-order mark, Excel reads UTF-8 as another encoding.
    Ok(if bytes.is_ascii() { bytes } else { ["\u{feff}".as_bytes(), &bytes].concat() })
}

/// Puts an apostrophe before text that a spreadsheet would take for a formula, a number or a date.
fn text_cell(text: &str) -> String {
    let start = text.trim_start();
    let is_formula = start.starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠'])
        || text.starts_with(['\t', '\r', '\'']);
    let is_number = start.starts_with(|first: char| first.is_ascii_digit())
        && start.chars().all(|letter| letter.is_ascii_digit() || " .,:/-+eE%".contains(letter));
    if is_formula || is_number { format!("'{text}") } else { text.into() }
}
