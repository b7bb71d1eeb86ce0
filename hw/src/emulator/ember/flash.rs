//! What an emulated EmberZNet chip keeps across resets.

use std::collections::BTreeMap;

use crate::emulator::network::Network;
use crate::zigbee::Ieee;
use crate::zigbee::ezsp::commands as ezsp;
use crate::zigbee::wire::SecurityKey;

#[derive(Default)]
pub(super) struct Flash {
    pub(super) factory_address: Ieee,
    /// It takes effect at the next reset.
    pub(super) written_address: Option<Ieee>,
    pub(super) address: Ieee,
    pub(super) network: Option<(ezsp::NetworkParameters, ezsp::SetInitialSecurityState)>,
    pub(super) frame_counter: u32,
    pub(super) aps_frame_counter: u32,
    /// The children that the host has written, by index. Those that it has marked count from the next reset on.
    pub(super) written_children: BTreeMap<u8, ezsp::StoredChild>,
    pub(super) children: BTreeMap<Ieee, u16>,
    pub(super) link_keys: BTreeMap<u8, (Ieee, SecurityKey)>,
}

impl Flash {
    pub(super) fn new(factory_address: Ieee) -> Self {
        Self { factory_address, address: factory_address, ..Self::default() }
    }

    pub(super) fn boot(&mut self) {
        self.address =
            self.written_address.filter(|address| address.is_real()).unwrap_or(self.factory_address);
        let marked = std::mem::take(&mut self.written_children)
            .into_values()
            .filter(|it| it.flags & ezsp::CHILD_IS_PRESENT != 0);
        self.children.extend(marked.map(|child| (child.ieee, child.address)));
    }

    pub(super) fn network(&self) -> Option<Network> {
        let (ezsp::NetworkParameters { pan_id, extended_pan_id, channel, .. }, security) =
            self.network.clone()?;
        Some(Network {
            coordinator: self.address,
            pan_id,
            extended_pan_id,
            channel,
            frame_counter: self.frame_counter,
            key: security.network_key,
        })
    }
}
