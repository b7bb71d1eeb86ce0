//! How a device's properties become an entity's members.

mod claims;
mod control;
mod description;
mod device_tables;
mod layout;
mod names;
mod reader;
mod setters;
pub mod settings;
mod silence;
#[cfg(test)]
mod tests;
mod unlisted;
mod writer;

use std::collections::BTreeMap;
use std::sync::Arc;

pub(crate) use control::{Control, DeviceClass, Scale};
pub use description::{BindingDescription, BoundAction, BoundProperty};
pub(crate) use device_tables::Adjustments;
use device_tables::{DeviceTables, SWITCHED_KINDS};
use lang::{Declared, Interface, Kind, Member, Program, Role, Type, spelling};
pub(crate) use layout::{Layout, ModelEntities, TOUCHED, endpoints};
pub use names::Pattern;
use protocol::{Name, Value};
pub(crate) use setters::setters;
pub use settings::{Attributes, Settings};
use settings::{Bind, DeviceEntry, DeviceTable, MemberBinding};
pub use silence::SilenceLimit;
pub(crate) use writer::PreparedWrite;

use crate::software::Software;

const KINDS: [&str; 6] = ["light", "switch", "climate", "cover", "lock", "fan"];

/// Something in the site file that does not fit the program.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SettingsError {
    /// The keys that lead to it. A position in a list is a number.
    pub path: Vec<String>,
    /// What is wrong.
    pub message: String,
    /// How to mend it.
    pub hint: Option<String>,
    /// Whether the site can run all the same.
    pub is_warning: bool,
}

impl SettingsError {
    /// Makes an error that stops the site from running.
    pub fn new(path: &[&str], message: String, hint: Option<String>) -> Self {
        Self { path: path.iter().map(|key| (*key).to_owned()).collect(), message, hint, is_warning: false }
    }
}

/// A program and the site file's binding tables, checked against each other.
pub struct Bindings {
    pub(crate) program: Arc<Program>,
    bind: BTreeMap<String, Bind>,
    pub(crate) patterns: Vec<Pattern>,
    /// The name or address of each declared entity's device, where the site file gives one.
    pub(crate) devices: BTreeMap<String, String>,
    pub(crate) device_tables: DeviceTables,
    /// The software devices, by the name of their link.
    pub(crate) software: BTreeMap<Name, Software>,
    /// The `[[silence]]` tables, in the order of the site file.
    pub silence: Vec<SilenceLimit>,
}

impl Bindings {
    /// Checks `settings` against `program`. The result is fit to use if only warnings were added to `errors`.
    pub fn new(program: Arc<Program>, settings: Settings, errors: &mut Vec<SettingsError>) -> Self {
        let mut bindings = Self {
            program,
            bind: settings.bind,
            patterns: Vec::new(),
            devices: BTreeMap::new(),
            device_tables: DeviceTables::default(),
            software: BTreeMap::new(),
            silence: Vec::new(),
        };
        for (name, bind) in &bindings.bind {
            bindings.check_bind(name, bind, errors);
        }
        for (position, text) in settings.discovery.names.iter().enumerate() {
            let path = ["discovery", "names", &position.to_string()];
            match Pattern::new(text) {
                Ok(pattern) => {
                    errors.extend(
                        pattern
                            .attributes()
                            .filter_map(|attribute| bindings.attribute_declarations(&path, attribute).err()),
                    );
                    bindings.patterns.push(pattern);
                }
                Err(message) => errors.push(SettingsError::new(
                    &path,
                    message,
                    Some("a pattern looks like \"light_{room}_*\"".into()),
                )),
            }
        }
        for (key, entry) in settings.devices {
            match entry {
                DeviceEntry::Declared(device) => drop(bindings.devices.insert(key, device)),
                DeviceEntry::Table(table) => bindings.add_device_table(&key, table, errors),
            }
        }
        for entity in bindings.devices.keys().filter(|entity| bindings.program.entity(entity).is_none()) {
            let hint =
                spelling::hint(entity, bindings.program.entities().map(|declared| declared.name.as_str()));
            errors.push(SettingsError::new(
                &["devices", entity],
                format!("the program declares no entity called `{entity}`"),
                hint,
            ));
        }
        bindings.check_claims(errors);
        bindings
    }

    fn add_device_table(&mut self, key: &str, table: DeviceTable, errors: &mut Vec<SettingsError>) {
        if let Some(kind) = table.kind.as_deref().filter(|kind| !SWITCHED_KINDS.contains(kind)) {
            let hint = match self.program.interface(kind) {
                Some(_) => format!("for an interface, write `interface = \"{kind}\"`"),
                None => format!("it can be {}", spelling::alternatives(&SWITCHED_KINDS)),
            };
            let message = format!("a device cannot be given the kind `{kind}`");
            errors.push(SettingsError::new(&["devices", key, "kind"], message, Some(hint)));
        }
        let interfaces: Vec<Name> = table.interface.iter().map(Name::from).collect();
        if let Some(message) = self.interfaces_problem(&interfaces) {
            errors.push(SettingsError::new(&["devices", key, "interface"], message, None));
        }
        self.check_attributes(&["devices", key, "attributes"], &table.attributes, errors);
        if let Err(message) = self.device_tables.add(key, table) {
            errors.push(SettingsError::new(&["devices", key], message.into(), None));
        }
    }

