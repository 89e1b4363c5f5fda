//! A [`Location`] on the wire.

use talkaround_wire::proto;

use crate::{CommandError, Location};

const UNITS_PER_DEGREE: f64 = 1e7;

impl Location {
    /// A receiver without a fix gives zeros, or no numbers at all.
    pub fn is_fix(&self) -> bool {
        let degrees = [self.latitude, self.longitude];
        degrees != [0.0; 2] && !degrees.iter().all(|it| it.is_nan())
    }

    fn is_on_earth(self) -> bool {
        self.latitude.abs() <= 90.0
            && self.longitude.abs() <= 180.0
            && self.altitude_m.is_none_or(f32::is_finite)
    }

    /// Fails for a place that is not on Earth.
    pub fn to_wire(self) -> Result<proto::Location, CommandError> {
        if !self.is_on_earth() {
            return Err(CommandError::InvalidArgument(
                "a location needs a latitude from -90 to 90, a longitude from -180 to 180, and a \
                 finite altitude if it has one"
                    .into(),
            ));
        }
        let units = |degrees: f64| (degrees * UNITS_PER_DEGREE).round() as i32;
        let Self { latitude, longitude, altitude_m } = self;
        Ok(proto::Location { latitude: units(latitude), longitude: units(longitude), altitude_m })
    }

    /// `None` for a place that is not on Earth.
    pub fn from_wire(wire: proto::Location) -> Option<Self> {
        let degrees = |units: i32| f64::from(units) / UNITS_PER_DEGREE;
        let (latitude, longitude) = (degrees(wire.latitude), degrees(wire.longitude));
        Some(Self { latitude, longitude, altitude_m: wire.altitude_m }).filter(|l| l.is_on_earth())
    }
}
