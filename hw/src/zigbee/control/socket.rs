//! The Unix socket of a running driver.

use std::io;

use tokio::net::UnixStream;
use tokio::sync::mpsc;

use super::messages::{ControlCall, ControlRequest, ControlResponse, call};
use crate::local_socket;
use crate::zigbee::store::port_name;
use crate::zigbee::{DongleError, DongleSettings};

fn socket_name(settings: &DongleSettings) -> String {
    port_name(&settings.port) + ".sock"
}

pub(super) async fn connect(settings: &DongleSettings) -> Result<Option<UnixStream>, DongleError> {
    let Some(folder) = &settings.folder else {
        return Ok(None);
    };
    let stream = local_socket::connect(folder, &socket_name(settings)).await;
    stream.map_err(|error| DongleError(format!("the socket in {} cannot be used: {error}", folder.display())))
}

pub(super) async fn request_over_socket(
    settings: &DongleSettings,
    request: &ControlRequest,
) -> Result<ControlResponse, DongleError> {
    let stream = connect(settings).await?.ok_or_else(|| DongleError("the site has stopped".into()))?;
    let response = local_socket::exchange(stream, request).await;
    response.map_err(|error| DongleError(format!("the running site did not answer: {error}")))
}

/// Passes requests on to the driver until it is dropped. It ends at once if it cannot listen.
pub(crate) async fn listen(settings: &DongleSettings, calls: mpsc::Sender<ControlCall>) -> io::Result<()> {
    let Some(folder) = &settings.folder else {
        return Ok(());
    };
    local_socket::listen(folder, &socket_name(settings), async move |request| call(&calls, request).await)
        .await
}
