//! Adopting, forming and replacing the dongle's network.

use tracing::{info, warn};

use super::hub::Hub;
use crate::zigbee::backup::{Backup, Member};
use crate::zigbee::radio::{Holds, Radio};
use crate::zigbee::{Fault, Settings};

/// Devices ignore frames numbered below one they have seen, and a backup is
/// always behind. A million is weeks of a busy network.
const COUNTER_MARGIN: u32 = 1_000_000;

pub(super) enum Found {
    Network(Box<Backup>),
    Nothing { why: Fault, is_blank: bool },
}

/// Lists the devices that were on this port last time, before the dongle has answered.
pub(super) fn recall(hub: &Hub) -> Result<(), Fault> {
    if hub.network.get().is_none()
        && let Some(network) = hub.store.last_network()?
        && let Some(records) = hub.store.devices(network)?
    {
        hub.load(network, records);
    }
    Ok(())
}

pub(super) async fn bring_up(hub: &Hub, radio: &Radio) -> Result<Found, Fault> {
    let (why, is_blank) = match (radio.start().await?, hub.network.get()) {
        (Holds::Network(network), _) => return adopt(hub, radio, *network, &[]).await,
        (Holds::Unusable(why), _) => (
            format!("the dongle is not used, because {why}; `pantagruel dongle form --force` wipes it"),
            false,
        ),
        // Restoring unasked could clone a network whose dongle has only moved to another port.
        (Holds::Nothing, Some(former)) if !hub.peers().is_empty() => (
            format!(
                "the dongle is blank, but this port had a network with devices; put that back with \
                 `pantagruel dongle restore` and {}, or start anew with `pantagruel dongle form`",
                hub.store.backup_path(former).display(),
            ),
            true,
        ),
        (Holds::Nothing, _) if !hub.settings.is_passive => {
            return replace(hub, radio, Backup::fresh(&hub.settings)?).await;
        }
        (Holds::Nothing, _) => ("the dongle is blank".into(), true),
    };
    Ok(Found::Nothing { why: Fault(why), is_blank })
}

pub(super) async fn replace(hub: &Hub, radio: &Radio, mut backup: Backup) -> Result<Found, Fault> {
    // A fresh network has no coordinator yet, and no device that remembers a counter.
    if backup.coordinator.is_real() {
        let saved = hub.store.backup(backup.extended_pan_id)?.filter(|saved| saved.key == backup.key);
        let seen = saved.map_or(0, |saved| saved.frame_counter);
        backup.frame_counter = backup.frame_counter.max(seen).saturating_add(COUNTER_MARGIN);
        for key in backup.devices.iter_mut().filter_map(|member| member.link_key.as_mut()) {
            key.sent = key.sent.saturating_add(COUNTER_MARGIN);
        }
    }
    let port = &hub.settings.port;
    match radio.install(&backup).await? {
        0 => {}
        count => {
            warn!(%port, "the dongle has no room for {count} link keys; those devices work, but must be paired again if they lose the network")
        }
    }
    let Holds::Network(network) = radio.start().await? else {
        return Err(Fault("the dongle did not keep the network that was written to it".into()));
    };
    if let Some(field) = difference(&backup, &network) {
        return Err(Fault(format!("the dongle did not take the network's {field}")));
    }
    info!(%port, channel = network.channel, "the dongle now holds network {}", network.extended_pan_id);
    adopt(hub, radio, *network, &backup.devices).await
}

/// The first field in which two networks differ.
pub(super) fn difference(one: &Backup, other: &Backup) -> Option<&'static str> {
    let fields = [
        ("extended PAN ID", one.extended_pan_id != other.extended_pan_id),
        ("key", one.key != other.key),
        ("PAN ID", one.pan_id != other.pan_id),
        ("channel", one.channel != other.channel),
    ];
    fields.into_iter().find(|field| field.1).map(|field| field.0)
}

