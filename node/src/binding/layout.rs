//! Which entities a model of device can be, and through which properties.

use std::sync::Arc;

use hw::{Definition, Property, Shape};
use lang::{Declared, Interface, Kind, Member, Role, Type, spelling};
use protocol::Name;

use super::control::Control;
use super::device_tables::Adjustments;
use super::reader::Reader;
use super::settings::MemberBinding;
use super::unlisted::BindableDevice;
use super::writer::Writer;
use super::{Bindings, device_members};

/// The momentary event that any device can supply, for a change that none of our commands explains.
pub(crate) const TOUCHED: Name = arcstr::literal!("touched");

/// Which device property each member of an entity is read from or written to, for one model of device. All such entities share it.
#[derive(Debug)]
pub(crate) struct Layout {
    pub kind: Kind,
    pub readers: Vec<Reader>,
    pub writers: Vec<Writer>,
    /// A change of one of these that no command explains is a touch.
    pub controls: Vec<Control>,
    /// Whether the entity has the event [`TOUCHED`], and it is bound to no property.
    pub has_touched: bool,
    /// The keys that events are read from, and that the device can be asked for.
    pub watched: Vec<Name>,
    /// What the user should be told about this mapping.
    pub warnings: Vec<String>,
}

/// The entities that a discovered device of one model becomes.
#[derive(Default)]
pub(crate) struct ModelEntities {
    /// Each entity's endpoint and layout. With no endpoint, the entity is the whole device.
    pub layouts: Vec<(Option<Name>, Arc<Layout>)>,
    /// Each bound interface that the device does not fit, with the reason.
    pub refusals: Vec<(Name, String)>,
    /// What the user should be told about the device.
    pub warnings: Vec<String>,
}

/// Through which properties a device fits an interface.
#[derive(Clone, Copy, PartialEq)]
enum Fit {
    /// None of them belongs to an endpoint.
    WholeDevice,
    /// At least one belongs to an endpoint, as a gang of a wall switch does.
    Endpoint,
}

impl Bindings {
    pub(crate) fn model_entities(&self, definition: &Definition, adjustments: &Adjustments) -> ModelEntities {
        let definition = &BindableDevice::new(&adjustments.apply(definition));
        let is_stated = |endpoint: Option<&Name>, interface: &Interface| {
            adjustments.interfaces.contains(&(endpoint.cloned(), interface.name.clone()))
        };
        let mut model = ModelEntities::default();
        let mut interfaces_by_endpoint: Vec<(Option<&Name>, Vec<&Interface>)> = [None]
            .into_iter()
            .chain(endpoints(&definition.definition).into_iter().map(Some))
            .map(|endpoint| (endpoint, Vec::new()))
            .collect();
        let fewest_gangs = if adjustments.names_an_endpoint() { 1 } else { 2 };
        for interface in self.program.interfaces() {
            let is_offered = self.bind.contains_key(interface.name.as_str()) || is_stated(None, interface);
            let is_named = adjustments.interfaces.iter().any(|(_, name)| *name == interface.name);
            if !is_offered && !is_named {
                continue;
            }
            let fits: Vec<Result<Fit, String>> = interfaces_by_endpoint
                .iter()
                .map(|(endpoint, _)| self.fits(definition, *endpoint, interface))
                .collect();
            let (device_fit, endpoint_fits) = (&fits[0], &fits[1..]);
            let fitting_endpoints = endpoint_fits.iter().filter(|fit| **fit == Ok(Fit::Endpoint)).count();
            // A switch with one gang is one entity. With several gangs, each is an entity of its own.
            let as_a_whole = *device_fit == Ok(Fit::WholeDevice)
                || *device_fit == Ok(Fit::Endpoint) && fitting_endpoints < fewest_gangs;
            let by_endpoint = !(as_a_whole && *device_fit == Ok(Fit::Endpoint));
            let mut refusal = device_fit.clone().err().filter(|_| fitting_endpoints == 0);
            for ((endpoint, interfaces), fit) in interfaces_by_endpoint.iter_mut().zip(&fits) {
                let has_interface = match endpoint {
                    None => is_offered && as_a_whole,
                    Some(_) if is_stated(*endpoint, interface) => fit.is_ok(),
                    Some(_) => is_offered && by_endpoint && *fit == Ok(Fit::Endpoint),
                };
                if has_interface {
                    interfaces.push(interface);
                    if let Err(clash) = self.program.kind(&names(interfaces)) {
                        interfaces.pop();
                        refusal = Some(clash.to_string());
                    }
                }
            }
            let unmet = refusal.iter().filter(|_| is_named);
            model
                .warnings
                .extend(unmet.map(|reason| format!("it is no `{}`, because {reason}", interface.name)));
            model.refusals.extend(refusal.map(|reason| (interface.name.clone(), reason)));
        }
        for (endpoint, interfaces) in interfaces_by_endpoint {
            if let Ok(kind) = self.program.kind(&names(&interfaces)) {
                model.layouts.push((
                    endpoint.cloned(),
                    Arc::new(self.layout(definition, endpoint, &interfaces, kind)),
                ));
            }
        }
        model
    }

