//! A virtual device's ZCL server, which serves attributes and carries out commands.

use std::time::Duration;

use tokio::time::Instant;

use super::state::{AttributePath, DeviceState};
use crate::zigbee::aps::ApsPacket;
use crate::zigbee::wire::{DecodeError, Repeated, WireFormat, WireMessage};
use crate::zigbee::zcl::cluster::*;
use crate::zigbee::zcl::commands::*;
use crate::zigbee::zcl::{TypedValue, ZclFrame, ZclValue, attribute, status};

const MALFORMED: u8 = 0x80;

/// A response of its own, or the status of a default one.
enum CommandResult {
    Respond(ZclFrame),
    Status(u8),
}

use CommandResult::{Respond, Status};

impl DeviceState {
    pub(super) fn serve(&mut self, endpoint: u8, packet: &ApsPacket, was_broadcast: bool) {
        let Ok(request) = ZclFrame::decode(&packet.payload) else {
            return;
        };
        let cluster = packet.cluster;
        // On the air the response comes before the reports that the command causes.
        let earlier = self.sent.len();
        let reaction = match request.cluster_specific {
            _ if request.from_server || request.is::<DefaultResponse>() => return,
            false if request.is::<ReadAttributes>() && self.faults.unanswered_clusters.contains(&cluster) => {
                return;
            }
            true => self.serve_command(endpoint, cluster, &request),
            false => self.serve_attributes(endpoint, cluster, &request),
        };
        let response = match reaction.unwrap_or(Status(MALFORMED)) {
            Respond(response) => response.in_response_to(&request),
            Status(status) if was_broadcast || (request.disable_default_response && status == 0) => return,
            Status(status) => request.default_response(status),
        };
        let reports = self.sent.split_off(earlier);
        self.send_packet(ApsPacket::zcl(endpoint, cluster, &response), None);
        self.sent.extend(reports);
    }

    fn serve_attributes(
        &mut self,
        endpoint: u8,
        cluster: u16,
        request: &ZclFrame,
    ) -> Result<CommandResult, DecodeError> {
        let payload = &request.payload[..];
        Ok(Respond(match request.command.into() {
            ReadAttributes::ID => {
                // More would not fit in a frame.
                let answers = ReadAttributes::decode(payload)?.attributes.0.into_iter().take(10).map(|id| {
                    let value = self
                        .values
                        .get(&(endpoint, cluster, id))
                        .filter(|_| request.manufacturer.is_none())
                        .cloned();
                    let is_hidden =
                        self.faults.hides_enrolment && (cluster, id) == (IAS_ZONE, attribute::ZONE_STATE);
                    let value = value
                        .map(|value| if is_hidden { TypedValue::integer(value.data_type, 0) } else { value });
                    ReadRecord {
                        id,
                        status: if value.is_some() { 0 } else { status::UNSUPPORTED_ATTRIBUTE },
                        value,
                    }
                });
                ZclFrame::global(&ReadAttributesResponse { records: Repeated(answers.collect()) })
            }
            WriteAttributes::ID => {
                let writes = WriteAttributes::decode(payload)?.records.0.into_iter();
                let results = writes.map(|write| (self.write(endpoint, cluster, &write), Some(write.id)));
                ZclFrame::global(&WriteAttributesResponse { records: failures(results) })
            }
            ConfigureReporting::ID => {
                let requests = ConfigureReporting::decode(payload)?.records.0.into_iter();
                let results = requests.map(|requested| {
                    (self.configure(endpoint, cluster, &requested), Some((0, requested.id)))
                });
                ZclFrame::global(&ConfigureReportingResponse { records: failures(results) })
            }
            _ => return Ok(Status(status::UNSUPPORTED_COMMAND)),
        }))
    }

    fn check_type(&self, path: AttributePath, data_type: u8) -> u8 {
        match self.values.get(&path) {
            None => status::UNSUPPORTED_ATTRIBUTE,
            Some(own) if own.data_type != data_type => status::INVALID_TYPE,
            Some(_) => 0,
        }
    }

    fn write(&mut self, endpoint: u8, cluster: u16, write: &AttributeRecord) -> u8 {
        let path = (endpoint, cluster, write.id);
        let limit = |id| self.number((endpoint, cluster, id)).unwrap_or_default();
        match (self.check_type(path, write.value.data_type), &write.value.value) {
            (0, ZclValue::Integer(number))
                if (cluster, write.id) == (THERMOSTAT, 0x0012) && !(limit(3)..=limit(4)).contains(number) =>
            {
                status::INVALID_VALUE
            }
            (0, ZclValue::Integer(number)) => {
                self.change(path, *number);
                if (cluster, write.id) == (IAS_ZONE, attribute::IAS_CIE_ADDRESS) {
                    let zone_type =
                        self.number((endpoint, IAS_ZONE, attribute::ZONE_TYPE)).unwrap_or_default() as u16;
                    let request = ZclFrame::cluster_specific(
                        ENROL_REQUEST,
                        &EnrolRequest { zone_type, manufacturer: 0 },
                    );
                    self.send(
                        endpoint,
                        IAS_ZONE,
                        ZclFrame { from_server: true, disable_default_response: true, ..request },
                        None,
                    );
                }
                0
            }
            (0, ZclValue::Float(_)) => {
                self.define(path, write.value.clone());
                0
            }
            (0, _) => status::INVALID_VALUE,
            (refusal, _) => refusal,
        }
    }

