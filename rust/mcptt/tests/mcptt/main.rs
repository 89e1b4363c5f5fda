//! The `3gpp` mode, on a few nodes in virtual time.
//!
//! A test whose name begins with `nist_` is the flow of that name in NIST's psc-ns3 test suites.
#![cfg(test)]

mod alert;
mod broadcast;
mod emergency;
mod floor;
mod gaps;
mod group_call;
mod group_type;
mod merge;
mod net;
mod packets;
mod private_call;
mod private_type;
mod settings;
