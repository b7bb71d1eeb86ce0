//! A virtual device's table of groups.

use super::state::DeviceState;
use crate::zigbee::wire::{CountedList, DecodeError, WireFormat};
use crate::zigbee::zcl::commands::{ADD_GROUP, GET_GROUP_MEMBERSHIP, REMOVE_GROUP};
use crate::zigbee::zcl::{ZclFrame, status};

const TABLE_SIZE: usize = 16;

impl DeviceState {
    /// Gives the response, or `None` for a command that it does not know.
    pub(super) fn serve_groups(
        &mut self,
        command: u8,
        payload: &[u8],
    ) -> Result<Option<ZclFrame>, DecodeError> {
        let room = TABLE_SIZE.saturating_sub(self.groups.len());
        if command == GET_GROUP_MEMBERSHIP {
            let asked = CountedList::<u16>::decode(payload)?.0;
            let listed =
                self.groups.iter().copied().filter(|group| asked.is_empty() || asked.contains(group));
            return Ok(Some(ZclFrame::cluster_specific(
                command,
                &(room as u8, CountedList(listed.collect())),
            )));
        }
        let group = u16::decode(payload)?;
        let status = match command {
            ADD_GROUP if self.groups.contains(&group) => status::DUPLICATE_EXISTS,
            ADD_GROUP if room == 0 => status::INSUFFICIENT_SPACE,
            ADD_GROUP => {
                self.groups.insert(group);
                0
            }
            REMOVE_GROUP if self.groups.remove(&group) => 0,
            REMOVE_GROUP => status::NOT_FOUND,
            _ => return Ok(None),
        };
        Ok(Some(ZclFrame::cluster_specific(command, &(status, group))))
    }
}