    fn configure(&mut self, endpoint: u8, cluster: u16, requested: &ReportingConfiguration) -> u8 {
        let path = (endpoint, cluster, requested.id);
        match self.check_type(path, requested.change.data_type) {
            0 if self.faults.refuses_reporting => status::UNREPORTABLE,
            0 => {
                self.reported.insert(path);
                0
            }
            refusal => refusal,
        }
    }

    fn serve_command(
        &mut self,
        endpoint: u8,
        cluster: u16,
        request: &ZclFrame,
    ) -> Result<CommandResult, DecodeError> {
        let (command, payload) = (request.command, &request.payload[..]);
        let is_on = self.number((endpoint, ON_OFF, 0)) == Some(1);
        let level = self.number((endpoint, LEVEL, 0)).unwrap_or_default();
        let has_cluster = self.values.keys().any(|path| path.1 == cluster);
        let mut set = |cluster, id, number: u16| self.change((endpoint, cluster, id), number.into());
        match (cluster, command) {
            // Every device can identify itself, which a test sees among the frames that it received.
            (IDENTIFY, 0) => {}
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
            (ON_OFF, 0x42) => set(ON_OFF, 0, 1),
            // A step takes no time here, and a move goes to its end at once.
            (LEVEL, 0x01 | 0x02 | 0x05 | 0x06) => {
                let (mode, size): (u8, u8) = WireFormat::decode(payload)?;
                let size = if command & 3 == 1 { 254 } else { i128::from(size) };
                let target = if mode == 0 { level + size } else { level - size };
                set(LEVEL, 0, target.clamp(1, 254) as u16);
                if command > 4 && (mode == 0 || target <= 1) {
                    set(ON_OFF, 0, (mode == 0).into());
                }
            }
            (LEVEL, 0x03 | 0x07)
            | (COLOR, 0x01 | 0x02 | 0x04 | 0x05 | 0x4b | 0x4c)
            | (IAS_WARNING | TUYA, _) => {}
            (COLOR, 0x06) => {
                let (hue, saturation, _): (u8, u8, u16) = WireFormat::decode(payload)?;
                set(COLOR, 0, hue.into());
                set(COLOR, 1, saturation.into());
            }
            (COLOR, 0x07) => {
                let (x, y, _): (u16, u16, u16) = WireFormat::decode(payload)?;
                set(COLOR, 3, x);
                set(COLOR, 4, y);
            }
            (COLOR, 0x0a) => set(COLOR, 7, <(u16, u16)>::decode(payload)?.0),
            (WINDOW_COVERING, 0 | 1) => set(WINDOW_COVERING, 8, 100 * u16::from(command)),
            (WINDOW_COVERING, 2) => {}
            (WINDOW_COVERING, 5 | 8) => {
                set(WINDOW_COVERING, if command == 5 { 8 } else { 9 }, u8::decode(payload)?.min(100).into())
            }
            (DOOR_LOCK, 0 | 1) => {
                set(DOOR_LOCK, 0, 1 + u16::from(command));
                return Ok(Respond(ZclFrame::cluster_specific(command, &0u8)));
            }
            (IAS_ZONE, ENROL_RESPONSE) => {
                if EnrolResponse::decode(payload)?.status == 0 && !self.faults.refuses_enrolment {
                    self.store((endpoint, IAS_ZONE, attribute::ZONE_STATE), 1);
                }
            }
            (POLL_CONTROL, 0) => {
                if let (1u8, quarters) = <(u8, u16)>::decode(payload)? {
                    self.awake_until = Instant::now() + Duration::from_millis(250) * quarters.into();
                }
            }
            (GROUPS, _) => {
                return Ok(self
                    .serve_groups(command, payload)?
                    .map_or(Status(status::UNSUPPORTED_COMMAND), Respond));
            }
            _ => return Ok(Status(status::UNSUPPORTED_COMMAND)),
        }
        Ok(Status(0))
    }
}

/// The records that failed, or the one short record that says none did.
fn failures<T>(results: impl Iterator<Item = (u8, Option<T>)>) -> Repeated<(u8, Option<T>)> {
    let failed: Vec<_> = results.filter(|result| result.0 != 0).collect();
    Repeated(if failed.is_empty() { vec![(0, None)] } else { failed })
}
