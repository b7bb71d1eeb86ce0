//! Which entities the listed devices are.

use std::collections::BTreeMap;
use std::sync::Arc;

use hw::{Definition, Device};
use lang::analysis::Range;
use lang::{Declared, Kind, Role};
use protocol::{Arrival, Name, Value};

use crate::binding::{Layout, Pattern, Units, endpoints, literal};
use crate::memory::Claim;
use crate::{Attributes, Bindings, HashMap, HashSet, NodeStateFile};

/// One link's devices.
#[derive(Clone, Copy)]
pub struct Listing<'a> {
    pub link: &'a Name,
    pub attributes: &'a Attributes,
    pub devices: &'a [Device],
}

pub struct Discovered<'a> {
    /// One for each device, in the order listed.
    pub devices: Vec<DiscoveredDevice<'a>>,
    /// Declared entities for which no usable device is listed, each with the reason.
    pub deviceless: Vec<(&'a Declared, String)>,
    pub(crate) claims: BTreeMap<Name, Claim>,
}

pub struct DiscoveredDevice<'a> {
    /// A position in the listings.
    pub link: usize,
    pub device: &'a Device,
    pub entities: Vec<DiscoveredEntity>,
    pub warnings: Vec<String>,
    /// Whether the site file made it up.
    pub is_software: bool,
    units: Option<Arc<Units>>,
}

impl DiscoveredDevice<'_> {
    /// The bound interfaces that the device cannot be of, each with the reason.
    pub fn refusals(&self) -> &[(Name, String)] {
        self.units.as_ref().map_or(&[], |units| &units.refusals)
    }
}

pub struct DiscoveredEntity {
    pub arrival: Arrival,
    pub(crate) formerly: Option<Name>,
    pub(crate) layout: Arc<Layout>,
}

impl DiscoveredEntity {
    /// For the events and actions of which the device says so, what they can be.
    pub fn ranges(&self) -> BTreeMap<Name, Range> {
        let events =
            self.layout.readers.iter().filter_map(|reader| Some((reader.member.clone(), reader.range()?)));
        events
            .chain(
                self.layout
                    .writers
                    .iter()
                    .filter_map(|writer| Some((writer.action.clone(), writer.range()?))),
            )
            .collect()
    }
}

/// `holders` says which link had each device before, for one that two links list.
pub fn discover<'a>(
    bindings: &'a Bindings,
    listings: &[Listing<'a>],
    memory: &NodeStateFile,
    holders: impl Fn(&Name) -> Option<usize>,
) -> Discovered<'a> {
    let devices = listings
        .iter()
        .enumerate()
        .flat_map(|(link, listing)| listing.devices.iter().map(move |device| (link, device)));
    let devices: Vec<_> = devices
        .map(|(link, device)| DiscoveredDevice {
            link,
            device,
            entities: Vec::new(),
            warnings: Vec::new(),
            is_software: bindings.software(listings[link].link).is_some(),
            units: None,
        })
        .collect();
    let mut survey = Survey {
        bindings,
        listings,
        devices,
        by_id: HashMap::default(),
        by_name: HashMap::default(),
        claims: memory.claims.clone(),
    };
    for (index, DiscoveredDevice { link, device, .. }) in survey.devices.iter().enumerate() {
        survey.by_name.entry(&device.name).or_insert(index);
        let first = survey.by_id.entry(&device.id).or_insert(index);
        if holders(&device.id) == Some(*link) {
            *first = index;
        }
    }
    let (claimed, deviceless) = survey.claim();
    let released = memory.claims.iter().filter(|(entity, old)| {
        survey
            .claims
            .get(*entity)
            .is_none_or(|new| (&new.device, &new.endpoint) != (&old.device, &old.endpoint))
    });
    let released = released.map(|(entity, old)| ((&old.device, old.endpoint.as_ref()), entity)).collect();
    survey.place(claimed, &released);
    Discovered { devices: survey.devices, deviceless, claims: survey.claims }
}

/// A declared entity's device, as a position in the devices, and its endpoint.
type Claimed<'a> = (&'a Declared, usize, Option<Name>);

