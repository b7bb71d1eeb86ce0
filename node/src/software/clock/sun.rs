//! Where the sun is. Daylight is read off its height, not off times of rising
//! and setting, so a polar day or night is no special case.

use super::Minute;

/// The sun's centre when its rim touches the horizon, refraction included.
const HORIZON: f64 = -0.833;
/// Noon on 1 January 2000.
const EPOCH: Minute = 15_778_800;

/// A place on Earth, for which sunrise and sunset can be worked out.
#[derive(Clone)]
pub struct Sun {
    /// Degrees north.
    pub latitude: f64,
    /// Degrees east.
    pub longitude: f64,
    /// Daylight begins so many minutes after sunrise.
    pub sunrise_offset: i64,
    /// Daylight ends so many minutes after sunset.
    pub sunset_offset: i64,
}

/// In degrees; the azimuth runs from north through east.
pub(super) struct Position {
    pub elevation: f64,
    pub azimuth: f64,
}

impl Sun {
    /// By the Astronomical Almanac's short formulae.
    pub(super) fn position(&self, at: Minute) -> Position {
        let days = (at - EPOCH) as f64 / 1440.0;
        let anomaly = (357.529 + 0.985_600_28 * days).to_radians();
        let along = 280.459 + 0.985_647_36 * days + 1.915 * anomaly.sin() + 0.020 * (2.0 * anomaly).sin();
        let (along, tilt) = (along.to_radians(), (23.439 - 0.000_000_36 * days).to_radians());
        let ascension = (tilt.cos() * along.sin()).atan2(along.cos());
        let declination = (tilt.sin() * along.sin()).asin();
        let hour = (280.460_618 + 360.985_647_366 * days + self.longitude).to_radians() - ascension;
        let (north, across) = self.latitude.to_radians().sin_cos();
        let height = north * declination.sin() + across * declination.cos() * hour.cos();
        let azimuth = (-hour.sin()).atan2(declination.tan() * across - north * hour.cos());
        Position {
            elevation: height.clamp(-1.0, 1.0).asin().to_degrees(),
            azimuth: azimuth.to_degrees().rem_euclid(360.0),
        }
    }

    pub(super) fn is_daylight(&self, at: Minute) -> bool {
        let is_up = |at| self.position(at).elevation > HORIZON;
        let (risen, unset) = (at - self.sunrise_offset, at - self.sunset_offset);
        // All of the span counts, as a whole short day or night can lie within it.
        if risen <= unset { (risen..=unset).all(is_up) } else { (unset..=risen).any(is_up) }
    }
}
