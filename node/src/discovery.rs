//! Works out which entities the listed devices are. It is a pure function of its arguments.

use std::collections::BTreeMap;
use std::sync::Arc;

use hw::{Definition, Device};
use lang::analysis::Range;
use lang::{Declared, Interface, Kind, Role, spelling};
use protocol::{Arrival, Name, Setter, Value};

use crate::HashMap;
use crate::binding::{Adjustments, Attributes, Bindings, Layout, ModelEntities, Pattern, endpoints, setters};
use crate::settings::DeviceTable;
use crate::software::SoftwareKind;
use crate::state_file::{Claim, NodeStateFile};

/// The devices that one link has listed.
#[derive(Clone, Copy)]
pub struct Listing<'a> {
    /// The link's name.
    pub link: &'a Name,
    /// Every entity behind the link gets these.
    pub attributes: &'a Attributes,
    /// The devices, in the link's order.
    pub devices: &'a [Device],
}

/// The result of [`discover`].
pub struct Discovered<'a> {
    /// It has one entry for each device and each declared group, in the order listed.
    pub devices: Vec<DiscoveredDevice<'a>>,
    /// Each declared entity for which no usable device is listed, with the reason.
    pub deviceless: Vec<(&'a Declared, String)>,
    /// What the devices were matched with.
    pub bindings: &'a Bindings,
    pub(crate) claims: BTreeMap<Name, Claim>,
}

/// What one device has become.
pub struct DiscoveredDevice<'a> {
    /// The position of its link in the listings.
    pub link: usize,
    /// The device as its link describes it.
    pub device: &'a Device,
    /// What commissioning and the site file say about it as a whole.
    pub table: DeviceTable,
    /// It is empty if the device fits no interface.
    pub entities: Vec<DiscoveredEntity>,
    /// What the user should be told about the device.
    pub warnings: Vec<String>,
    /// Whether the site file defines it, as it does a clock.
    pub is_software: bool,
    model: Option<Arc<ModelEntities>>,
}

impl DiscoveredDevice<'_> {
    fn note_lost_interfaces(&mut self, entity: &Name, lost: Vec<Name>) {
        let own = self.entities.iter_mut().find(|own| own.arrival.entity == *entity);
        let Some(own) = own.filter(|_| !lost.is_empty()) else { return };
        self.warnings.push(format!(
            "as the entity `{entity}` it is no {}, so rules for those pass it by; add to its declaration what it should be",
            spelling::alternatives(&lost.iter().map(Name::as_str).collect::<Vec<_>>())
        ));
        own.lost_interfaces = lost;
    }

    /// Gives the name that was chosen for it, or else its link's name for it.
    pub fn name(&self) -> &Name {
        self.table.name.as_ref().unwrap_or(&self.device.name)
    }

    /// Says what the program would ask of the device, and only its link cannot send.
    pub fn beyond_link(&self, bindings: &Bindings) -> Vec<String> {
        let Some(definition) = self.device.definition.as_ref().ok().filter(|it| !it.skipped.is_empty())
        else {
            return Vec::new();
        };
        let mut wanted = bindings.program.ranged_interfaces();
        wanted.retain(|interface| self.refusals().iter().any(|(name, _)| *name == interface.name));
        let own = self.entities.iter().flat_map(|entity| &entity.arrival.interfaces);
        wanted.extend(own.filter_map(|name| bindings.program.interface(name)));
        let mut reasons = bindings.beyond_link(definition, &wanted);
        reasons.dedup();
        reasons
    }

    /// Gives each bound interface that the device does not fit, with the reason.
    pub fn refusals(&self) -> &[(Name, String)] {
        self.model.as_ref().map_or(&[], |model| &model.refusals)
    }
}

/// One entity that a device has become.
pub struct DiscoveredEntity {
    /// Its name, interfaces and attributes.
    pub arrival: Arrival,
    pub(crate) formerly: Option<Name>,
    pub(crate) layout: Arc<Layout>,
    pub(crate) setters: Vec<Setter>,
    /// For a declared entity, the interfaces that rules range over and that its device would otherwise have.
    pub lost_interfaces: Vec<Name>,
}

impl DiscoveredEntity {
    /// Says whether a member is bound to the device's property of this key, or to a part of it.
    pub fn binds(&self, key: &str) -> bool {
        let read = self.layout.readers.iter().map(|reader| &reader.mapping);
        let written = self.layout.writers.iter().flat_map(|writer| &writer.arguments);
        read.chain(written).any(|mapping| mapping.path.first().is_some_and(|top| top == key))
    }

