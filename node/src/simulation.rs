//! Software entities in virtual time. This gives the inputs, and the caller runs the rounds.

use std::sync::Arc;

use hw::{Device, Freshness, Report};
use jiff::tz::TimeZone;
use lang::Action;
use lang::engine::World;
use lang::verify::Answer;
use protocol::{Assignment, Change, Input, Millis, Name, Operand, Setter, SetterLoop, SetterLoopGuard};

use crate::binding::{Attributes, Bindings, Layout};
use crate::config::NodeConfig;
use crate::discovery::{Listing, discover};
use crate::software::{Agenda, Software, SoftwareKind, Ticker, started_report};
use crate::state_file::NodeStateFile;

/// Stands in for a node's software entities, for `simulate`, `test` and `verify`.
pub struct Simulation {
    bindings: Arc<Bindings>,
    links: Vec<(Name, Attributes, Software)>,
    /// The Unix time, in milliseconds, at which the trace begins.
    start: i64,
    entities: indexmap::IndexMap<Name, SimulatedEntity>,
    loop_guard: SetterLoopGuard,
}

struct SimulatedEntity {
    link: usize,
    device: Name,
    layout: Arc<Layout>,
    setters: Vec<Setter>,
    ticker: Option<Ticker>,
    agenda: Option<Agenda>,
}

impl Simulation {
    /// `start` gives the Unix time at which the trace begins. It is called with the time zone of the site's first clock.
    pub fn new<E>(config: NodeConfig, start: impl FnOnce(&TimeZone) -> Result<i64, E>) -> Result<Self, E> {
        let NodeConfig { bindings, links } = config;
        let links = links.into_iter().filter_map(|link| {
            let software = bindings.software(&link.name)?.clone();
            Some((link.name, link.attributes, software))
        });
        let links: Vec<_> = links.collect();
        let zone = links.iter().find_map(|(.., software)| match &software.kind {
            SoftwareKind::Clock(clock) => Some(clock.zone.clone()),
            _ => None,
        });
        let start = start(&zone.unwrap_or(TimeZone::UTC))?;
        Ok(Self {
            bindings,
            links,
            start,
            entities: Default::default(),
            loop_guard: SetterLoopGuard::default(),
        })
    }

    /// Forgets the entities, as a restart does, so that the next `sync_entities` finds the clocks anew.
    pub fn restart(&mut self) {
        self.entities.clear();
    }

    /// Says whether `input` can change which rooms there are.
    pub fn concerns_rooms(&self, input: &Input) -> bool {
        let mut attributes = self.links.iter().filter_map(|(.., software)| software.per());
        match input {
            Input::Set(changes) | Input::Baseline(changes) => {
                attributes.any(|per| changes.iter().any(|change| change.member == *per))
            }
            Input::Join(_) | Input::Leave(_) => attributes.next().is_some(),
            Input::Act(_) | Input::Release(_) | Input::Again(_) => false,
        }
    }

    /// Gives the inputs that bring the software entities in line with `world`. Call it again until it gives none.
    pub fn sync_entities(&mut self, world: &World, at: Millis) -> Vec<Input> {
        let devices = self.devices(world);
        let listings: Vec<_> = (self.links.iter().zip(&devices))
            .map(|((link, attributes, _), devices)| Listing { link, attributes, devices })
            .collect();
        let discovered = discover(&self.bindings, &listings, &NodeStateFile::default(), |_| None);
        let mut old = std::mem::take(&mut self.entities);
        let (mut arrivals, mut learnt) = (Vec::new(), Vec::new());
        for found in discovered.devices {
            for discovered_entity in found.entities {
                let entity = discovered_entity.arrival.entity.clone();
                let simulated = old.swap_remove(&entity).unwrap_or_else(|| {
                    let device = found.device.id.clone();
                    let mut new = SimulatedEntity {
                        link: found.link,
                        device,
                        layout: discovered_entity.layout,
                        setters: discovered_entity.setters,
                        ticker: None,
                        agenda: None,
                    };
                    let report = new.first_report(&self.links[new.link].2.kind, self.start + at as i64);
                    learnt.extend(report.iter().flat_map(|report| new.changes_in(&entity, report, world)));
                    if world.kind_of(&entity).is_none() {
                        arrivals.push(discovered_entity.arrival);
                    } else {
                        let given = discovered_entity.arrival.attributes.into_iter();
                        let lacking = given.filter(|(member, value)| {
                            value.is_some() && world.value(&entity, member).is_none()
                        });
                        learnt.extend(lacking.map(|(member, value)| Change {
                            entity: entity.clone(),
                            member,
                            value,
                        }));
                    }
                    new
                });
                self.entities.insert(entity, simulated);
            }
        }
        let gone: Vec<Name> = old.into_keys().filter(|entity| world.kind_of(entity).is_some()).collect();
        let inputs = [
            (!gone.is_empty()).then_some(Input::Leave(gone)),
            (!arrivals.is_empty()).then_some(Input::Join(arrivals)),
            (!learnt.is_empty()).then_some(Input::Baseline(learnt)),
        ];
        inputs.into_iter().flatten().collect()
    }

