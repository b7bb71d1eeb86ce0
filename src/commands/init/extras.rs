//! Interfaces for what the devices can do beyond the standard library: one for each property.

use std::collections::BTreeMap;

use hw::{Property, Shape};
use lang::Program;
use node::DiscoveredDevice;
use protocol::Name;
use text::counted;

use super::quote::quoted;

pub(super) const EXTRAS_FILE: &str = "devices.pg";

/// `linkquality` changes with every message, and `state` means too many things for one interface.
const LEFT_OUT: [&str; 2] = ["linkquality", "state"];

/// One property that the library does not bind, as an interface.
pub(super) struct Extra {
    interface: String,
    member: String,
    form: PropertyForm,
    /// The names of the devices that have it.
    devices: Vec<Name>,
}

/// Properties of one form share an interface.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
struct PropertyForm {
    name: Name,
    type_name: &'static str,
    is_reported: bool,
    is_settable: bool,
    is_momentary: bool,
}

impl PropertyForm {
    /// Gives `None` for a property made of parts, which devices often take only as a whole.
    fn of(property: &Property) -> Option<Self> {
        let type_name = match property.shape {
            Shape::Binary { .. } => "Boolean",
            Shape::Numeric { .. } => "Float",
            Shape::Enum(_) | Shape::Text => "String",
            Shape::Composite(_) => return None,
        };
        // A name that several of a device's properties share would not say which is meant.
        let name = if property.endpoint.is_some() { &property.name } else { &property.key };
        (!LEFT_OUT.contains(&name.as_str())).then(|| Self {
            name: name.clone(),
            type_name,
            is_reported: property.access.reported,
            is_settable: property.access.settable,
            is_momentary: property.momentary,
        })
    }
}

/// `devices` must have been discovered with `library` alone.
pub(super) fn find(devices: &[DiscoveredDevice<'_>], library: &Program) -> Vec<Extra> {
    let mut by_form: BTreeMap<PropertyForm, Vec<Name>> = BTreeMap::new();
    for found in devices {
        let properties = found.device.definition.iter().flat_map(|definition| &definition.properties);
        let unbound =
            properties.filter(|property| !found.entities.iter().any(|entity| entity.binds(&property.key)));
        for form in unbound.filter_map(PropertyForm::of) {
            by_form.entry(form).or_default().push(found.device.name.clone());
        }
    }
    let mut extras: Vec<Extra> = Vec::new();
    for (form, mut devices) in by_form {
        devices.dedup();
        let is_member =
            |name: &str| library.interfaces().any(|interface| interface.kind.member(name).is_some());
        let words: Vec<&str> =
            form.name.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty()).collect();
        let prefix = words
            .first()
            .is_none_or(|first| first.starts_with(|c: char| c.is_ascii_digit()) || *first == "set");
        let words = [&["device"][..usize::from(prefix)], &words].concat();
        let member = unused_name(&words.join("_"), "_", |name| {
            is_member(name) || extras.iter().any(|extra| extra.member == name)
        });
        let capitalised: String =
            words.iter().map(|word| word[..1].to_ascii_uppercase() + &word[1..]).collect();
        let interface = unused_name(&capitalised, "", |name| {
            library.interface(name).is_some()
                || TYPES.contains(&name)
                || extras.iter().any(|extra| extra.interface == name)
        });
        extras.push(Extra { interface, member, form, devices });
    }
    extras
}

const TYPES: [&str; 5] = ["Boolean", "Integer", "Float", "String", "Weekday"];

fn unused_name(wanted: &str, separator: &str, is_taken: impl Fn(&str) -> bool) -> String {
    let numbered = (2..).map(|number| format!("{wanted}{separator}{number}"));
    [wanted.to_owned()].into_iter().chain(numbered).find(|name| !is_taken(name)).unwrap_or_default()
}

impl Extra {
    pub(super) fn declaration(&self) -> String {
        let Self { interface, member, form: PropertyForm { type_name, .. }, devices } = self;
        let momentary = if self.form.is_momentary { "momentary " } else { "" };
        let members = [
            self.form.is_reported.then(|| format!("{momentary}event {member} : {type_name}")),
            self.form.is_settable.then(|| format!("action set_{member}({type_name})")),
        ];
        let members = members.into_iter().flatten().collect::<Vec<_>>().join("  ");
        let first = devices.first().map(|name| quoted(name)).unwrap_or_default();
        let others = if devices.len() > 1 {
            format!(" and {}", counted(devices.len() - 1, "other", "others"))
        } else {
            String::new()
        };
        format!("// {first}{others}\ninterface {interface} extends Placed {{ {members} }}\n")
    }

    /// Gives its line of the site file's `[bind]` table.
    pub(super) fn binding(&self) -> String {
        let (member, property) = (&self.member, quoted(&self.form.name));
        let members = [
            self.form.is_reported.then(|| format!("{member} = {property}")),
            self.form.is_settable.then(|| format!("set_{member} = {property}")),
        ];
        format!(
            "{}.members = {{ {} }}\n",
            self.interface,
            members.into_iter().flatten().collect::<Vec<_>>().join(", ")
        )
    }
}

/// Gives the text of `devices.pg`.
pub(super) fn text(extras: &[Extra]) -> String {
    let heading = "\
// What your devices can do beyond the standard library: an interface for each property.
// Mains devices are asked for these at each start, so remove those that you do not need,
// here and under [bind] in site.toml.

";
    extras.iter().fold(heading.to_owned(), |text, extra| text + &extra.declaration())
}