    /// Gives the values that each event and action can have, where the device says so.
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

/// Matches the listed devices with declared entities and `[bind]` tables.
///
/// If two links list one device, it stays with the link that `previous_link` gives for it.
pub fn discover<'a>(
    bindings: &'a Bindings,
    listings: &[Listing<'a>],
    state: &NodeStateFile,
    previous_link: impl Fn(&Name) -> Option<usize>,
) -> Discovered<'a> {
    let devices = listings
        .iter()
        .enumerate()
        .flat_map(|(link, listing)| listing.devices.iter().map(move |device| (link, device)));
    let devices: Vec<_> = devices
        .map(|(link, device)| DiscoveredDevice {
            link,
            device,
            table: bindings.device_tables.joined(device, &state.choices),
            entities: Vec::new(),
            warnings: Vec::new(),
            is_software: bindings.software(listings[link].link).is_some(),
            model: None,
        })
        .collect();
    let mut matcher = Matcher {
        bindings,
        listings,
        devices,
        by_id: HashMap::default(),
        by_name: HashMap::default(),
        claims: state.claims.clone(),
    };
    for (index, DiscoveredDevice { link, device, .. }) in matcher.devices.iter().enumerate() {
        matcher.by_name.entry(device.name.clone()).or_insert(index);
        let first = matcher.by_id.entry(&device.id).or_insert(index);
        if previous_link(&device.id) == Some(*link) {
            *first = index;
        }
    }
    for (index, found) in matcher.devices.iter().enumerate() {
        // A name that is given later takes no declared entity from the device that has it.
        found.table.name.iter().for_each(|name| _ = matcher.by_name.entry(name.clone()).or_insert(index));
    }
    let (claimed, deviceless) = matcher.claim();
    let released = state.claims.iter().filter(|(entity, old)| {
        matcher
            .claims
            .get(*entity)
            .is_none_or(|new| (&new.device, &new.endpoint) != (&old.device, &old.endpoint))
    });
    let released = released.map(|(entity, old)| ((&old.device, old.endpoint.as_ref()), entity)).collect();
    matcher.place(claimed, &released);
    matcher.add_setters();
    matcher.devices.retain(|found| !found.device.is_group() || !found.entities.is_empty());
    Discovered { devices: matcher.devices, deviceless, bindings, claims: matcher.claims }
}

/// A declared entity and the device that it is.
struct Claimed<'a> {
    declared: &'a Declared,
    /// A position in the devices.
    index: usize,
    endpoint: Option<Name>,
}

/// The state of one run of [`discover`].
struct Matcher<'a, 'l> {
    bindings: &'a Bindings,
    listings: &'l [Listing<'a>],
    devices: Vec<DiscoveredDevice<'a>>,
    by_id: HashMap<&'a str, usize>,
    by_name: HashMap<Name, usize>,
    claims: BTreeMap<Name, Claim>,
}

