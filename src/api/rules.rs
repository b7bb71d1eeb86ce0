//! The answer to `/api/rules`.

use coordinator::Snapshot;
use lang::engine::{RunningWait, WaitsOn};
use lang::{Drawing, Program};
use protocol::Millis;
use serde::Serialize;
use serde_json::value::RawValue;
use utoipa::ToSchema;

use super::drawing::RuleDrawing;
use super::site_view::{LiveSite, SiteView};
use super::values::{NamedEntity, RuleValue, Time};

const MAX_WAITS_PER_RULE: usize = 20;

/// The rules and properties that match a search.
#[derive(Serialize, ToSchema)]
pub(crate) struct RuleList {
    /// The site's time now.
    time: Time,
    /// How many match, also beyond the limit.
    count: usize,
    #[schema(value_type = Vec<Rule>)]
    rules: Vec<Box<RawValue>>,
}

/// A rule or property, with what it has done and what it waits for.
#[derive(Serialize, ToSchema)]
struct Rule {
    #[serde(flatten)]
    #[schema(value_type = RuleDrawing)]
    drawing: Drawing,
    /// In how many ticks it has given an action.
    firings: u64,
    #[schema(required)]
    last_fired: Option<Time>,
    /// Its firings in each minute of the last hour, oldest first. It is empty for a property.
    last_hour: Vec<u32>,
    /// How many of its waits are running.
    waiting: usize,
    /// The 20 waits that end soonest.
    waits: Vec<Wait>,
}

/// A running `for` or `every`.
#[derive(Serialize, ToSchema)]
struct Wait {
    #[serde(flatten)]
    subject: WaitSubject,
    /// A position in the rule's `tests`.
    test: usize,
    since: Time,
    until: Time,
}

/// The entity that a wait is for, or the key of its group, which is null without `groupby`.
#[derive(Serialize, ToSchema)]
#[serde(untagged)]
enum WaitSubject {
    Entity(NamedEntity),
    Group { group: RuleValue },
}

impl RuleList {
    /// Lists the first `limit` rules and properties whose name or source contains `search`, in any case.
    pub(super) async fn new(
        site: LiveSite<'_>,
        mut snapshot: Snapshot,
        search: &str,
        limit: usize,
    ) -> serde_json::Result<Self> {
        // A reload may come between the turns, and the snapshot's waits belong to this program.
        let (program, search) = (site.world.borrow().program().clone(), search.to_lowercase());
        let pacer = &site.process.pacer;
        pacer.run(|| snapshot.world.waits.sort_by_key(|wait| wait.rule)).await;
        let names = program.rule_names().chain(program.property_names()).enumerate();
        let matches = pacer.map(names, |(position, name)| {
            let texts = [name.as_str(), program.rule_source(position)];
            texts.iter().any(|text| text.to_lowercase().contains(&search)).then_some(position)
        });
        let mut positions: Vec<usize> = matches.await.into_iter().flatten().collect();
        // An exact name comes first, as a search for the rule `1` also finds many others.
        let exact = program.position(&search);
        positions.sort_by_key(|position| Some(*position) != exact);
        let rule =
            |view: SiteView<'_>, position: &usize| Some(Rule::new(view, &program, &snapshot, *position));
        let rules = site.list(positions.iter().take(limit), rule).await?;
        let time = time_of(&snapshot, snapshot.world.at);
        pacer.run(|| drop(snapshot)).await;
        Ok(Self { time, count: positions.len(), rules })
    }
}

impl Rule {
    /// The snapshot's waits must be sorted by rule.
    fn new(site: SiteView<'_>, program: &Program, snapshot: &Snapshot, position: usize) -> Self {
        let (drawing, now, all_waits) = (program.drawing(position), snapshot.world.at, &snapshot.world.waits);
        let from_own = &all_waits[all_waits.partition_point(|wait| wait.rule < position)..];
        // A wait that has run out and does not repeat has no deadline.
        let mut waits: Vec<_> = (from_own.iter().take_while(|wait| wait.rule == position))
            .filter_map(|wait| {
                Some((drawing.tests.get(wait.test)?.next_deadline_with(wait.since, wait.length, now)?, wait))
            })
            .collect();
        waits.sort_unstable();
        let soonest = waits.iter().take(MAX_WAITS_PER_RULE);
        let firings = site.monitor.firings(&drawing.name);
        Self {
            firings: firings.as_ref().map_or(0, |firings| firings.total),
            last_fired: firings.as_ref().and_then(|firings| firings.last).map(|at| time_of(snapshot, at)),
            last_hour: firings.map(|firings| firings.last_hour(now)).unwrap_or_default(),
            waiting: waits.len(),
            waits: soonest.map(|(deadline, wait)| Wait::new(site, snapshot, wait, *deadline)).collect(),
            drawing,
        }
    }
}

impl Wait {
    fn new(site: SiteView<'_>, snapshot: &Snapshot, wait: &RunningWait, deadline: Millis) -> Self {
        let subject = match &wait.on {
            WaitsOn::Entity(entity) => WaitSubject::Entity(site.named(entity)),
            WaitsOn::Group(key) => WaitSubject::Group { group: key.as_ref().into() },
        };
        Self {
            subject,
            test: wait.test,
            since: time_of(snapshot, wait.since),
            until: time_of(snapshot, deadline),
        }
    }
}

/// Converts a time on the site's clock, which may be before or after the snapshot.
fn time_of(snapshot: &Snapshot, at: Millis) -> Time {
    Time::from_unix_ms(snapshot.unix_ms().saturating_add(at.wrapping_sub(snapshot.world.at) as i64))
}
