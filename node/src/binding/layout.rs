//! Which entities a model of device can be, and through which properties.

use std::sync::Arc;

use hw::{Definition, Property, Shape};
use lang::{Declared, Interface, Kind, Member, Role, spelling};
use protocol::Name;

use super::reader::Reader;
use super::settings::MemberBinding;
use super::writer::Writer;
use super::{Bindings, supplied};

/// One kind of entity on one model of device. All such entities share it.
#[derive(Debug)]
pub(crate) struct Layout {
    pub kind: Kind,
    pub readers: Vec<Reader>,
    pub writers: Vec<Writer>,
    /// The keys that are read and that the device can be asked for.
    pub watched: Vec<Name>,
    /// What its user should know.
    pub warnings: Vec<String>,
}

/// The entities that a discovered device of one model becomes.
#[derive(Default)]
pub(crate) struct Units {
    /// Each with its endpoint; with none, it is the device itself.
    pub layouts: Vec<(Option<Name>, Arc<Layout>)>,
    /// The bound interfaces that it is not of, each with the reason.
    pub refusals: Vec<(Name, String)>,
}

impl Bindings {
    pub(crate) fn units(&self, definition: &Definition) -> Units {
        let mut units = Units::default();
        let mut members: Vec<(Option<&Name>, Vec<&Interface>)> = [None]
            .into_iter()
            .chain(endpoints(definition).into_iter().map(Some))
            .map(|endpoint| (endpoint, Vec::new()))
            .collect();
        for interface in self.bound() {
            // Whether it fits, and if so whether through an endpoint's own properties.
            let fits: Vec<Result<bool, String>> =
                members.iter().map(|(endpoint, _)| self.fits(definition, *endpoint, interface)).collect();
            let like_endpoints = fits[1..].iter().filter(|fit| **fit == Ok(true)).count();
            let as_a_whole = fits[0] == Ok(false) || fits[0] == Ok(true) && like_endpoints < 2;
            let by_endpoint = !(as_a_whole && fits[0] == Ok(true));
            let mut refusal = fits[0].clone().err().filter(|_| like_endpoints == 0);
            for ((endpoint, interfaces), fit) in members.iter_mut().zip(&fits) {
                if if endpoint.is_none() { as_a_whole } else { by_endpoint && *fit == Ok(true) } {
                    interfaces.push(interface);
                    if let Err(clash) = self.program.kind(&names(interfaces)) {
                        interfaces.pop();
                        refusal = Some(clash.to_string());
                    }
                }
            }
            units.refusals.extend(refusal.map(|reason| (interface.name.clone(), reason)));
        }
        for (endpoint, interfaces) in members {
            if let Ok(kind) = self.program.kind(&names(&interfaces)) {
                units.layouts.push((
                    endpoint.cloned(),
                    Arc::new(self.layout(definition, endpoint, &interfaces, kind)),
                ));
            }
        }
        units
    }

    /// The one entity of a device whose table in the site file names its interfaces, if it does.
    pub(crate) fn named_units(&self, definition: &Definition, names: &[Name]) -> Units {
        let interfaces: Vec<&Interface> =
            names.iter().filter_map(|name| self.program.interface(name)).collect();
        let layout = |kind| (None, Arc::new(self.layout(definition, None, &interfaces, kind)));
        Units { layouts: self.program.kind(names).into_iter().map(layout).collect(), refusals: Vec::new() }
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
        self.layout(definition, endpoint, &interfaces, Kind::clone(&declared.kind))
    }

    fn fits(
        &self,
        definition: &Definition,
        endpoint: Option<&Name>,
        interface: &Interface,
    ) -> Result<bool, String> {
        let kind = self.device_kind(interface);
        let is_of_kind = |property: &Property| {
            property.kind.as_deref() == kind
                && endpoint.is_none_or(|own| property.endpoint.as_ref() == Some(own))
        };
        if let Some(kind) = kind.filter(|_| !definition.properties.iter().any(is_of_kind)) {
            return Err(format!("it is not of the kind `{kind}`"));
        }
        let mut fitter = Fitter::new(definition, endpoint, interface.kind.clone());
        supplied(interface.kind.members())
            .try_for_each(|member| fitter.bind(member, &self.member_binding(&[interface], member), kind))?;
        Ok(fitter.uses_an_endpoint)
    }