impl<'a> Matcher<'a, '_> {
    /// Finds each declared entity's device. It also gives the entities that have none, each with the reason.
    fn claim(&mut self) -> (Vec<Claimed<'a>>, Vec<(&'a Declared, String)>) {
        let (mut claimed, mut deviceless) = (Vec::new(), Vec::new());
        self.claims.retain(|entity, _| self.bindings.program.entity(entity).is_some());
        for declared in self.bindings.program.entities() {
            let Some(wanted) = self.bindings.wanted_device(declared) else { continue };
            let remembered = self.claims.get(&declared.name).filter(|claim| claim.wanted == wanted);
            let remembered = remembered
                .and_then(|claim| Some((*self.by_id.get(claim.device.as_str())?, claim.endpoint.clone())));
            let named = self.find(wanted);
            let Some((index, endpoint)) = named.clone().or(remembered) else {
                deviceless.push((declared, format!("no device is called `{wanted}`")));
                continue;
            };
            let found = &mut self.devices[index];
            if named.is_none() {
                let (entity, id) = (&declared.name, &found.device.id);
                found.warnings.push(format!("it was renamed from `{wanted}` and is still the entity `{entity}`; to settle this, write {entity} = \"{id}\" under [devices]"));
            }
            self.claims.insert(
                declared.name.clone(),
                Claim { wanted: wanted.into(), device: found.device.id.clone(), endpoint: endpoint.clone() },
            );
            match &found.device.definition {
                Ok(_) => claimed.push(Claimed { declared, index, endpoint }),
                Err(reason) => deviceless
                    .push((declared, format!("`{}` cannot be used, because {reason}", found.device.name))),
            }
        }
        (claimed, deviceless)
    }

    /// Finds a device by name or address, perhaps followed by `/endpoint`. A whole name is tried first, as names can
    /// hold slashes too.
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

    /// Makes the entities of every device. `released` gives the declared entity that a device has just ceased to be.
    fn place(&mut self, claimed: Vec<Claimed<'a>>, released: &HashMap<(&Name, Option<&Name>), &Name>) {
        let formerly = |device: &Device, endpoint: Option<&Name>| {
            released.get(&(&device.id, endpoint)).map(|entity| Name::clone(entity))
        };
        let mut taken: HashMap<_, Vec<&Declared>> = HashMap::default();
        let mut layouts = HashMap::default();
        for Claimed { declared, index, endpoint } in claimed {
            let device = self.devices[index].device;
            let Ok(definition) = &device.definition else { continue };
            let adjustments = self.bindings.device_tables.adjustments(
                device,
                &self.devices[index].table,
                &endpoints(definition),
            );
            let shared =
                (Arc::as_ptr(definition), Arc::as_ptr(&declared.kind), endpoint.clone(), adjustments);
            let layout = layouts.entry(shared).or_insert_with_key(|(.., adjustments)| {
                Arc::new(self.bindings.declared_layout(
                    &adjustments.apply(definition),
                    endpoint.as_ref(),
                    declared,
                ))
            });
            let formerly = formerly(device, endpoint.as_ref())
                .unwrap_or_else(|| suffixed(&self.identity(index), endpoint.as_ref()));
            let name = &declared.name;
            self.add((index, endpoint.as_ref()), name.clone(), name.clone(), layout.clone(), Some(formerly));
            taken.entry((index, endpoint)).or_default().push(declared);
        }
        let ranged_over = self.bindings.program.ranged_interfaces();
        let mut models: HashMap<(*const Definition, Adjustments), Arc<ModelEntities>> = HashMap::default();
        for index in 0..self.devices.len() {
            let device = self.devices[index].device;
            // A group is an entity only if it is declared, or its members would get each command twice.
            if device.is_group() {
                continue;
            }
            let Ok(definition) = &device.definition else { continue };
            let adjustments = self.bindings.device_tables.adjustments(
                device,
                &self.devices[index].table,
                &endpoints(definition),
            );
            let model = models
                .entry((Arc::as_ptr(definition), adjustments))
                .or_insert_with_key(|(_, adjustments)| {
                    Arc::new(match self.bindings.software(self.listings[self.devices[index].link].link) {
                        Some(software) => {
                            let stated = adjustments.interfaces.iter().map(|(_, name)| name);
                            let names: Vec<Name> =
                                software.interfaces(device).iter().chain(stated).cloned().collect();
                            self.bindings.named_model_entities(definition, &names)
                        }
                        None => self.bindings.model_entities(definition, adjustments),
                    })
                })
                .clone();
            self.devices[index].warnings.extend(model.warnings.iter().cloned());
            let identity = self.identity(index);
            if identity != device.id {
                self.devices[index].warnings.push(
                    "another link lists the same address; remove the device from the one that it has left"
                        .into(),
                );
            }
            for (endpoint, layout) in
                model.layouts.iter().filter(|(endpoint, _)| !taken.contains_key(&(index, endpoint.clone())))
            {
                let (entity, name) = (
                    suffixed(&identity, endpoint.as_ref()),
                    suffixed(self.devices[index].name(), endpoint.as_ref()),
                );
                if self.bindings.program.entity(&entity).is_none() {
                    self.add(
                        (index, endpoint.as_ref()),
                        entity,
                        name,
                        layout.clone(),
                        formerly(device, endpoint.as_ref()),
                    );
                }
            }
            for (endpoint, layout) in &model.layouts {
                if let Some(declared) = taken.get(&(index, endpoint.clone())) {
                    let lost = lost_interfaces(declared, &layout.kind, &ranged_over);
                    self.devices[index].note_lost_interfaces(&declared[0].name, lost);
                }
            }
            self.devices[index].model = Some(model);
        }
    }

    fn add_setters(&mut self) {
        for found in &mut self.devices {
            let software = self.bindings.software(self.listings[found.link].link);
            if !software.is_some_and(|software| matches!(software.kind, SoftwareKind::Variables(_))) {
                continue;
            }
            let entities: Vec<_> =
                found.entities.iter().map(|entity| (&entity.arrival.entity, &*entity.layout)).collect();
            let all: Vec<_> = entities.iter().map(|(_, layout)| setters(layout, &entities)).collect();
            found.entities.iter_mut().zip(all).for_each(|(entity, setters)| entity.setters = setters);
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

    fn add(
        &mut self,
        (index, endpoint): (usize, Option<&Name>),
        entity: Name,
        name: Name,
        layout: Arc<Layout>,
        formerly: Option<Name>,
    ) {
        // A software device's address is its name, which can be its entity's too.
        let formerly = formerly.filter(|formerly| *formerly != entity);
        let attributes = self.attributes(index, endpoint, &entity, name, &layout.kind);
        let found = &mut self.devices[index];
        for warning in &layout.warnings {
            if !found.warnings.contains(warning) {
                found.warnings.push(warning.clone());
            }
        }
        let arrival = Arrival { entity, interfaces: layout.kind.interfaces.clone(), attributes };
        found.entities.push(DiscoveredEntity {
            arrival,
            formerly,
            layout,
            setters: Vec::new(),
            lost_interfaces: Vec::new(),
        });
    }

    /// An attribute's value comes from the program, or else `[devices]`, the device's name or the link's table.
    fn attributes(
        &mut self,
        index: usize,
        endpoint: Option<&Name>,
        entity: &Name,
        name: Name,
        kind: &Kind,
    ) -> Vec<(Name, Option<Value>)> {
        let DiscoveredDevice { link, device, table, warnings, .. } = &mut self.devices[index];
        let stated = self.bindings.program.entity(entity).map_or(&[][..], |declared| &declared.attributes);
        let parts = match self.bindings.software(self.listings[*link].link).filter(|own| !own.is_physical()) {
            Some(software) => software.room_of(device).into_iter().collect(),
            None => (table.name.iter().chain([&device.name]))
                .find_map(|name| self.bindings.patterns.iter().find_map(|pattern| pattern.read(name)))
                .unwrap_or_default(),
        };
        let attributes =
            kind.members().iter().filter(|member| member.role == Role::Attribute).map(|member| {
                let attribute = &member.name;
                let in_name = || {
                    let (_, text) = parts.iter().find(|(named, _)| attribute == named)?;
                    let value =
                        Pattern::value(text, &member.value_type).and_then(|value| member.convert(&value));
                    warnings.extend(value.is_none().then(|| {
                        format!(
                            "its name gives `{text}` for `{attribute}`, which holds {}",
                            member.type_in_words()
                        )
                    }));
                    value
                };
                let value = stated
                    .iter()
                    .find(|(stated, _)| stated == attribute)
                    .map(|(_, value)| value.clone())
                    .or_else(|| {
                        self.bindings.attribute_value(
                            self.bindings.device_tables.attribute(device, table, endpoint, attribute)?,
                            member,
                        )
                    })
                    .or_else(in_name);
                let value = value.or_else(|| {
                    self.bindings
                        .attribute_value(self.listings[*link].attributes.get(attribute.as_str())?, member)
                });
                (
                    attribute.clone(),
                    value
                        .or_else(|| member.default.clone())
                        .or_else(|| member.is_built_in().then(|| Value::String(name.clone()))),
                )
            });
        attributes.collect()
    }
}

/// Gives the interfaces by which rules would have covered the device as one of `discovered`, and do not because it is
/// declared.
fn lost_interfaces(declared: &[&Declared], discovered: &Kind, ranged_over: &[&Interface]) -> Vec<Name> {
    let is_lost = |interface: &&&Interface| {
        discovered.includes(&interface.kind)
            && !declared.iter().any(|entity| entity.kind.includes(&interface.kind))
    };
    ranged_over.iter().filter(is_lost).map(|interface| interface.name.clone()).collect()
}

fn suffixed(name: &Name, endpoint: Option<&Name>) -> Name {
    endpoint.map_or_else(|| name.clone(), |endpoint| format!("{name}/{endpoint}").into())
}