async fn adopt(hub: &Hub, radio: &Radio, network: Backup, restored: &[Member]) -> Result<Found, Fault> {
    let (id, port) = (network.extended_pan_id, &hub.settings.port);
    let saved = hub.store.backup(id)?;

    if hub.network.get() != Some(id) {
        let records = hub.store.devices(id)?;
        if let Some(former) = hub.network.get() {
            warn!(%port, "the extended PAN ID on this port was {former} and is now {id}; the files of both networks are kept");
            hub.save().await;
        }
        let members = if records.is_none() { radio.read_members().await? } else { Vec::new() };

        hub.store.save_network(id).await?;
        hub.load(id, records.unwrap_or_default());
        for member in members {
            hub.admit(member.ieee, member.address);
        }
        hub.mark_unsaved();
    }
    for member in restored.iter().filter(|member| hub.peer(member.ieee).is_none()) {
        hub.admit(member.ieee, member.address);
    }
    warn_of_settings(&hub.settings, &network);
    if let Some(saved) =
        saved.filter(|saved| saved.key == network.key && saved.frame_counter > network.frame_counter)
    {
        warn!(
            %port,
            "the dongle's frame counter has gone back from {} to {}, so devices may ignore it; run `pantagruel dongle restore` with {}",
            saved.frame_counter, network.frame_counter, hub.store.backup_path(id).display(),
        );
    }
    keep_copy(hub, network.clone(), restored).await?;
    radio.permit_join(0).await?;
    listen_to_groups(hub, radio).await?;
    Ok(Found::Network(Box::new(network)))
}

fn warn_of_settings(settings: &Settings, network: &Backup) {
    let pan_id = |id| format!("{id:#06x}");
    let fields = [
        ("channel", settings.channel.map(|it| it.to_string()), network.channel.to_string()),
        ("pan_id", settings.pan_id.map(pan_id), pan_id(network.pan_id)),
        ("extended_pan_id", settings.extended_pan_id.map(String::from), network.extended_pan_id.into()),
    ];
    for (field, wanted, actual) in fields {
        if let Some(wanted) = wanted.filter(|wanted| *wanted != actual) {
            warn!(port = %settings.port, "`{field}` is {wanted}, but the dongle's network has {actual}, which is kept");
        }
    }
}

async fn listen_to_groups(hub: &Hub, radio: &Radio) -> Result<(), Fault> {
    let groups = &hub.settings.groups;
    for (index, group) in groups.iter().enumerate() {
        if !radio.listen_to(index, *group).await? {
            if !hub.has_warned_of_groups.replace(true) {
                warn!(port = %hub.settings.port, "the dongle has room for {index} groups, so {:?} are not received", &groups[index..]);
            }
            break;
        }
    }
    Ok(())
}

/// Reads the whole network from the dongle, and keeps a copy.
pub(super) async fn back_up(hub: &Hub, radio: &Radio) -> Result<Backup, Fault> {
    let devices = radio.read_members().await?;
    keep_copy(hub, Backup { devices, ..radio.read_network().await? }, &[]).await
}

/// Stores a backup without losing what only the older copy knows: a higher
/// counter, the other stack's secret, or a link key that the dongle has dropped.
async fn keep_copy(hub: &Hub, mut backup: Backup, restored: &[Member]) -> Result<Backup, Fault> {
    let mut known = restored.to_vec();
    let saved = hub.store.backup(backup.extended_pan_id)?;
    match &saved {
        Some(saved) if saved.key == backup.key => {
            backup.frame_counter = backup.frame_counter.max(saved.frame_counter);
            backup.secrets.seed = backup.secrets.seed.or(saved.secrets.seed);
            backup.secrets.hashed = backup.secrets.hashed.or(saved.secrets.hashed);

            known.extend(saved.devices.iter().cloned());
        }
        Some(saved) => hub.store.set_aside(saved).await?,
        None => {}
    }
    for peer in hub.peers() {
        let find = |members: &[Member]| members.iter().find(|member| member.ieee == peer.ieee).cloned();
        let (current, older) = (find(&backup.devices), find(&known));
        let link_key = current.iter().chain(&older).find_map(|member| member.link_key);
        let member = current.or(older).unwrap_or(Member::new(peer.ieee, None));
        backup.devices.retain(|member| member.ieee != peer.ieee);
        backup.devices.push(Member { address: peer.address().or(member.address), link_key, ..member });
    }
    if saved.as_ref() != Some(&backup) {
        hub.store.save_backup(&backup).await?;
    }
    Ok(backup)
}
