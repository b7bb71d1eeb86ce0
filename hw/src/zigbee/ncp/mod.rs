//! The host's link to the network co-processor (NCP), whichever family it is of.
//!
//! An [`NcpClient`] calls commands. A task of its own does the I/O, and an [`NcpProtocol`] the framing.

mod client;
mod indication;
mod io_task;
mod serial_protocol;

pub(crate) use client::NcpClient;
pub(crate) use indication::{DeliveryError, Indication};
pub(crate) use serial_protocol::{NcpMessage, NcpProtocol, ProtocolOutput};
