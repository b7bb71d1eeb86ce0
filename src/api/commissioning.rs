//! Listing devices, making them blink, removing them, and storing what people choose for them.

use coordinator::Documents;
use lang::{Program, Role, Type};
use node::settings::{DeviceChoices, DeviceTable};
use protocol::Name;
use serde::Serialize;
use serde_json::Value as Json;
use serde_json::value::RawValue;
use utoipa::ToSchema;

use super::all_nodes;
use super::device_rows::Device;
use super::error::ApiError;
use super::query::{CommissionRequest, DeviceRequest, NodeQuery};
use super::site_view::LiveSite;
use super::stored_edits::edit_documents;
use crate::documents::Document;
use crate::process_state::ProcessState;

const MAX_TEXT_CHARACTERS: usize = 100;

/// The devices of every node that answers.
#[derive(Serialize, ToSchema)]
pub(crate) struct DeviceList {
    #[schema(value_type = Vec<Device>)]
    devices: Vec<Box<RawValue>>,
}

pub(super) async fn devices(process: &ProcessState) -> DeviceList {
    DeviceList { devices: all_nodes::concatenate(process, NodeQuery::Devices).await }
}

pub(crate) fn device_choices(documents: &Documents) -> DeviceChoices {
    DeviceTable::all(documents).collect()
}

/// Writes the choices as `[devices.ADDRESS]` tables.
pub(crate) fn choices_as_site_text(choices: &DeviceChoices) -> String {
    let table = |(address, choice): (&Name, &DeviceTable)| {
        let keys = toml::Table::try_from(choice).unwrap_or_default();
        let lines: String = keys.iter().map(|(key, value)| format!("{key} = {value}\n")).collect();
        format!("[devices.{}]\n{lines}", toml::Value::from(address.as_str()))
    };
    choices.iter().map(table).collect::<Vec<_>>().join("\n")
}

pub(super) async fn commission(site: LiveSite<'_>, request: CommissionRequest) -> Result<(), ApiError> {
    let CommissionRequest { device, name, floor, room, light } = request;
    let (device, program) = (Name::from(device), site.world.borrow().program().clone());
    let listed =
        all_nodes::concatenate::<Name>(site.process, NodeQuery::ListedAmong(vec![device.clone()])).await;
    if listed.is_empty() || !device.starts_with("0x") {
        return Err(ApiError::NoSuchDevice(device));
    }
    let name = name.map(|name| checked_text("name", &name)).transpose()?;
    edit_documents(site.process, |documents, _| {
        let mut choice = DeviceTable::get(documents, &device).unwrap_or_default();
        if let Some(name) = name {
            let world = site.world.borrow();
            let has_name =
                |entity: &Name| world.display_name(entity) == &name && !entity.starts_with(device.as_str());
            let is_chosen = || {
                DeviceTable::all(documents)
                    .any(|(other, theirs)| other != device && theirs.name.as_deref() == Some(&name))
            };
            // A declared entity has its name for the very purpose that a device be given it.
            if program.entity(&name).is_none() && world.entities().any(has_name) || is_chosen() {
                return Err(ApiError::Refused(format!("another device is called {name:?} already")));
            }
            choice.name = Some(name.into()).filter(|name: &Name| !name.is_empty());
        }
        for (attribute, text) in [("floor", floor), ("room", room)] {
            match text.map(|text| checked_text(attribute, &text)).transpose()?.as_deref() {
                None => {}
                Some("") => drop(choice.attributes.remove(attribute)),
                Some(text) => drop(
                    choice.attributes.insert(attribute.into(), attribute_value(&program, attribute, text)?),
                ),
            }
        }
        choice.kind = match light {
            Some(true) => Some("light".into()),
            // This overrules a site file that marks it as a light.
            Some(false) => Some("switch".into()),
            None => choice.kind,
        };
        Ok(vec![if choice == DeviceTable::default() {
            DeviceTable::remove(&device)
        } else {
            choice.put(&device)
        }])
    })
    .await?;
    all_nodes::concatenate::<()>(site.process, NodeQuery::ChoicesChanged).await;
    Ok(())
}

pub(super) async fn manage(
    process: &ProcessState,
    device: Name,
    operation: DeviceRequest,
) -> Result<(), ApiError> {
    let query = NodeQuery::ManageDevice { device: device.clone(), operation };
    let results = all_nodes::concatenate::<Result<(), String>>(process, query).await;
    if results.is_empty() {
        return Err(ApiError::NoSuchDevice(device));
    }
    results.into_iter().collect::<Result<(), _>>().map_err(ApiError::DeviceFailed)?;
    if matches!(operation, DeviceRequest::Remove { .. }) {
        edit_documents(process, |_, _| Ok(vec![DeviceTable::remove(&device)])).await?;
        all_nodes::concatenate::<()>(process, NodeQuery::ChoicesChanged).await;
    }
    Ok(())
}

fn checked_text(what: &str, text: &str) -> Result<String, ApiError> {
    if text.chars().count() > MAX_TEXT_CHARACTERS || text.contains(char::is_control) {
        return Err(ApiError::Refused(format!(
            "a {what} is at most {MAX_TEXT_CHARACTERS} characters on one line"
        )));
    }
    Ok(text.trim().into())
}

/// Gives the text as a value of the type that the program has for the attribute.
fn attribute_value(program: &Program, attribute: &str, text: &str) -> Result<Json, ApiError> {
    let members = program.interfaces().filter_map(|interface| interface.kind.member(attribute));
    let types: Vec<&Type> =
        members.filter(|member| member.role == Role::Attribute).map(|member| &member.value_type).collect();
    let fits = |json: &Json| {
        lang::trace::from_json(json).is_some_and(|value| types.iter().any(|of| of.convert(&value).is_some()))
    };
    let number = text.parse::<i64>().map(Json::from).or_else(|_| text.parse::<f64>().map(Json::from)).ok();
    match ([Some(text.into()), number].into_iter().flatten().find(fits), types.first()) {
        (Some(json), _) => Ok(json),
        (None, None) => Ok(text.into()),
        (None, Some(of)) => Err(ApiError::Refused(format!(
            "in this site a {attribute} is {}, which {text:?} is not",
            of.in_words()
        ))),
    }
}
