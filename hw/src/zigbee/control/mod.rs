//! Control requests to a running driver, such as `permit-join`, from this process or through its socket.

mod handle;
mod messages;
mod socket;

pub use handle::DongleHandle;
pub(super) use messages::{ControlCall, ControlRequest, ControlResponse, MAX_JOIN_TIME};
pub use messages::{DeviceInfo, DongleInfo, NetworkInfo};
pub(super) use socket::listen;
