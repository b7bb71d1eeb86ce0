//! Software entities in virtual time. It gives inputs; the caller runs the rounds.

use std::sync::Arc;

use hw::{Device, Freshness, Properties, Report};
use jiff::tz::TimeZone;
use lang::Action;
use lang::engine::World;
use lang::verify::Answer;
use protocol::{Change, Input, Millis, Name};

use super::clock::Ticker;
use super::variables::Echo;
use super::{Software, SoftwareKind, started};
use crate::binding::Layout;
use crate::{Attributes, Bindings, Listing, NodeConfig, NodeStateFile, discover};

pub struct Simulation {
    bindings: Arc<Bindings>,
    links: Vec<(Name, Attributes, Software)>,
    /// The Unix time, in milliseconds, at which the trace begins.
    start: i64,
    entities: indexmap::IndexMap<Name, Simulated>,
    echo: Echo,
}

struct Simulated {
    link: usize,
    device: Name,
    layout: Arc<Layout>,
    ticker: Option<Ticker>,
}

impl Simulation {
    /// `start` is given the time zone of the site's first clock.
    pub fn new<E>(plan: NodeConfig, start: impl FnOnce(&TimeZone) -> Result<i64, E>) -> Result<Self, E> {
        let NodeConfig { bindings, links } = plan;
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
        Ok(Self { bindings, links, start, entities: Default::default(), echo: Echo::default() })
    }

    /// As after a restart: the next `survey` finds the clocks anew.
    pub fn restart(&mut self) {
        self.entities.clear();
    }

    /// Whether `input` can change which rooms there are.
    pub fn concerns_rooms(&self, input: &Input) -> bool {
        let mut attributes = self.links.iter().filter_map(|(.., software)| software.per());
        match input {
            Input::Set(changes) | Input::Baseline(changes) => {
                attributes.any(|per| changes.iter().any(|change| change.member == *per))
            }
            Input::Join(_) | Input::Leave(_) => attributes.next().is_some(),
        }
    }

    /// The inputs that bring software entities in line with `world`. After any, ask again.
    pub fn survey(&mut self, world: &World, at: Millis) -> Vec<Input> {
        let devices = self.devices(world);
        let listings: Vec<_> = (self.links.iter().zip(&devices))
            .map(|((link, attributes, _), devices)| Listing { link, attributes, devices })
            .collect();
        let discovered = discover(&self.bindings, &listings, &NodeStateFile::default(), |_| None);
        let mut old = std::mem::take(&mut self.entities);
        let (mut arrivals, mut learnt) = (Vec::new(), Vec::new());
        for verdict in discovered.devices {
            for placed in verdict.entities {
                let entity = placed.arrival.entity.clone();
                let simulated = old.swap_remove(&entity).unwrap_or_else(|| {
                    let device = verdict.device.id.clone();
                    let mut new =
                        Simulated { link: verdict.link, device, layout: placed.layout, ticker: None };
                    let report = new.begin(&self.links[new.link].2.kind, self.start + at as i64);
                    learnt.extend(report.iter().flat_map(|report| new.hear(&entity, report, world)));
                    if world.kind_of(&entity).is_none() {
                        arrivals.push(placed.arrival);
                    } else {
                        let given = placed.arrival.attributes.into_iter();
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

    /// By link.
    fn devices(&self, world: &World) -> Vec<Vec<Device>> {
        let image = world.snapshot(Vec::new());
        let is_a_rooms_own = |entity: &Name| {
            let prefix = entity.split_once('/').map(|(prefix, _)| prefix);
            (self.links.iter().filter(|(.., software)| software.per().is_some()))
                .any(|(.., software)| software.devices.iter().any(|(model, _)| prefix == Some(&model.name)))
        };
        let values = || {
            let others = image.entities.iter().filter(|entity| !is_a_rooms_own(&entity.name));
            others.flat_map(|entity| &entity.values).map(|(member, value)| (member, value))
        };
        let of = |software: &Software| match software.per() {
            Some(_) => software.for_each(values()),
            None => software.devices.iter().map(|(device, _)| device.clone()).collect(),
        };
        self.links.iter().map(|(.., software)| of(software)).collect()
    }

    pub fn started(&self, world: &World) -> Vec<Input> {
        let startups = self
            .entities
            .iter()
            .filter(|(_, own)| matches!(self.links[own.link].2.kind, SoftwareKind::Startup(_)));
        startups.filter_map(|(entity, own)| set(own.hear(entity, &started(&own.device), world))).collect()
    }

    /// Whether the site file makes entities of this interface.
    pub fn supplies(&self, interface: &Name) -> bool {
        let mut devices =
            self.links.iter().filter(|(.., own)| !own.is_physical()).flat_map(|(.., own)| &own.devices);
        devices.any(|(_, interfaces)| interfaces.contains(interface))
    }

    /// How the variables that are present answer their actions.
    pub fn answers(&self) -> Vec<Answer> {
        let variables = self
            .entities
            .iter()
            .filter(|(_, own)| matches!(self.links[own.link].2.kind, SoftwareKind::Variables(_)));
        let answers = variables.flat_map(|(entity, own)| {
            own.layout.writers.iter().filter_map(|writer| {
                let variable = writer.key()?.first()?.strip_prefix("set_")?;
                let reader = own.layout.readers.iter().find(|reader| reader.key() == [variable])?;
                Some(Answer {
                    entity: entity.clone(),
                    action: writer.action.clone(),
                    event: reader.member.clone(),
                    is_only_cause: true,
                })
            })
        });
        answers.collect()
    }

    /// When a clock next changes.
    pub fn due(&self) -> Option<Millis> {
        let due = self.entities.values().filter_map(|own| Some(own.ticker.as_ref()?.due())).min()?;
        Some((due - self.start) as Millis)
    }

    pub fn advance(&mut self, world: &World, at: Millis) -> Vec<Input> {
        let mut inputs = Vec::new();
        for (entity, own) in &mut self.entities {
            let reports = own.ticker.as_mut().map(|ticker| ticker.advance(self.start + at as i64));
            inputs.extend(reports.iter().flatten().filter_map(|report| set(own.hear(entity, report, world))));
        }
        inputs
    }

    /// The input that an action on a variable causes, or why it was not carried out.
    pub fn perform(&mut self, world: &World, action: &Action) -> Result<Option<Input>, String> {
        let Some(own) = self.entities.get(&action.entity) else { return Ok(None) };
        let writer = own.layout.writers.iter().find(|writer| writer.action == action.action);
        let (SoftwareKind::Variables(_), Some(writer)) = (&self.links[own.link].2.kind, writer) else {
            return Ok(None);
        };
        let report = self.echo.write(
            &own.device,
            Properties::clone(&writer.write(&action.arguments)?.properties),
            world.time(),
        )?;
        Ok(set(own.hear(&action.entity, &report, world)))
    }
}

impl Simulated {
    fn begin(&mut self, sort: &SoftwareKind, now: i64) -> Option<Report> {
        match sort {
            SoftwareKind::Variables(variables) => Some(variables.initial(&self.device)),
            SoftwareKind::Clock(clock) => {
                let (ticker, report) =
                    Ticker::start(clock.clone(), self.device.clone(), self.layout.watched.clone(), now);
                self.ticker = Some(ticker);
                Some(report)
            }
            _ => None,
        }
    }

    fn hear(&self, entity: &Name, report: &Report, world: &World) -> Vec<Change> {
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
