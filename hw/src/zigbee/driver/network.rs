//! Adopts, forms, replaces and backs up the dongle's network.

use std::path::PathBuf;

use tracing::{info, warn};

use super::state::DriverState;
use crate::zigbee::backup::{BackupDevice, NetworkBackup, StoredNetwork};
use crate::zigbee::radio::Radio;
use crate::zigbee::{DongleError, DongleSettings};

/// Devices ignore frames numbered below one they have seen, and a backup is
/// always behind. A million is weeks of a busy network.
const COUNTER_MARGIN: u32 = 1_000_000;

/// Why a dongle that answers runs no network.
#[derive(Debug, thiserror::Error)]
pub(super) enum NoNetwork {
    #[error("the dongle is blank")]
    Blank,
    #[error(
        "the dongle is blank, but this port had a network with devices; put that back with \
         `pantagruel dongle restore` and {}, or start anew with `pantagruel dongle form`",
        backup_path.display()
    )]
    BlankWithBackup { backup_path: PathBuf },
    #[error(
        "the dongle is blank, and this port may have had a network, as {0}; put a backup on it with \
         `pantagruel dongle restore`, or start anew with `pantagruel dongle form`"
    )]
    BlankWithDamagedFile(String),
    #[error("the dongle is not used, because {0}; `pantagruel dongle form --force` wipes it")]
    Unusable(&'static str),
}

impl NoNetwork {
    /// Whether a network can be written to the dongle without overwriting anything.
    pub(super) fn is_blank(&self) -> bool {
        !matches!(self, Self::Unusable(_))
    }
}

/// Starts the network that the dongle holds, or forms one on a blank dongle if that is safe.
pub(super) async fn bring_up(
    state: &DriverState,
    radio: &Radio,
) -> Result<Result<NetworkBackup, NoNetwork>, DongleError> {
    Ok(match (radio.start().await?, state.devices.extended_pan_id()) {
        (StoredNetwork::Running(network), _) => Ok(adopt(state, radio, *network, &[]).await?),
        (StoredNetwork::Unusable(why), _) => Err(NoNetwork::Unusable(why)),
        // Restoring unasked could clone a network whose dongle has only moved to another port.
        (StoredNetwork::Blank, Some(former)) if !state.devices.all().is_empty() => {
            Err(NoNetwork::BlankWithBackup { backup_path: state.store.backup_path(former) })
        }
        (StoredNetwork::Blank, _) => match state.store.files.damage() {
            Some(damage) => Err(NoNetwork::BlankWithDamagedFile(damage)),
            None if state.settings.is_passive => Err(NoNetwork::Blank),
            None => Ok(replace(state, radio, NetworkBackup::new_network(&state.settings)?).await?),
        },
    })
}

/// Writes a network to the dongle in place of what it holds, and starts it.
pub(super) async fn replace(
    state: &DriverState,
    radio: &Radio,
    mut backup: NetworkBackup,
) -> Result<NetworkBackup, DongleError> {
    // A fresh network has no coordinator yet, and no device that remembers a counter.
    if backup.coordinator.is_real() {
        let saved = state.store.backup(backup.extended_pan_id)?.filter(|saved| saved.key == backup.key);
        let seen = saved.map_or(0, |saved| saved.frame_counter);
        backup.frame_counter = backup.frame_counter.max(seen).saturating_add(COUNTER_MARGIN);
        for key in backup.devices.iter_mut().filter_map(|entry| entry.link_key.as_mut()) {
            key.tx_counter = key.tx_counter.saturating_add(COUNTER_MARGIN);
        }
    } else {
        state.store.ensure_writable().await.map_err(|error| {
            DongleError(format!("no network is formed, as its keys would have no backup: {error}"))
        })?;
    }
    let former = state.devices.extended_pan_id();
    write_and_start(state, radio, &backup).await.map_err(|error| match former {
        None => error,
        Some(former) => {
            let remedy = match state.settings.folder {
                Some(_) => format!(
                    "`pantagruel dongle restore` with {} brings it back",
                    state.store.backup_path(former).display()
                ),
                None => "no backup of it was stored, as a bare port has no state folder".into(),
            };
            DongleError(format!("{error}; network {former} may be gone from the dongle, and {remedy}"))
        }
    })
}

async fn write_and_start(
    state: &DriverState,
    radio: &Radio,
    backup: &NetworkBackup,
) -> Result<NetworkBackup, DongleError> {
    let port = &state.settings.port;
    match radio.write_network(backup).await? {
        0 => {}
        count => {
            warn!(%port, "the dongle has no room for {count} link keys; those devices work, but must be paired again if they lose the network")
        }
    }
    let StoredNetwork::Running(network) = radio.start().await? else {
        return Err(DongleError("the dongle did not keep the network that was written to it".into()));
    };
    if let Some(field) = first_difference(backup, &network) {
        return Err(DongleError(format!("the dongle did not take the network's {field}")));
    }
    info!(%port, channel = network.channel, "the dongle now holds network {}", network.extended_pan_id);
    adopt(state, radio, *network, &backup.devices).await
}