    /// Says why no device can be of these interfaces, if that is so.
    pub(crate) fn interfaces_problem(&self, interfaces: &[Name]) -> Option<String> {
        let per = interfaces.iter().find(|name| self.program.is_per_interface(name));
        per.map(|name| {
            format!(
                "`{name}` is declared with `per`, so the program makes its entities and no device can be one"
            )
        })
        .or_else(|| Some(self.program.kind(interfaces).err().filter(|_| !interfaces.is_empty())?.to_string()))
    }

    /// Gives the keys of the tables under `[devices]` that fit none of these names and addresses.
    pub fn unused_device_tables(&self, names: &[&str]) -> Vec<&str> {
        self.device_tables.unused(names)
    }

    /// Gives the program that the bindings are for.
    pub fn program(&self) -> &Arc<Program> {
        &self.program
    }

    /// Gives the name or address of a declared entity's device. One that has only state and derived events has a
    /// device only if the site file gives it one.
    pub(crate) fn wanted_device<'a>(&'a self, declared: &'a Declared) -> Option<&'a str> {
        let stated = self.devices.get(declared.name.as_str()).map(String::as_str);
        stated.or((!declared.kind.is_computed()).then_some(&declared.name))
    }

    pub(crate) fn software(&self, link: &str) -> Option<&Software> {
        self.software.get(link)
    }

    /// Gives each action of `kind` that writes the very property that one of its events reads, with that event.
    pub fn answers(&self, kind: &Kind) -> Vec<(Name, Name)> {
        let interfaces: Vec<&Interface> =
            kind.interfaces.iter().filter_map(|name| self.program.interface(name)).collect();
        let bound = device_members(kind.members())
            .map(|member| (member, self.member_binding(&interfaces, member).properties));
        let (actions, events): (Vec<_>, Vec<_>) =
            bound.partition(|(member, _)| matches!(member.role, Role::Action { .. }));
        let pairs = actions.iter().flat_map(|(action, written)| {
            events
                .iter()
                .filter(move |(_, read)| read == written)
                .map(|(event, _)| (action.name.clone(), event.name.clone()))
        });
        pairs.collect()
    }

    /// Checks the `attributes` table that `path` leads to.
    pub fn check_attributes(&self, path: &[&str], attributes: &Attributes, errors: &mut Vec<SettingsError>) {
        for (name, json) in attributes {
            let path = [path, &[name]].concat();
            match self.attribute_declarations(&path, name) {
                Err(warning) => errors.push(warning),
                Ok(members) if members.iter().any(|member| self.attribute_value(json, member).is_some()) => {}
                Ok(members) => errors.push(SettingsError::new(
                    &path,
                    format!("`{name}` holds {}, which {json} is not", members[0].type_in_words()),
                    None,
                )),
            }
        }
    }

    /// Gives an attribute's value from the site file, if it is of the type.
    pub(crate) fn attribute_value(&self, json: &hw::Json, attribute: &Member) -> Option<Value> {
        match (json.as_i64(), &attribute.value_type) {
            // The library's floors and rooms are text, and many buildings number theirs.
            (Some(number), Type::String) if self.program.uses_standard() => {
                attribute.convert(&number.to_string().as_str().into())
            }
            _ => attribute.convert(&lang::trace::from_json(json)?),
        }
    }

    /// Gives each declaration of an attribute, or a warning if none has it.
    fn attribute_declarations(&self, path: &[&str], name: &str) -> Result<Vec<&Member>, SettingsError> {
        let attributes = || {
            self.program
                .interfaces()
                .flat_map(|interface| interface.kind.members())
                .filter(|member| member.role == Role::Attribute)
        };
        let declarations: Vec<&Member> = attributes().filter(|member| member.name == name).collect();
        if declarations.is_empty() {
            let near = spelling::nearest(name, attributes().map(|member| member.name.as_str()));
            let message = format!("no interface has an attribute called `{name}`, so it is not used");
            return Err(SettingsError {
                is_warning: true,
                ..SettingsError::new(path, message, near.map(|near| format!("did you mean `{near}`?")))
            });
        }
        Ok(declarations)
    }

