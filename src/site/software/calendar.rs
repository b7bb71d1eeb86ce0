//! The `[[calendar]]` table.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use hw::Download;
use jiff::tz::TimeZone;
use node::software::{CalendarDriver, CalendarSource, Schedule, SoftwareKind, calendar};
use node::{Attributes, SettingsError};
use serde::Deserialize;

use super::clock::time_zone;
use super::link::{DeviceKeys, LinkBuilder, SoftwareLink};
use crate::files::{FileTracker, hash};
use crate::site::reader::SiteReader;
use crate::site::scope::LoadMode;
use crate::site::values::{Duration, OneOrMore, Secret};
use crate::source_text::decode;

const FILE_REFRESH: Duration = Duration(60_000);
const URL_REFRESH: Duration = Duration(900_000);
const MIN_REFRESH: Duration = Duration(1000);

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table such as [[calendar]]")]
pub(in crate::site) struct CalendarTable {
    name: Option<String>,
    file: Option<PathBuf>,
    url: Option<Secret>,
    ca_file: Option<PathBuf>,
    refresh: Option<Duration>,
    time_zone: Option<String>,
    #[serde(default)]
    interface: OneOrMore,
    #[serde(default)]
    attributes: Attributes,
    node: Option<String>,
}

impl CalendarTable {
    /// `clock_zone` is that of the site's first clock.
    pub(in crate::site) fn link(
        &self,
        clock_zone: Option<&str>,
        reader: &mut SiteReader<'_>,
        path: &[&str],
    ) -> Option<SoftwareLink> {
        let Self { interface, attributes, node, .. } = self;
        let name = self.name.as_deref().unwrap_or("calendar");
        let zone_name = self.time_zone.as_deref().or(clock_zone);
        let zone = reader.check(path, "time_zone", time_zone(zone_name))?;
        let refresh = self.refresh.unwrap_or(if self.file.is_some() { FILE_REFRESH } else { URL_REFRESH });
        if refresh.0 < MIN_REFRESH.0 {
            return reader.check(path, "refresh", Err("this must be at least 1s"));
        }
        let (source, source_hash) = self.source(reader, path)?;
        let kind = match &source {
            CalendarSource::File(file) if reader.mode == LoadMode::Check && reader.is_ours(path) => {
                SoftwareKind::Calendar(read_now(file, &zone, reader, path))
            }
            _ => SoftwareKind::Calendar(None),
        };
        let device = calendar(name);
        let mut builder =
            LinkBuilder::in_process("calendar", kind, device.clone(), &(source_hash, refresh, zone_name));
        if reader.mode == LoadMode::Run {
            builder.driver =
                Some(Box::new(CalendarDriver { device, source, refresh: refresh.into(), zone, decode }));
        }
        builder.build(DeviceKeys { name, interface, attributes, node }, reader, path)
    }

    /// Gives the source, and a hash of its settings.
    fn source(&self, reader: &mut SiteReader<'_>, path: &[&str]) -> Option<(CalendarSource, u64)> {
        let url = match (&self.file, &self.url) {
            (Some(file), None) => return Some((CalendarSource::File(reader.folder.join(file)), hash(file))),
            (None, Some(Secret::Env(_) | Secret::File(_)))
                if reader.mode != LoadMode::Run || !reader.is_ours(path) =>
            {
                "https://unread.invalid".into()
            }
            (None, Some(url)) => reader.secret(path, "url", url)?,
            _ => return reader.check(path, "url", Err("a calendar needs either a `file` or a `url`")),
        };
        let ca = self.ca_file.as_ref().and_then(|file| reader.bytes(path, "ca_file", file));
        let settings_hash = hash(&(&url, &ca));
        Some((CalendarSource::Url(reader.check(path, "url", Download::new(&url, ca))?), settings_hash))
    }
}

/// Reads the file for `check` and for simulations. A site runs without it, so a fault is only a warning.
fn read_now(
    file: &Path,
    zone: &TimeZone,
    reader: &mut SiteReader<'_>,
    path: &[&str],
) -> Option<Arc<Schedule>> {
    let bytes = FileTracker::default().bytes(file).map_err(Into::into);
    let schedule = bytes.and_then(|bytes| Schedule::parse(&bytes, decode, zone));
    let messages = match &schedule {
        Ok(schedule) => {
            schedule.problems.iter().map(|problem| format!("{problem}, so it is left out")).collect()
        }
        Err(error) => vec![format!("cannot read {}: {error}", file.display())],
    };
    let warning = |message| SettingsError {
        is_warning: true,
        ..SettingsError::new(&[path, &["file"]].concat(), message, None)
    };
    reader.errors.extend(messages.into_iter().map(warning));
    schedule.ok().map(Arc::new)
}