    /// Gives the one entity of a device whose table in the site file names its interfaces, if it does.
    pub(crate) fn named_model_entities(&self, definition: &Definition, names: &[Name]) -> ModelEntities {
        let interfaces: Vec<&Interface> =
            names.iter().filter_map(|name| self.program.interface(name)).collect();
        let layout =
            |kind| (None, Arc::new(self.layout(&BindableDevice::new(definition), None, &interfaces, kind)));
        ModelEntities {
            layouts: self.program.kind(names).into_iter().map(layout).collect(),
            ..ModelEntities::default()
        }
    }

    /// A declared entity gets the members that its device can supply, and a warning for each other.
    pub(crate) fn declared_layout(
        &self,
        definition: &Definition,
        endpoint: Option<&Name>,
        declared: &Declared,
    ) -> Layout {
        let interfaces: Vec<&Interface> =
            declared.kind.interfaces.iter().filter_map(|name| self.program.interface(name)).collect();
        self.layout(&BindableDevice::new(definition), endpoint, &interfaces, Kind::clone(&declared.kind))
    }

    /// Says for each of these interfaces why the device is not of it, if it would be on a link that can send every key.
    pub(crate) fn beyond_link(&self, definition: &Definition, interfaces: &[&Interface]) -> Vec<String> {
        if definition.skipped.is_empty() {
            return Vec::new();
        }
        let as_linked = BindableDevice::new(definition);
        let ideal = BindableDevice::new(&Definition { skipped: Vec::new(), ..definition.clone() });
        let places: Vec<_> = [None].into_iter().chain(endpoints(definition).into_iter().map(Some)).collect();
        let refusal = |interface: &&Interface| {
            let mut ideal_places =
                places.iter().filter(|place| self.fits(&ideal, **place, interface).is_ok());
            let reason = ideal_places.find_map(|place| self.fits(&as_linked, *place, interface).err())?;
            Some(format!("it is no `{}`, because {reason}", interface.name))
        };
        interfaces.iter().filter_map(refusal).collect()
    }

    fn fits(
        &self,
        device: &BindableDevice,
        endpoint: Option<&Name>,
        interface: &Interface,
    ) -> Result<Fit, String> {
        let kind = self.device_kind(interface);
        let is_of_kind = |property: &Property| {
            property.kind.as_deref() == kind
                && endpoint.is_none_or(|own| property.endpoint.as_ref() == Some(own))
        };
        if let Some(kind) = kind.filter(|_| !device.definition.properties.iter().any(is_of_kind)) {
            return Err(format!("it is not of the kind `{kind}`"));
        }
        let mut builder = LayoutBuilder::new(device, endpoint, interface.kind.clone());
        device_members(interface.kind.members())
            .try_for_each(|member| builder.bind(member, &self.member_binding(&[interface], member), kind))?;
        Ok(if builder.uses_an_endpoint { Fit::Endpoint } else { Fit::WholeDevice })
    }

    fn layout(
        &self,
        device: &BindableDevice,
        endpoint: Option<&Name>,
        interfaces: &[&Interface],
        kind: Kind,
    ) -> Layout {
        let mut builder = LayoutBuilder::new(device, endpoint, kind.clone());
        for member in device_members(kind.members()) {
            // Of the interfaces that have the member, the first that no other refines decides.
            let having = || {
                interfaces.iter().copied().filter(|interface| interface.kind.member(&member.name).is_some())
            };
            let Some(owner) = having()
                .find(|one| !having().any(|other| other.name != one.name && other.kind.includes(&one.kind)))
            else {
                continue;
            };
            let binding = self.member_binding(&[owner], member);
            let bound = super::binding_problem(member, &binding)
                .map_or_else(|| builder.bind(member, &binding, self.device_kind(owner)), Err);
            builder.layout.warnings.extend(
                bound.err().map(|reason| format!("`{}` is not bound, because {reason}", member.name)),
            );
        }
        builder.finish()
    }
}

