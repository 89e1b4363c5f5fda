//! Radios in real time, through the public API alone.

#![allow(clippy::unwrap_used, reason = "helpers fail a test as its body would")]

mod audio;
mod callbacks;
mod closing;
mod commands;
mod handset;
mod udp;