    fn check_bind(&self, name: &str, bind: &Bind, errors: &mut Vec<SettingsError>) {
        let Some(interface) = self.program.interface(name) else {
            let hint =
                spelling::hint(name, self.program.interfaces().map(|interface| interface.name.as_str()));
            return errors.push(SettingsError::new(
                &["bind", name],
                format!("the program has no interface called `{name}`"),
                hint,
            ));
        };
        if let Some(message) = self.interfaces_problem(std::slice::from_ref(&interface.name)) {
            return errors.push(SettingsError::new(&["bind", name], message, None));
        }
        if let Some(kind) = bind.kind.as_deref().filter(|kind| !KINDS.contains(kind)) {
            errors.push(SettingsError::new(
                &["bind", name, "kind"],
                format!("there is no kind of device called `{kind}`"),
                spelling::hint(kind, KINDS),
            ));
        }
        for (member, binding) in &bind.members {
            let path = ["bind", name, "members", member];
            match device_members(interface.kind.members()).find(|known| known.name == *member) {
                Some(member) => errors.extend(
                    binding_problem(member, binding).map(|message| SettingsError::new(&path, message, None)),
                ),
                None => {
                    let hint = match interface.kind.member(member) {
                        Some(known) if known.role == Role::Attribute => {
                            Some("attributes come from `[discovery] names` and `attributes`".into())
                        }
                        Some(known) if known.is_computed() => {
                            Some("the program computes it, so it needs no device".into())
                        }
                        _ => spelling::hint(
                            member,
                            device_members(interface.kind.members()).map(|member| member.name.as_str()),
                        ),
                    };
                    errors.push(SettingsError::new(
                        &path,
                        format!("`{name}` has no event or action called `{member}` to bind"),
                        hint,
                    ));
                }
            }
        }
        for member in device_members(interface.kind.members())
            .filter(|member| !bind.members.contains_key(member.name.as_str()))
        {
            let message = binding_problem(member, &self.member_binding(&[interface], member));
            errors.extend(message.map(|message| {
                SettingsError::new(
                    &["bind", name],
                    message,
                    Some(format!("list `{}` under `members`", member.name)),
                )
            }));
        }
    }

    /// Gives the interfaces that discovered devices can join, in program order.
    pub(crate) fn bound_interfaces(&self) -> impl Iterator<Item = &Interface> {
        self.program.interfaces().filter(|interface| self.bind.contains_key(interface.name.as_str()))
    }

    /// Gives the `[bind]` tables of these interfaces and of their ancestors, nearest first.
    fn tables(&self, interfaces: &[&Interface]) -> Vec<&Bind> {
        let mut ancestors: Vec<&Interface> = self
            .bound_interfaces()
            .filter(|bound| interfaces.iter().any(|own| own.kind.includes(&bound.kind)))
            .collect();
        let ancestor_count = |interface: &Interface| {
            self.bound_interfaces().filter(|other| interface.kind.includes(&other.kind)).count()
        };
        ancestors.sort_by_cached_key(|interface| std::cmp::Reverse(ancestor_count(interface)));
        ancestors.iter().map(|interface| &self.bind[interface.name.as_str()]).collect()
    }

    fn member_binding(&self, interfaces: &[&Interface], member: &Member) -> MemberBinding {
        let listed =
            self.tables(interfaces).into_iter().find_map(|table| table.members.get(member.name.as_str()));
        listed.cloned().unwrap_or_else(|| MemberBinding::plain(&member.name))
    }

    fn device_kind(&self, interface: &Interface) -> Option<&str> {
        self.tables(&[interface]).into_iter().find_map(|table| table.kind.as_deref())
    }
}

/// Gives the members that a device must supply.
fn device_members(members: &[Member]) -> impl Iterator<Item = &Member> {
    members
        .iter()
        .filter(|member| member.role != Role::Attribute && !member.is_built_in() && !member.is_computed())
}

/// Says why no device could supply `member` through `binding`, if that is so.
fn binding_problem(member: &Member, binding: &MemberBinding) -> Option<String> {
    binding.alternatives().find_map(|alternative| alternative_problem(member, alternative))
}

fn alternative_problem(member: &Member, binding: &MemberBinding) -> Option<String> {
    let (name, given) = (&member.name, binding.properties.len());
    let types = match &member.role {
        Role::Action { parameters, .. } if parameters.is_empty() => {
            match given + usize::from(!binding.payload.is_empty()) {
                1 => &[Type::Boolean][..],
                _ => {
                    return Some(format!(
                        "`{name}` takes no value, so it needs a `payload`, such as {{ payload = {{ state = \"TOGGLE\" }} }}"
                    ));
                }
            }
        }
        Role::Action { parameters, .. } if parameters.len() == given => parameters,
        Role::Action { parameters, .. } => {
            return Some(format!(
                "`{name}` needs one property for each value that it takes: {}, not {given}",
                parameters.len()
            ));
        }
        _ if given == 1 && binding.payload.is_empty() => std::slice::from_ref(&member.value_type),
        _ => return Some(format!("`{name}` is an event, so it needs exactly one property and no `payload`")),
    };
    binding.properties.iter().zip(types).find_map(|(source, of)| match source.scale {
        _ if source.invert && *of != Type::Boolean => {
            Some(format!("`invert` needs true or false, but `{name}` has {}", of.in_words()))
        }
        _ if source.on.is_some() && *of != Type::Boolean => {
            Some(format!("`on` needs true or false, but `{name}` has {}", of.in_words()))
        }
        _ if source.on.is_some() && source.off.is_none() && matches!(member.role, Role::Action { .. }) => {
            Some(format!("`{name}` is an action, so it needs an `off` beside `on`"))
        }
        Some(_) if !of.is_number() => {
            Some(format!("`scale` needs a number, but `{name}` has {}", of.in_words()))
        }
        Some(scale) if !scale.is_normal() => Some("`scale` must be a number other than zero".into()),
        _ => None,
    })
}
