//! The site file: what to run, and through which links.
//!
//! `file` parses the TOML. Each table has a module that turns it into settings, with the help of a
//! `reader::SiteReader`, and `load` puts these together with the program as a [`Site`].

mod alarms;
mod broker;
mod cluster;
mod dongle;
mod file;
mod http;
mod journal;
mod link;
mod load;
mod reader;
mod scope;
mod silence;
mod software;
mod standard;
mod values;
mod zigbee2mqtt;

pub(crate) use http::{HttpSettings, check_token, parse_listen};
pub(crate) use load::{Site, load_dongles, load_http};
pub(crate) use scope::{LoadMode, SiteScope};
pub(crate) use standard::with_standard_bindings;
