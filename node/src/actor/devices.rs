//! The node's devices as people commission and watch them, apart from the entities that they are.

use std::sync::Arc;
use std::time::Instant;

use actix::{Context, Handler, Message};
use hw::{DeviceOperation, ManagementRequest, Properties, Report};
use protocol::{CommandId, Name};
use tokio::sync::{Notify, oneshot};

use super::NodeActor;
use crate::HashMap;
use crate::binding::settings::DeviceChoices;
use crate::entity::LinkState;
use crate::vitals::{Finding, HazardNotice, Notices, Vitals};

/// Beyond this many that nobody has taken, confirmations are dropped, and so are hazards that are not a device's latest.
const MAX_NOTICES: usize = 50_000;

#[derive(Default)]
pub(super) struct DeviceWatch {
    pub vitals: HashMap<Name, Vitals>,
    pub notices: Notices,
    pub has_notices: Arc<Notify>,
}

impl DeviceWatch {
    pub(super) fn vitals_of(&mut self, device: &Name) -> &mut Vitals {
        self.vitals.entry(device.clone()).or_default()
    }

    fn confirm(&mut self, command: CommandId) {
        if self.notices.confirmed.len() < MAX_NOTICES {
            self.notices.confirmed.push(command);
            self.has_notices.notify_one();
        }
    }

    fn tell(&mut self, notice: HazardNotice) {
        let hazards = &mut self.notices.hazards;
        if hazards.len() >= MAX_NOTICES {
            let mut seen = crate::HashSet::default();
            hazards.reverse();
            hazards.retain(|old| seen.insert((old.device.clone(), old.hazard.clone(), old.is_present)));
            hazards.reverse();
        }
        hazards.push(notice);
        self.has_notices.notify_one();
    }
}

impl NodeActor {
    pub(super) fn note_vitals(&mut self, link: usize, report: &Report, received_at: Instant) {
        if !self.links[link].is_remote {
            return;
        }
        let mut findings = smallvec::SmallVec::<[Finding; 2]>::new();
        let vitals = self.device_watch.vitals_of(&report.device);
        // A dongle gives a link quality with each frame. A bridge repeats an old one in a retained message.
        let is_heard = match self.links[link].confirms_writes() {
            true => report.properties.get("linkquality").is_some(),
            false => report.freshness == hw::Freshness::Live,
        };
        if is_heard {
            vitals.last_heard = Some(received_at);
        }
        vitals.note_report(report, received_at, |finding| findings.push(finding));
        for finding in findings {
            match finding {
                Finding::Confirmation(command) => self.device_watch.confirm(command),
                Finding::Hazard { hazard, is_present } => {
                    let keys = self.links[link].entities_by_device.get(&report.device).into_iter().flatten();
                    let entities = keys.map(|key| self.entities[*key].name().clone()).collect();
                    // Only an alarm that begins needs the name, and most notices at a start end none.
                    let listed = self.links[link]
                        .devices
                        .iter()
                        .filter(|_| is_present)
                        .flatten()
                        .find(|device| device.id == report.device);
                    let name = listed.map(|device| self.device_name(device));
                    self.device_watch.tell(HazardNotice {
                        name: name.unwrap_or_else(|| report.device.clone()),
                        device: report.device.clone(),
                        hazard: hazard.into(),
                        entities,
                        is_present,
                    });
                }
            }
        }
    }

    pub(super) fn device_name(&self, device: &hw::Device) -> Name {
        self.bindings
            .device_tables
            .joined(device, &self.state_file.borrow().choices)
            .name
            .unwrap_or_else(|| device.name.clone())
    }

    /// Call it when a link has done a command's write. Unless the device acknowledged it, its report must confirm it.
    pub(super) fn note_written(&mut self, entity: &Name, command: CommandId, properties: Arc<Properties>) {
        let Some(entity) = self.entity_keys.get(entity).map(|key| &self.entities[*key]) else { return };
        let link = &self.links[entity.link];
        let is_confirmed = link.confirms_writes()
            || link.confirms_by_report(&entity.attached.id) && {
                let is_read =
                    |key: &String| entity.attached.layout.watched.iter().any(|watched| watched == key);
                let expects_answer = link.management.is_some() && properties.keys().any(is_read);
                self.device_watch.vitals_of(&entity.attached.id).note_sent(
                    command,
                    properties,
                    expects_answer,
                )
            };
        if is_confirmed {
            self.device_watch.confirm(command);
        }
    }

    /// Takes a link's new list, and notes which devices have joined or left.
    pub(super) fn replace_devices(&mut self, link: usize, devices: Vec<hw::Device>) {
        if let Some(earlier) = &self.links[link].devices {
            let known: crate::HashSet<&Name> = earlier.iter().map(|device| &device.id).collect();
            for device in devices.iter().filter(|device| !known.contains(&device.id) && !device.is_group()) {
                self.device_watch.vitals_of(&device.id).joined = Some(Instant::now());
            }
        }
        self.links[link].devices = Some(devices);
        let listed: crate::HashSet<&Name> = self
            .links
            .iter()
            .flat_map(|link| link.devices.iter().flatten())
            .map(|device| &device.id)
            .collect();
        self.device_watch.vitals.retain(|device, _| listed.contains(device));
    }

    /// Gives the coming answer, or `None` if no dongle or bridge of this node has the device.
    pub(super) fn manage(
        &self,
        device: Name,
        operation: DeviceOperation,
    ) -> Option<oneshot::Receiver<Result<(), String>>> {
        let link =
            self.links.iter().find(|link| link.devices.iter().flatten().any(|listed| listed.id == device))?;
        let (management, (reply_to, answer)) = (link.management.as_ref()?, oneshot::channel());
        if link.state == LinkState::Up {
            let _ = management.requests.send(ManagementRequest { device, operation, reply_to });
        } else {
            let _ = reply_to.send(Err(format!("{} is not connected", link.name)));
        }
        Some(answer)
    }
}

/// Replaces the choices that were made in commissioning.
pub(super) struct SetChoices(pub DeviceChoices);

impl Message for SetChoices {
    type Result = ();
}

impl Handler<SetChoices> for NodeActor {
    type Result = ();

    fn handle(&mut self, SetChoices(choices): SetChoices, context: &mut Context<Self>) {
        if self.state_file.send_if_modified(|state| state.set_choices(choices)) {
            self.rediscover_after_listing(context);
            self.send_updates(context);
        }
    }
}
