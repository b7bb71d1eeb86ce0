//! How a virtual device answers and obeys.

use super::Device;
use crate::zigbee::radio::Packet;
use crate::zigbee::wire::{Malformed, Many, Message, Wire};
use crate::zigbee::zcl::cluster::*;
use crate::zigbee::zcl::commands::*;
use crate::zigbee::zcl::{Frame, Value, attribute, status};

const MALFORMED: u8 = 0x80;

/// A response of its own, or the status of a default one.
enum Reaction {
    Respond(Frame),
    Status(u8),
}

use Reaction::{Respond, Status};

impl Device {
    pub(super) fn serve(&mut self, endpoint: u8, packet: &Packet, was_broadcast: bool) {
        let Ok(request) = Frame::decode(&packet.payload) else {
            return;
        };
        let cluster = packet.cluster;
        // On the air the response comes before the reports that the command causes.
        let earlier = self.sent.len();
        let reaction = match request.specific {
            _ if request.from_server || request.is::<DefaultResponse>() => return,
            true => self.obey(endpoint, cluster, &request),
            false => self.serve_attributes(endpoint, cluster, &request),
        };
        let response = match reaction.unwrap_or(Status(MALFORMED)) {
            Respond(response) => response.answering(&request),
            Status(status) if was_broadcast || (request.quiet && status == 0) => return,
            Status(status) => request.default_response(status),
        };
        let reports = self.sent.split_off(earlier);
        self.speak(Packet::zcl(endpoint, cluster, &response), None);
        self.sent.extend(reports);
    }

    fn serve_attributes(
        &mut self,
        endpoint: u8,
        cluster: u16,
        request: &Frame,
    ) -> Result<Reaction, Malformed> {
        let payload = &request.payload[..];
        Ok(Respond(match request.command.into() {
            Read::ID => {
                // More would not fit in a frame.
                let answers = Read::decode(payload)?.attributes.0.into_iter().take(10).map(|id| {
                    let value = self
                        .values
                        .get(&(endpoint, cluster, id))
                        .filter(|_| request.manufacturer.is_none())
                        .cloned();
                    Answer {
                        id,
                        status: if value.is_some() { 0 } else { status::UNSUPPORTED_ATTRIBUTE },
                        value,
                    }
                });
                Frame::global(&ReadResponse { records: Many(answers.collect()) })
            }
            WriteAttributes::ID => {
                let writes = WriteAttributes::decode(payload)?.records.0.into_iter();
                let results = writes.map(|write| (self.write(endpoint, cluster, &write), Some(write.id)));
                Frame::global(&WriteResponse { records: failures(results) })
            }
            ConfigureReporting::ID => {
                let wishes = ConfigureReporting::decode(payload)?.records.0.into_iter();
                let results =
                    wishes.map(|wish| (self.configure(endpoint, cluster, &wish), Some((0, wish.id))));
                Frame::global(&ConfigureResponse { records: failures(results) })
            }
            _ => return Ok(Status(status::UNSUPPORTED_COMMAND)),
        }))
    }

    fn check_type(&self, place: super::Place, kind: u8) -> u8 {
        match self.values.get(&place) {
            None => status::UNSUPPORTED_ATTRIBUTE,
            Some(own) if own.kind != kind => status::INVALID_TYPE,
            Some(_) => 0,
        }
    }

    fn write(&mut self, endpoint: u8, cluster: u16, write: &Attribute) -> u8 {
        let place = (endpoint, cluster, write.id);
        let limit = |id| self.number((endpoint, cluster, id)).unwrap_or_default();
        match (self.check_type(place, write.value.kind), &write.value.value) {
            (0, Value::Integer(number))
                if (cluster, write.id) == (THERMOSTAT, 0x0012) && !(limit(3)..=limit(4)).contains(number) =>
            {
                status::INVALID_VALUE
            }
            (0, Value::Integer(number)) => {
                self.change(place, *number);
                if (cluster, write.id) == (ZONE, attribute::ZONE_PANEL) {
                    let zone_type =
                        self.number((endpoint, ZONE, attribute::ZONE_TYPE)).unwrap_or_default() as u16;
                    let request =
                        Frame::specific(ENROL_REQUEST, &EnrolRequest { zone_type, manufacturer: 0 });
                    self.send(endpoint, ZONE, Frame { from_server: true, quiet: true, ..request }, None);
                }
                0
            }
            (0, _) => status::INVALID_VALUE,
            (refusal, _) => refusal,
        }
    }