struct Survey<'a, 'l> {
    bindings: &'a Bindings,
    listings: &'l [Listing<'a>],
    devices: Vec<DiscoveredDevice<'a>>,
    by_id: HashMap<&'a str, usize>,
    by_name: HashMap<&'a str, usize>,
    claims: BTreeMap<Name, Claim>,
}

impl<'a> Survey<'a, '_> {
    fn claim(&mut self) -> (Vec<Claimed<'a>>, Vec<(&'a Declared, String)>) {
        let (mut claimed, mut deviceless) = (Vec::new(), Vec::new());
        self.claims.retain(|entity, _| self.bindings.program.entity(entity).is_some());
        for declared in self.bindings.program.entities() {
            let wanted = self
                .bindings
                .devices
                .get(declared.name.as_str())
                .map_or(declared.name.as_str(), String::as_str);
            let remembered = self.claims.get(&declared.name).filter(|claim| claim.wanted == wanted);
            let remembered = remembered
                .and_then(|claim| Some((*self.by_id.get(claim.device.as_str())?, claim.endpoint.clone())));
            let named = self.find(wanted);
            let Some((index, endpoint)) = named.clone().or(remembered) else {
                deviceless.push((declared, format!("no device is called `{wanted}`")));
                continue;
            };
            let verdict = &mut self.devices[index];
            if named.is_none() {
                let (entity, id) = (&declared.name, &verdict.device.id);
                verdict.warnings.push(format!("it was renamed from `{wanted}` and is still the entity `{entity}`; to settle this, write {entity} = \"{id}\" under [devices]"));
            }
            self.claims.insert(
                declared.name.clone(),
                Claim {
                    wanted: wanted.into(),
                    device: verdict.device.id.clone(),
                    endpoint: endpoint.clone(),
                },
            );
            match &verdict.device.definition {
                Ok(_) => claimed.push((declared, index, endpoint)),
                Err(reason) => deviceless
                    .push((declared, format!("`{}` cannot be used, because {reason}", verdict.device.name))),
            }
        }
        (claimed, deviceless)
    }

    /// A device by name or address, perhaps followed by `/endpoint`. A whole name comes first, as names hold slashes too.
    fn find(&self, wanted: &str) -> Option<(usize, Option<Name>)> {
        let device = |text: &str| {
            self.by_id.get(text.to_ascii_lowercase().as_str()).or_else(|| self.by_name.get(text)).copied()
        };
        device(wanted).map(|index| (index, None)).or_else(|| {
            let (name, endpoint) = wanted.rsplit_once('/')?;
            let index = device(name)?;
            let definition = self.devices[index].device.definition.as_ref().ok()?;
            Some((index, Some(endpoints(definition).into_iter().find(|known| *known == endpoint)?.clone())))
        })
    }

    /// `released` gives the declared entity that a device has just ceased to be.
    fn place(&mut self, claimed: Vec<Claimed<'a>>, released: &HashMap<(&Name, Option<&Name>), &Name>) {
        let formerly = |device: &Device, endpoint: Option<&Name>| {
            released.get(&(&device.id, endpoint)).map(|entity| Name::clone(entity))
        };
        let mut taken = HashSet::default();
        let mut layouts = HashMap::default();
        for (declared, index, endpoint) in claimed {
            let device = self.devices[index].device;
            let Ok(definition) = &device.definition else { continue };
            let shared = (Arc::as_ptr(definition), Arc::as_ptr(&declared.kind), endpoint.clone());
            let layout = layouts.entry(shared).or_insert_with(|| {
                Arc::new(self.bindings.declared_layout(definition, endpoint.as_ref(), declared))
            });
            let formerly = formerly(device, endpoint.as_ref())
                .unwrap_or_else(|| suffixed(&self.identity(index), endpoint.as_ref()));
            self.add(index, declared.name.clone(), declared.name.clone(), layout.clone(), Some(formerly));
            taken.insert((index, endpoint));
        }
        let mut models: HashMap<*const Definition, Arc<Units>> = HashMap::default();
        for index in 0..self.devices.len() {
            let device = self.devices[index].device;
            let Ok(definition) = &device.definition else { continue };
            let units = models
                .entry(Arc::as_ptr(definition))
                .or_insert_with(|| {
                    Arc::new(match self.bindings.software(self.listings[self.devices[index].link].link) {
                        Some(software) => self.bindings.named_units(definition, software.interfaces(device)),
                        None => self.bindings.units(definition),
                    })
                })
                .clone();
            let identity = self.identity(index);
            if identity != device.id {
                self.devices[index].warnings.push(
                    "another link lists the same address; remove the device from the one that it has left"
                        .into(),
                );
            }
            for (endpoint, layout) in
                units.layouts.iter().filter(|(endpoint, _)| !taken.contains(&(index, endpoint.clone())))
            {
                let (entity, name) =
                    (suffixed(&identity, endpoint.as_ref()), suffixed(&device.name, endpoint.as_ref()));
                if self.bindings.program.entity(&entity).is_none() {
                    self.add(index, entity, name, layout.clone(), formerly(device, endpoint.as_ref()));
                }
            }
            self.devices[index].units = Some(units);
        }
    }

    /// A discovered entity is known by its device's address, so that a rename keeps its state.
    fn identity(&self, index: usize) -> Name {
        let DiscoveredDevice { link, device, .. } = self.devices[index];
        if self.by_id.get(device.id.as_str()) == Some(&index) {
            device.id.clone()
        } else {
            format!("{}@{}", device.id, self.listings[link].link).into()
        }
    }

    fn add(&mut self, index: usize, entity: Name, name: Name, layout: Arc<Layout>, formerly: Option<Name>) {
        // A software device's address is its name, which can be its entity's too.
        let formerly = formerly.filter(|formerly| *formerly != entity);
        let attributes = self.attributes(index, &entity, name, &layout.kind);
        let verdict = &mut self.devices[index];
        for warning in &layout.warnings {
            if !verdict.warnings.contains(warning) {
                verdict.warnings.push(warning.clone());
            }
        }
        let arrival = Arrival { entity, interfaces: layout.kind.interfaces.clone(), attributes };
        verdict.entities.push(DiscoveredEntity { arrival, formerly, layout });
    }

    /// The program's word comes first, then the device's name, then the link's.
    fn attributes(
        &mut self,
        index: usize,
        entity: &Name,
        name: Name,
        kind: &Kind,
    ) -> Vec<(Name, Option<Value>)> {
        let DiscoveredDevice { link, device, warnings, .. } = &mut self.devices[index];
        let stated = self.bindings.program.entity(entity).map_or(&[][..], |declared| &declared.attributes);
        let parts = match self.bindings.software(self.listings[*link].link).filter(|own| !own.is_physical()) {
            Some(software) => software.room_of(device).into_iter().collect(),
            None => self
                .bindings
                .patterns
                .iter()
                .find_map(|pattern| pattern.read(&device.name))
                .unwrap_or_default(),
        };
        let attributes =
            kind.members().iter().filter(|member| member.role == Role::Attribute).map(|member| {
                let (attribute, of) = (&member.name, &member.value_type);
                let in_name = || {
                    let (_, text) = parts.iter().find(|(named, _)| attribute == named)?;
                    let value = Pattern::value(text, of);
                    warnings.extend(value.is_none().then(|| {
                        format!("its name gives `{text}` for `{attribute}`, which holds {}", of.in_words())
                    }));
                    value
                };
                let value = stated
                    .iter()
                    .find(|(stated, _)| stated == attribute)
                    .map(|(_, value)| value.clone())
                    .or_else(in_name);
                let value =
                    value.or_else(|| literal(self.listings[*link].attributes.get(attribute.as_str())?, of));
                (
                    attribute.clone(),
                    value.or_else(|| member.is_built_in().then(|| Value::String(name.clone()))),
                )
            });
        attributes.collect()
    }
}

fn suffixed(name: &Name, endpoint: Option<&Name>) -> Name {
    endpoint.map_or_else(|| name.clone(), |endpoint| format!("{name}/{endpoint}").into())
}
