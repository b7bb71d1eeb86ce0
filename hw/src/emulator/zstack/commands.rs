//! Serves ZNP's commands about the chip and its network, and passes the others on.

use super::state::ZStackFirmware;
use crate::emulator::firmware::Board;
use crate::emulator::network::Network;
use crate::zigbee::wire::{CountedList, DecodeError, WireFormat, WireMessage};
use crate::zigbee::zdo::SimpleDescriptor;
use crate::zigbee::znp::commands::{self as znp, status};
use crate::zigbee::znp::nv_items::item;

const SUBSYSTEMS: u16 = 0x0659;
const FIND_CHILD: u16 = 0x2749;
/// Commands that only need to succeed: the LED, the power, and whether a route exists.
const NO_OP_COMMANDS: [u16; 4] = [0x270a, 0x2114, 0x2546, znp::StackTune::ID];

impl ZStackFirmware {
    pub(super) fn state(&self) -> u8 {
        if self.ram.is_running { znp::STATE_COORDINATOR } else { 0 }
    }

    pub(super) fn serve(
        &mut self,
        command: u16,
        data: &[u8],
        board: &mut Board,
    ) -> Result<Option<Vec<u8>>, DecodeError> {
        let ieee = self.memory.own_address();
        Ok(Some(match command {
            znp::Ping::ID => SUBSYSTEMS.encode(),
            znp::SysVersion::ID => {
                let (revision, bootloader) = (Some(20_240_710), Some(0));
                let product = self.product();
                znp::SysVersionResponse {
                    transport: 2,
                    product,
                    major: 2,
                    minor: 7,
                    patch: 1,
                    revision,
                    bootloader,
                    bootloader_revision: None,
                }
                .encode()
            }
            znp::GetExtAddress::ID => ieee.encode(),
            znp::UtilGetDeviceInfo::ID => znp::DeviceInfoResponse {
                ieee,
                roles: 7,
                state: self.state(),
                children: CountedList(vec![]),
                ..Default::default()
            }
            .encode(),
            // Hosts learn how structures are padded from the size of this reply.
            FIND_CHILD => vec![0xff; if self.memory.is_arm { 36 } else { 28 }],
            znp::ZdoNetworkInfo::ID => {
                let running =
                    self.memory.network().map(|Network { pan_id, extended_pan_id, channel, .. }| {
                        znp::NetworkInfoResponse {
                            state: self.state(),
                            pan_id,
                            extended_pan_id,
                            channel,
                            ..Default::default()
                        }
                    });
                running.unwrap_or_default().encode()
            }
            znp::BdbSetChannel::ID => {
                if let znp::BdbSetChannel { primary: 1, mask } = WireFormat::decode(data)? {
                    self.ram.channels = mask;
                }
                vec![0]
            }
            znp::ZdoStartupFromApp::ID | znp::BdbStartCommissioning::ID => {
                vec![self.start(command == znp::BdbStartCommissioning::ID)]
            }
            znp::AfRegister::ID => {
                let znp::AfRegister { endpoint, profile, device_type, version, inputs, outputs, .. } =
                    WireFormat::decode(data)?;
                if self.ram.endpoints.iter().any(|known| known.endpoint == endpoint) {
                    return Ok(Some(vec![status::DUPLICATE]));
                }
                self.ram.endpoints.push(SimpleDescriptor {
                    endpoint,
                    profile,
                    device_type,
                    version,
                    inputs,
                    outputs,
                });
                vec![0]
            }
            znp::ZdoRegisterCallback::ID => {
                self.ram.forwards_zdo = true;
                vec![0]
            }
            znp::ZdoFindGroup::ID => {
                let entry: (u8, u16) = WireFormat::decode(data)?;
                (u8::from(!self.ram.groups.contains(&entry)), entry.1, [0; 16]).encode()
            }
            znp::ZdoAddGroup::ID => {
                vec![if self.ram.groups.insert(WireFormat::decode(data)?) { 0 } else { status::DUPLICATE }]
            }
            znp::ZdoRouteDiscovery::ID => {
                board
                    .medium
                    .device_at(u16::decode(data)?)
                    .into_iter()
                    .for_each(|device| device.search_route());
                vec![0]
            }
            znp::AssocGetWithAddress::ID => {
                let znp::AssocGetWithAddress { ieee, address } = WireFormat::decode(data)?;
                let is_child = board.medium.device_at(address).is_some_and(|device| device.model.is_sleepy)
                    && !self.ram.removed_children.contains(&ieee);
                let mut entry = if is_child { (address, 0u16, 1u8) } else { (0xfffe, 0xfffe, 0xff) }.encode();
                entry.resize(if self.memory.is_arm { 36 } else { 28 }, 0);
                entry
            }
            znp::AssocRemove::ID => {
                vec![u8::from(!self.ram.removed_children.insert(WireFormat::decode(data)?))]
            }
            znp::AssocAdd::ID => {
                vec![u8::from(!self.ram.removed_children.remove(&WireFormat::decode(data)?))]
            }
            _ if NO_OP_COMMANDS.contains(&command) => vec![0],
            _ if (0x2400..0x2600).contains(&command) => {
                return self.serve_traffic(command, data, board);
            }
            _ => return self.memory.serve(command, data),
        }))
    }

    /// Starts the stored network, or forms one if there is none.
    pub(super) fn start(&mut self, is_commissioning: bool) -> u8 {
        let is_new = self.memory.network().is_none();
        if is_new {
            let channels = Some(self.ram.channels).filter(|mask| *mask != 0);
            self.memory.form(channels.or(self.memory.get(item::CHANNELS)).unwrap_or(0));
        }
        self.ram.is_running = true;
        self.notify(&znp::ZdoStateChange { state: znp::STATE_COORDINATOR });
        if is_commissioning {
            self.notify(&znp::BdbCommissioningNotification { status: 0, mode: 2, remaining: 0 });
        }
        u8::from(is_new && !is_commissioning)
    }
}
