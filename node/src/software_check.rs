//! Checks software devices against the program. They are known before anything runs, so `check` can do it.

use hw::Device;
use lang::{Role, spelling};
use protocol::Name;

use crate::binding::{Bindings, Layout, SettingsError};
use crate::discovery::{Listing, discover};
use crate::software::{Software, SoftwareKind};
use crate::state_file::NodeStateFile;

impl Bindings {
    /// Adds the link whose table `path` leads to, and checks it against the program.
    pub fn add_software(
        &mut self,
        link: &Name,
        software: Software,
        path: &[&str],
        errors: &mut Vec<SettingsError>,
    ) {
        self.software.insert(link.clone(), software.clone());
        let devices: Vec<Device> = software.devices.iter().map(|(device, _)| device.clone()).collect();
        let listings = [Listing { link, attributes: &Default::default(), devices: &devices }];
        let discovered = discover(self, &listings, &NodeStateFile::default(), |_| None);
        for (position, (found, (device, interfaces))) in
            discovered.devices.iter().zip(&software.devices).enumerate()
        {
            let position = position.to_string();
            let path = [path, &["device", &position][..if software.is_physical() { 2 } else { 0 }]].concat();
            let name = &device.name;
            let mut add_error = |key, is_warning, message, hint| {
                errors.push(SettingsError {
                    is_warning,
                    ..SettingsError::new(&[&path[..], &[key]].concat(), message, hint)
                });
            };
            if let Some(message) = self.interfaces_problem(interfaces) {
                add_error("interface", false, message, None);
            } else if software.per().is_some()
                && (interfaces.is_empty() || self.program.entity(name).is_some())
            {
                let message = format!("there is a `{name}` for each room, so the program cannot declare it");
                add_error("per", false, message, Some("say what they are with `interface = \"…\"`".into()));
            } else if found.entities.is_empty() {
                let hint =
                    format!("declare an entity called `{name}` in the program, or set `interface` here");
                add_error("name", true, format!("no entity is `{name}`, so it is not used"), Some(hint));
            }
            for layout in found.entities.iter().map(|discovered_entity| &discovered_entity.layout) {
                for warning in &layout.warnings {
                    add_error(
                        "name",
                        false,
                        format!("`{name}` does not fit: {warning}"),
                        member_hint(device),
                    );
                }
                for (key, message) in software_problems(&software, layout) {
                    add_error(key, false, message, None);
                }
            }
        }
    }
}

fn member_hint(device: &Device) -> Option<String> {
    let properties = &device.definition.as_ref().ok()?.properties;
    let names: Vec<&str> = properties.iter().map(|property| property.name.as_str()).collect();
    Some(format!("a member can be {}", spelling::alternatives(&names)))
}

/// Gives each problem with the site file's key that it is about.
fn software_problems(software: &Software, layout: &Layout) -> Vec<(&'static str, String)> {
    let members = || layout.kind.members().iter();
    match &software.kind {
        SoftwareKind::Notifier => members()
            .filter(|member| member.can_be_claimed())
            .map(|member| {
                let action = &member.name;
                (
                    "name",
                    format!("declare `{action}` as a `cumulative action`, or one text would replace another"),
                )
            })
            .collect(),
        SoftwareKind::Variables(variables) => {
            let lacking = variables.per.iter().filter(|per| {
                !members().any(|member| {
                    member.name == **per && member.role == Role::Attribute && !member.is_built_in()
                })
            });
            let lacking =
                lacking.map(|per| ("per", format!("its interface needs an attribute called `{per}`")));
            let rounded = layout.readers.iter().filter_map(|reader| {
                let initial = variables.initial.get(reader.member.as_str())?;
                let of = layout.kind.member(&reader.member)?;
                let message =
                    format!("`{}` holds {}, which {initial} is not", reader.member, of.type_in_words());
                lang::trace::from_json(initial)
                    .and_then(|value| of.convert(&value))
                    .is_none()
                    .then_some(("initial", message))
            });
            lacking.chain(rounded).collect()
        }
        _ => Vec::new(),
    }
}
