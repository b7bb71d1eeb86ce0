//! The site file's `[[silence]]` tables.

use std::time::Duration;

use regex_lite::Regex;

/// How long some devices may say nothing before they are unavailable.
pub struct SilenceLimit {
    pub(crate) limit: Duration,
    devices: Regex,
    links: Regex,
}

impl SilenceLimit {
    /// In a pattern, `*` is any text. An empty list of patterns matches everything.
    pub fn new(limit: Duration, devices: &[String], links: &[String]) -> Result<Self, &'static str> {
        let any_of = |patterns: &[String]| {
            let each = patterns.iter().map(|pattern| regex_lite::escape(pattern).replace(r"\*", ".*"));
            let all = if patterns.is_empty() { ".*".into() } else { each.collect::<Vec<_>>().join("|") };
            Regex::new(&format!("(?s)^(?:{all})$")).map_err(|_| "these patterns are too long")
        };
        Ok(Self { limit, devices: any_of(devices)?, links: any_of(links)? })
    }

    /// Says whether the table applies to the link of this name.
    pub fn covers_link(&self, link: &str) -> bool {
        self.links.is_match(link)
    }

    pub(crate) fn covers_device(&self, device: &hw::Device) -> bool {
        self.devices.is_match(&device.name) || self.devices.is_match(&device.id)
    }
}