fn names(interfaces: &[&Interface]) -> Vec<Name> {
    interfaces.iter().map(|interface| interface.name.clone()).collect()
}

pub(crate) fn endpoints(definition: &Definition) -> Vec<&Name> {
    let mut endpoints = Vec::new();
    for endpoint in definition.properties.iter().filter_map(|property| property.endpoint.as_ref()) {
        if !endpoints.contains(&endpoint) {
            endpoints.push(endpoint);
        }
    }
    endpoints
}

struct LayoutBuilder<'a> {
    device: &'a BindableDevice,
    endpoint: Option<&'a Name>,
    uses_an_endpoint: bool,
    /// The top-level properties that actions write.
    written: Vec<&'a Property>,
    layout: Layout,
}

impl<'a> LayoutBuilder<'a> {
    fn new(device: &'a BindableDevice, endpoint: Option<&'a Name>, kind: Kind) -> Self {
        let layout = Layout {
            kind,
            readers: Vec::new(),
            writers: Vec::new(),
            controls: Vec::new(),
            has_touched: false,
            watched: Vec::new(),
            warnings: Vec::new(),
        };
        Self { device, endpoint, uses_an_endpoint: false, written: Vec::new(), layout }
    }

    fn finish(mut self) -> Layout {
        let is_own = |property: &Property| {
            property.endpoint.as_ref() == self.endpoint
                || self.written.iter().any(|written| written.endpoint == property.endpoint)
        };
        let controls = self.device.definition.properties.iter().filter(|property| {
            self.written.iter().any(|written| written.key == property.key)
                || self.layout.has_touched && Control::is_main(property) && is_own(property)
        });
        let has_features = self.written.iter().any(|written| written.kind.is_some());
        let control = |property| {
            Control::new(property, has_features && property.kind.is_none() && !Control::is_main(property))
        };
        self.layout.controls = controls.filter_map(control).collect();
        if self.layout.has_touched {
            // A change can be seen only if the value before it is known.
            let properties =
                self.device.definition.properties.iter().filter(|property| property.access.readable);
            let controls = &self.layout.controls;
            let asked =
                properties.filter(|property| controls.iter().any(|control| control.key == property.key));
            self.layout.watched.extend(asked.map(|property| property.key.clone()));
        }
        self.layout
    }

    /// `binding` must have the form that `member` needs.
    fn bind(&mut self, member: &Member, binding: &MemberBinding, kind: Option<&str>) -> Result<(), String> {
        let (uses_an_endpoint, written) = (self.uses_an_endpoint, self.written.len());
        let Err(reason) = self.bind_first_choice(member, binding, kind) else { return Ok(()) };
        let Some(otherwise) = &binding.otherwise else { return Err(reason) };
        self.uses_an_endpoint = uses_an_endpoint;
        self.written.truncate(written);
        self.bind(member, otherwise, kind).map_err(|other| format!("{reason}, and {other}"))
    }

