//! The error of everything that concerns a dongle.

/// What went wrong, in words for the user. They do not name the port.
///
/// It has no variants, as the driver answers every one in the same way: it reports it and connects again.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct DongleError(pub(crate) String);

impl DongleError {
    pub(crate) fn refused(what: &str, status: u32) -> Self {
        Self(format!("the dongle refused {what} (status {status:#04x})"))
    }
}
