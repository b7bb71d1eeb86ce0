//! The dongle driver. No module uses one in a row above its own.
//!
//! | Modules | Job |
//! | --- | --- |
//! | `dongle`, `supervisor` | Implement [`Driver`](crate::Driver), and connect again after every error |
//! | `session` | Puts the parts below together, for one connection to a running network |
//! | `inbound`, `control`, `writes` | Take the dongle's indications, the user's requests and the node's writes |
//! | `groupcasts` | Sends one frame for many writes |
//! | `maintenance`, `groups`, `unknown_senders`, `permit_join`, `backups` | Work in the background |
//! | `interview`, `reports`, `reads`, `network` | Learn what a device has, report and ask for its values, and bring a network up |
//! | `transmitter`, `pending_replies`, `zcl_server`, `tasks` | Send frames, and run a session's tasks |
//! | `time_server` | Tells devices the time |
//! | `state`, `device_table`, `device`, `event_queue` | Hold what outlasts a connection |
//! | `write_queue`, `maintenance_schedule` | Hold the work that waits for one device |

mod backups;
mod control;
mod device;
mod device_table;
mod dongle;
mod event_queue;
mod groupcasts;
mod groups;
mod inbound;
mod interview;
mod maintenance;
mod maintenance_schedule;
mod network;
mod pending_replies;
mod permit_join;
mod reads;
mod reports;
mod session;
mod state;
mod supervisor;
mod tasks;
mod time_server;
mod transmitter;
mod unknown_senders;
mod write_queue;
mod writes;
mod zcl_server;

pub use dongle::{Dongle, StoredDevices};