    fn layout(
        &self,
        definition: &Definition,
        endpoint: Option<&Name>,
        interfaces: &[&Interface],
        kind: Kind,
    ) -> Layout {
        let mut fitter = Fitter::new(definition, endpoint, kind.clone());
        for member in supplied(kind.members()) {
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
            let bound = super::misfit(member, &binding)
                .map_or_else(|| fitter.bind(member, &binding, self.device_kind(owner)), Err);
            fitter.layout.warnings.extend(
                bound.err().map(|reason| format!("`{}` is not bound, because {reason}", member.name)),
            );
        }
        fitter.layout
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

struct Fitter<'a> {
    definition: &'a Definition,
    endpoint: Option<&'a Name>,
    uses_an_endpoint: bool,
    layout: Layout,
}

impl<'a> Fitter<'a> {
    fn new(definition: &'a Definition, endpoint: Option<&'a Name>, kind: Kind) -> Self {
        let layout = Layout {
            kind,
            readers: Vec::new(),
            writers: Vec::new(),
            watched: Vec::new(),
            warnings: Vec::new(),
        };
        Self { definition, endpoint, uses_an_endpoint: false, layout }
    }

    /// `binding` must have the form that `member` needs.
    fn bind(&mut self, member: &Member, binding: &MemberBinding, kind: Option<&str>) -> Result<(), String> {
        let chains = binding
            .properties
            .iter()
            .map(|source| self.find(&source.property, kind))
            .collect::<Result<Vec<_>, _>>()?;
        let mut sources = chains.iter().zip(&binding.properties);
        let Role::Action { cumulative, parameters } = &member.role else {
            return sources.try_for_each(|(chain, source)| {
                let reader = Reader::new(member, chain, source)?;
                if reader.occurs && !reader.member_is_momentary {
                    self.layout.warnings.push(format!(
                        "declare `{}` as a `momentary event`, or the same press twice in a row counts once",
                        member.name
                    ));
                }
                self.layout.watched.extend(
                    chain
                        .first()
                        .filter(|top| top.access.readable && !reader.occurs)
                        .map(|top| top.key.clone()),
                );
                self.layout.readers.push(reader);
                Ok(())
            });
        };
        let mut writer = Writer::new(member.name.clone(), *cumulative);
        let mut tops: Vec<&Property> = chains.iter().filter_map(|chain| chain.first().copied()).collect();
        for (key, value) in &binding.payload {
            match (self.top(key, kind), Writer::needed_by(key)) {
                (Err(_), Some(needed)) => writer.add_unlisted(key, self.top(needed, kind)?, value),
                (found, _) => {
                    let property = found?;
                    writer.add_fixed(property, value)?;
                    tops.push(property);
                }
            }
        }
        if parameters.is_empty() {
            sources.try_for_each(|(chain, source)| writer.add_trigger(chain, source))?;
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
        self.layout.writers.push(writer.finish());
        Ok(())
    }

    /// The properties from the top down to `wanted`.
    fn find(&mut self, wanted: &str, kind: Option<&str>) -> Result<Vec<&'a Property>, String> {
        let whole = self.top(wanted, kind);
        let Some((top, parts)) = wanted.split_once('.').filter(|_| whole.is_err()) else {
            return Ok(vec![whole?]);
        };
        let mut chain = vec![self.top(top, kind)?];
        for part in parts.split('.') {
            let inner = chain.last().and_then(|outer| match &outer.shape {
                Shape::Composite(inner) => inner
                    .iter()
                    .find(|inner| inner.key == part)
                    .or_else(|| inner.iter().find(|inner| inner.name == part)),
                _ => None,
            });
            chain.push(inner.ok_or_else(|| format!("it has no `{wanted}`"))?);
        }
        Ok(chain)
    }

    /// By key or by name; one of the wanted kind and of this endpoint comes first.
    fn top(&mut self, wanted: &str, kind: Option<&str>) -> Result<&'a Property, String> {
        let Definition { properties, skipped, .. } = self.definition;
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