/// The first field in which two networks differ.
pub(super) fn first_difference(one: &NetworkBackup, other: &NetworkBackup) -> Option<&'static str> {
    let fields = [
        ("extended PAN ID", one.extended_pan_id != other.extended_pan_id),
        ("key", one.key != other.key),
        ("PAN ID", one.pan_id != other.pan_id),
        ("channel", one.channel != other.channel),
    ];
    fields.into_iter().find(|field| field.1).map(|field| field.0)
}

/// Makes a running network the driver's own: loads its devices, stores a backup, and closes it to joining.
/// `restored` are the devices of the backup that it has just been restored from, if any.
async fn adopt(
    state: &DriverState,
    radio: &Radio,
    network: NetworkBackup,
    restored: &[BackupDevice],
) -> Result<NetworkBackup, DongleError> {
    let (id, port) = (network.extended_pan_id, &state.settings.port);
    let saved = state.store.backup(id)?;

    if state.devices.extended_pan_id() != Some(id) {
        let records = state.store.devices(id)?;
        if let Some(former) = state.devices.extended_pan_id() {
            let files = match state.settings.folder {
                Some(_) => "the files of both networks are kept",
                None => "nothing of either is stored, as a bare port has no state folder",
            };
            warn!(%port, "the extended PAN ID on this port was {former} and is now {id}; {files}");
            state.save_devices();
        }
        let mut entries = Vec::new();
        if records.is_none() {
            // The backup may know devices that the dongle does not list, and the dongle's addresses are newer.
            let saved = saved.iter().filter(|saved| saved.key == network.key);
            entries.extend(saved.flat_map(|saved| saved.devices.iter().cloned()));
            entries.extend(radio.read_devices().await?);
        }

        state.store.save_network(id);
        state.devices.load(id, records.unwrap_or_default());
        for entry in entries {
            state.devices.get_or_add(entry.ieee, entry.address);
        }
        state.devices.mark_changed();
    }
    for entry in restored.iter().filter(|entry| state.devices.get(entry.ieee).is_none()) {
        state.devices.get_or_add(entry.ieee, entry.address);
    }
    warn_of_settings(&state.settings, &network);
    if let Some(saved) =
        saved.filter(|saved| saved.key == network.key && saved.frame_counter > network.frame_counter)
    {
        warn!(
            %port,
            "the dongle's frame counter has gone back from {} to {}, so devices may ignore it; run `pantagruel dongle restore` with {}",
            saved.frame_counter, network.frame_counter, state.store.backup_path(id).display(),
        );
    }
    store_backup(state, network.clone(), restored).await?;
    radio.permit_join(0).await?;
    subscribe_to_groups(state, radio).await?;
    Ok(network)
}

fn warn_of_settings(settings: &DongleSettings, network: &NetworkBackup) {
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

async fn subscribe_to_groups(state: &DriverState, radio: &Radio) -> Result<(), DongleError> {
    let groups = &state.settings.groups;
    for (index, group) in groups.iter().enumerate() {
        if !radio.subscribe_to_group(index, *group).await? {
            if !state.has_warned_of_groups.replace(true) {
                warn!(port = %state.settings.port, "the dongle has room for {index} groups, so {:?} are not received", &groups[index..]);
            }
            break;
        }
    }
    Ok(())
}

/// Reads the whole network from the dongle, and stores the backup.
pub(super) async fn back_up(state: &DriverState, radio: &Radio) -> Result<NetworkBackup, DongleError> {
    let devices = radio.read_devices().await?;
    store_backup(state, NetworkBackup { devices, ..radio.read_network().await? }, &[]).await
}

/// Stores a backup without losing what only the older copy knows: a higher
/// counter, the other stack's secret, or a link key that the dongle has dropped.
async fn store_backup(
    state: &DriverState,
    mut backup: NetworkBackup,
    restored: &[BackupDevice],
) -> Result<NetworkBackup, DongleError> {
    let mut known = restored.to_vec();
    let saved = state.store.backup(backup.extended_pan_id)?;
    match &saved {
        Some(saved) if saved.key == backup.key => {
            backup.frame_counter = backup.frame_counter.max(saved.frame_counter);
            backup.secrets.tclk_seed = backup.secrets.tclk_seed.or(saved.secrets.tclk_seed);
            backup.secrets.hashed_tclk = backup.secrets.hashed_tclk.or(saved.secrets.hashed_tclk);

            known.extend(saved.devices.iter().cloned());
        }
        Some(saved) => state.store.archive_backup(saved),
        None => {}
    }
    for device in state.devices.all() {
        let find = |entries: &[BackupDevice]| entries.iter().find(|entry| entry.ieee == device.ieee).cloned();
        let (current, older) = (find(&backup.devices), find(&known));
        let link_key = current.iter().chain(&older).find_map(|entry| entry.link_key);
        let entry = current.or(older).unwrap_or(BackupDevice::new(device.ieee, None));
        backup.devices.retain(|entry| entry.ieee != device.ieee);
        backup.devices.push(BackupDevice { address: device.address().or(entry.address), link_key, ..entry });
    }
    if saved.as_ref() != Some(&backup) {
        state.store.save_backup(&backup);
    }
    state.flush().await;
    Ok(backup)
}
