//! Where a member is.

use talkaround_core as core;

use crate::{Convert, RadioError};

/// A place on Earth, in WGS 84 degrees.
#[derive(Clone, Copy, Debug, PartialEq, uniffi::Record)]
#[non_exhaustive]
pub struct Location {
    /// -90 to 90.
    pub latitude: f64,
    /// -180 to 180.
    pub longitude: f64,
    /// Metres above the ellipsoid.
    #[uniffi(default = None)]
    pub altitude_m: Option<f32>,
}

impl Location {
    /// A place with no altitude.
    pub fn new(latitude: f64, longitude: f64) -> Self {
        Self { latitude, longitude, altitude_m: None }
    }

    pub(crate) fn checked(self) -> Result<core::Location, RadioError> {
        let Self { latitude, longitude, altitude_m } = self;
        if latitude.abs() <= 90.0
            && longitude.abs() <= 180.0
            && altitude_m.is_none_or(f32::is_finite)
        {
            return Ok(core::Location { latitude, longitude, altitude_m });
        }
        let ranges = "latitude is -90 to 90, longitude -180 to 180, and altitude finite";
        Err(RadioError::InvalidArgument(format!("not a place on Earth: {ranges}")))
    }
}

impl Convert<Location> for core::Location {
    fn convert(self) -> Location {
        Location { latitude: self.latitude, longitude: self.longitude, altitude_m: self.altitude_m }
    }
}
