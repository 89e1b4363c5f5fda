//! What the Android library needs from Rust: its sound devices.
//!
//! The bindings are generated from a desktop build, so [`AndroidAudio`] exists on every system.

#[cfg(target_os = "android")]
mod oboe;
#[cfg(any(target_os = "android", test))]
mod streams;

use std::sync::{Arc, mpsc};

#[cfg(target_os = "android")]
use self::oboe::start;
use crate::{Radio, RadioError};

/// What the app's side asks of the thread that owns the streams.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(not(target_os = "android"), allow(dead_code, reason = "only Android has the thread"))]
enum Order {
    Want {
        microphone: bool,
        speaker: bool,
    },
    RouteReady(bool),
    Reopen,
    /// The system closed the stream with this serial number.
    Lost(u64),
    Stop,
}

/// Joins a radio to an Android phone's microphone and speaker, through Oboe.
///
/// The Android library drives it; an app needs it only to do its own routing. No method waits for
/// a device. A stream that is lost or will not open is tried again for as long as it is wanted.
#[derive(Debug, uniffi::Object)]
pub struct AndroidAudio(mpsc::Sender<Order>);

#[uniffi::export]
impl AndroidAudio {
    /// Opens nothing yet. On any other system it fails with `Unsupported`.
    #[uniffi::constructor]
    pub fn new(radio: Arc<Radio>) -> Result<Arc<Self>, RadioError> {
        start(&radio).map(|orders| Arc::new(Self(orders)))
    }

    /// Says which streams should be open.
    pub fn set_wanted(&self, microphone: bool, speaker: bool) {
        self.order(Order::Want { microphone, speaker });
    }

    /// The go-ahead to talk waits until the route is ready and the microphone is open.
    pub fn set_route_ready(&self, ready: bool) {
        self.order(Order::RouteReady(ready));
    }

    /// Moves the streams to the current device, which some phones fail to do by themselves.
    pub fn reopen(&self) {
        self.order(Order::Reopen);
    }

    /// Closes the streams for good. Dropping it does too.
    pub fn stop(&self) {
        self.order(Order::Stop);
    }
}

impl AndroidAudio {
    fn order(&self, order: Order) {
        // Once the thread has stopped there is nothing left to do.
        let _ = self.0.send(order);
    }
}

impl Drop for AndroidAudio {
    fn drop(&mut self) {
        self.stop();
    }
}

#[cfg(not(target_os = "android"))]
fn start(_: &Arc<Radio>) -> Result<mpsc::Sender<Order>, RadioError> {
    Err(RadioError::Unsupported("this is not Android; push and pull the audio instead".into()))
}