    fn configure(&mut self, endpoint: u8, cluster: u16, wish: &Reporting) -> u8 {
        let place = (endpoint, cluster, wish.id);
        match self.check_type(place, wish.change.kind) {
            0 if self.habits.refuses_reporting => status::UNREPORTABLE,
            0 => {
                self.reported.insert(place);
                0
            }
            refusal => refusal,
        }
    }

    fn obey(&mut self, endpoint: u8, cluster: u16, request: &Frame) -> Result<Reaction, Malformed> {
        let (command, payload) = (request.command, &request.payload[..]);
        let is_on = self.number((endpoint, ON_OFF, 0)) == Some(1);
        let has_cluster = self.values.keys().any(|place| place.1 == cluster);
        let mut set = |cluster, id, number: u16| self.change((endpoint, cluster, id), number.into());
        match (cluster, command) {
            _ if !has_cluster => return Ok(Status(status::UNSUPPORTED_COMMAND)),
            (ON_OFF, 0 | 1) => set(ON_OFF, 0, command.into()),
            (ON_OFF, 2) => set(ON_OFF, 0, (!is_on).into()),
            (LEVEL, 0 | MOVE_TO_LEVEL_WITH_ON_OFF) => {
                let level = MoveToLevel::decode(payload)?.level;
                set(LEVEL, 0, level.clamp(1, 254).into());
                if command == MOVE_TO_LEVEL_WITH_ON_OFF {
                    set(ON_OFF, 0, (level > 0).into());
                }
            }
            (COLOR, 0x06) => {
                let (hue, saturation, _): (u8, u8, u16) = Wire::decode(payload)?;
                set(COLOR, 0, hue.into());
                set(COLOR, 1, saturation.into());
            }
            (COLOR, 0x07) => {
                let (x, y, _): (u16, u16, u16) = Wire::decode(payload)?;
                set(COLOR, 3, x);
                set(COLOR, 4, y);
            }
            (COLOR, 0x0a) => set(COLOR, 7, <(u16, u16)>::decode(payload)?.0),
            (COVER, 0 | 1) => set(COVER, 8, 100 * u16::from(command)),
            (COVER, 2) => {}
            (COVER, 5 | 8) => {
                set(COVER, if command == 5 { 8 } else { 9 }, u8::decode(payload)?.min(100).into())
            }
            (LOCK, 0 | 1) => {
                set(LOCK, 0, 1 + u16::from(command));
                return Ok(Respond(Frame::specific(command, &0u8)));
            }
            (ZONE, ENROL_RESPONSE) => {
                if EnrolResponse::decode(payload)?.status == 0 && !self.habits.refuses_enrolment {
                    self.store((endpoint, ZONE, attribute::ZONE_STATE), 1);
                }
            }
            (GROUPS, 0 | 3) => {
                let group = u16::decode(payload)?;
                if command == 0 {
                    self.groups.insert(group)
                } else {
                    self.groups.remove(&group)
                };
                return Ok(Respond(Frame::specific(command, &(0u8, group))));
            }
            _ => return Ok(Status(status::UNSUPPORTED_COMMAND)),
        }
        Ok(Status(0))
    }
}

/// The records that failed, or the one short record that says none did.
fn failures<T>(results: impl Iterator<Item = (u8, Option<T>)>) -> Many<(u8, Option<T>)> {
    let failed: Vec<_> = results.filter(|result| result.0 != 0).collect();
    Many(if failed.is_empty() { vec![(0, None)] } else { failed })
}