    fn bind_first_choice(
        &mut self,
        member: &Member,
        binding: &MemberBinding,
        kind: Option<&str>,
    ) -> Result<(), String> {
        let is_touched = member.name == TOUCHED
            && (&member.role, &member.value_type) == (&Role::Event { momentary: true }, &Type::Boolean)
            && *binding == MemberBinding::plain(&TOUCHED);
        if is_touched && self.top_level(&TOUCHED, kind).is_err() {
            self.layout.has_touched = true;
            return Ok(());
        }
        let chains = binding
            .properties
            .iter()
            .map(|source| self.find(&source.property, kind))
            .collect::<Result<Vec<_>, _>>()?;
        let mut sources = chains.iter().zip(&binding.properties);
        let Role::Action { cumulative, parameters } = &member.role else {
            return sources.try_for_each(|(chain, source)| {
                let reader = Reader::new(member, chain, source)?;
                if reader.property_is_momentary && !reader.member_is_momentary {
                    self.layout.warnings.push(format!(
                        "declare `{}` as a `momentary event`, or the same press twice in a row counts once",
                        member.name
                    ));
                }
                self.layout.watched.extend(
                    chain
                        .first()
                        .filter(|top| top.access.readable && !reader.property_is_momentary)
                        .map(|top| top.key.clone()),
                );
                self.layout.readers.push(reader);
                Ok(())
            });
        };
        let mut writer = Writer::new(member.name.clone(), *cumulative);
        let mut tops: Vec<&Property> = chains.iter().filter_map(|chain| chain.first().copied()).collect();
        for (key, value) in &binding.payload {
            let property = self.top_level(key, kind)?;
            writer.add_fixed(property, value)?;
            tops.push(property);
        }
        if parameters.is_empty() {
            sources.try_for_each(|(chain, source)| writer.add_without_argument(chain, source))?;
        } else {
            sources
                .zip(parameters)
                .try_for_each(|((chain, source), parameter)| writer.add_argument(chain, source, parameter))?;
        }
        if kind.is_none() && tops.iter().any(|top| top.kind.as_deref() == Some("lock")) {
            self.layout.warnings.push(format!(
                "`{}` locks and unlocks it; set `kind` in the `[bind]` table, to `lock` if that is meant",
                member.name
            ));
        }
        let acted_on = self
            .device
            .unlisted
            .iter()
            .filter(|it| !it.is_part && tops.iter().any(|top| top.key == it.property.key));
        let properties = &self.device.definition.properties;
        self.written
            .extend(acted_on.filter_map(|it| properties.iter().find(|listed| listed.key == it.acts_on)));
        self.written.extend(tops);
        self.layout.writers.push(writer.finish());
        Ok(())
    }

    /// Gives the chain of properties from the top level down to `wanted`.
    fn find(&mut self, wanted: &str, kind: Option<&str>) -> Result<Vec<&'a Property>, String> {
        let whole = self.top_level(wanted, kind);
        let Some((top, parts)) = wanted.split_once('.').filter(|_| whole.is_err()) else {
            return Ok(vec![whole?]);
        };
        let mut chain = vec![self.top_level(top, kind)?];
        for part in parts.split('.') {
            let inner = chain.last().and_then(|outer| match &outer.shape {
                Shape::Composite(inner) => inner
                    .iter()
                    .find(|inner| inner.key == part)
                    .or_else(|| inner.iter().find(|inner| inner.name == part)),
                _ => None,
            });
            let absence =
                || match self.device.definition.skipped.iter().find(|skipped| skipped.what == wanted) {
                    Some(skipped) => format!("its `{wanted}` cannot be used: {}", skipped.reason),
                    None => format!("it has no `{wanted}`"),
                };
            chain.push(inner.ok_or_else(absence)?);
        }
        Ok(chain)
    }

    /// Finds a property by key or by name. One of the wanted kind and of this endpoint is preferred.
    fn top_level(&mut self, wanted: &str, kind: Option<&str>) -> Result<&'a Property, String> {
        let Definition { properties, skipped, .. } = &self.device.definition;
        let in_reach = |property: &&Property| {
            self.endpoint.is_none()
                || property.endpoint.is_none()
                || property.endpoint.as_ref() == self.endpoint
        };
        let rank = |property: &Property| {
            (
                kind.is_some() && property.kind.as_deref() == kind,
                property.endpoint.as_ref() == self.endpoint,
                property.key == wanted,
            )
        };
        let candidates = || {
            properties
                .iter()
                .filter(in_reach)
                .filter(|property| property.key == wanted || property.name == wanted)
        };
        let best = candidates().map(rank).max();
        match candidates().filter(|property| Some(rank(property)) == best).collect::<Vec<_>>()[..] {
            [property] => {
                self.uses_an_endpoint |= property.endpoint.is_some();
                Ok(property)
            }
            [] => Err(match skipped.iter().find(|skipped| skipped.what == wanted) {
                Some(skipped) => format!("its `{wanted}` cannot be used: {}", skipped.reason),
                None => {
                    match spelling::nearest(wanted, properties.iter().map(|property| property.key.as_str())) {
                        Some(near) => format!("it has no `{wanted}` (it has `{near}`)"),
                        None => format!("it has no `{wanted}`"),
                    }
                }
            }),
            ref several => {
                let keys: Vec<&str> = several.iter().map(|property| property.key.as_str()).collect();
                Err(format!("`{wanted}` could be {}", spelling::alternatives(&keys)))
            }
        }
    }
}