    /// Gives each link's devices.
    fn devices(&self, world: &World) -> Vec<Vec<Device>> {
        let snapshot = world.snapshot(Vec::new());
        let is_room_variable = |entity: &Name| {
            let prefix = entity.split_once('/').map(|(prefix, _)| prefix);
            (self.links.iter().filter(|(.., software)| software.per().is_some()))
                .any(|(.., software)| software.devices.iter().any(|(model, _)| prefix == Some(&model.name)))
        };
        let values = || {
            let others = snapshot.entities.iter().filter(|entity| !is_room_variable(&entity.name));
            others.flat_map(|entity| &entity.values).map(|(member, value)| (member, value))
        };
        let of = |software: &Software| match software.per() {
            Some(_) => software.devices_for_rooms(values()),
            None => software.devices.iter().map(|(device, _)| device.clone()).collect(),
        };
        self.links.iter().map(|(.., software)| of(software)).collect()
    }

    /// Gives the inputs that fire the start-up events.
    pub fn started(&self, world: &World) -> Vec<Input> {
        let startups = self
            .entities
            .iter()
            .filter(|(_, own)| matches!(self.links[own.link].2.kind, SoftwareKind::Startup(_)));
        startups
            .filter_map(|(entity, own)| set(own.changes_in(entity, &started_report(&own.device), world)))
            .collect()
    }

    /// Says whether the site file makes entities of this interface.
    pub fn supplies(&self, interface: &Name) -> bool {
        let mut devices =
            self.links.iter().filter(|(.., own)| !own.is_physical()).flat_map(|(.., own)| &own.devices);
        devices.any(|(_, interfaces)| interfaces.contains(interface))
    }

    /// Tells `verify` which event each setter of one argument sets.
    pub fn answers(&self) -> Vec<Answer> {
        let setters = self
            .entities
            .iter()
            .flat_map(|(entity, own)| own.setters.iter().map(move |setter| (entity, setter)));
        let answers = setters.filter_map(|(entity, setter)| {
            let takes_more = |assignment: &Assignment| {
                matches!(assignment.operand, Operand::Argument { position: 1.., .. })
            };
            if setter.assignments.iter().any(takes_more) {
                return None;
            }
            let assignment = setter.assignments.iter().find(|assignment| {
                assignment.entity == *entity
                    && matches!(assignment.operand, Operand::Argument { position: 0, .. })
            })?;
            let (action, event) = (setter.action.clone(), assignment.member.clone());
            Some(Answer { entity: entity.clone(), action, event, is_only_cause: true })
        });
        answers.collect()
    }

    /// Gives the time at which a clock or a calendar next changes.
    pub fn due(&self) -> Option<Millis> {
        let due = |own: &SimulatedEntity| {
            own.ticker.as_ref().map(Ticker::due).or(own.agenda.as_ref().map(Agenda::due))
        };
        let due = self.entities.values().filter_map(due).min()?;
        Some((due - self.start) as Millis)
    }

    /// Moves the clocks and calendars on to `at`, and gives their changes.
    pub fn advance(&mut self, world: &World, at: Millis) -> Vec<Input> {
        let mut inputs = Vec::new();
        for (entity, own) in &mut self.entities {
            let reports = own.advance(self.start + at as i64);
            inputs.extend(reports.iter().filter_map(|report| set(own.changes_in(entity, report, world))));
        }
        inputs
    }

    /// Gives the input that assigns the variables which `action` sets, if it sets any.
    pub fn assign(&mut self, action: &Action) -> Result<Option<Input>, SetterLoop> {
        let mut setters = self.entities.get(&action.entity).into_iter().flat_map(|own| &own.setters);
        let Some(setter) = setters.find(|setter| setter.action == action.action) else { return Ok(None) };
        self.loop_guard.count(&action.entity)?;
        Ok(set(setter.changes(&action.arguments)))
    }

    /// Call it when every input from [`Self::assign`] has had its round.
    pub fn end_assignments(&mut self) {
        self.loop_guard.reset();
    }
}

impl SimulatedEntity {
    fn first_report(&mut self, kind: &SoftwareKind, now: i64) -> Option<Report> {
        match kind {
            SoftwareKind::Variables(variables) => Some(variables.initial_report(&self.device)),
            SoftwareKind::Clock(clock) => {
                let (ticker, report) =
                    Ticker::start(clock.clone(), self.device.clone(), self.layout.watched.clone(), now);
                self.ticker = Some(ticker);
                Some(report)
            }
            SoftwareKind::Calendar(schedule) => {
                self.agenda = Agenda::new(schedule.clone()?, now).ok();
                Some(self.agenda.as_ref()?.report(&self.device, Freshness::Learnt))
            }
            _ => None,
        }
    }

    fn advance(&mut self, now: i64) -> Vec<Report> {
        let mut reports = self.ticker.as_mut().map(|ticker| ticker.advance(now)).unwrap_or_default();
        if let Some(mut agenda) = self.agenda.take_if(|agenda| agenda.due() <= now)
            && agenda.advance(now).is_ok()
        {
            reports.push(self.agenda.insert(agenda).report(&self.device, Freshness::Live));
        }
        reports
    }

    fn changes_in(&self, entity: &Name, report: &Report, world: &World) -> Vec<Change> {
        let counts = |member| report.freshness != Freshness::Stale || world.value(entity, member).is_none();
        let readers = self.layout.readers.iter().filter(|reader| counts(&reader.member));
        let changes = readers.filter_map(|reader| {
            let value = Some(reader.read(&report.properties).ok()??);
            Some(Change { entity: entity.clone(), member: reader.member.clone(), value })
        });
        changes.collect()
    }
}

fn set(changes: Vec<Change>) -> Option<Input> {
    (!changes.is_empty()).then_some(Input::Set(changes))
}
