//! The `[3gpp]` table, and what this mode lacks.

use talkaround_core::config::GroupConfig;
use talkaround_core::{CallType, Command, CommandError};
use talkaround_mcptt::description;

use crate::net::*;

fn error(file: &str) -> String {
    GroupConfig::parse(file.as_bytes()).unwrap_err().to_string()
}

#[test]
fn timers_and_counters_are_set_by_their_names() {
    let mut net =
        Net::new(1, "[3gpp]\ntimers_ms = { t201 = 100 }\ncounters = { C201 = 2 }").in_call();
    assert_eq!(net.press(A).run(199).sent(), ["a Request"; 2]);
    assert_eq!(net.run(1).talkers(), [A]);
}

#[test]
fn the_default_address_follows_from_the_groups_id() {
    let address = |id| {
        let file = group_file("").replace("'g'", id);
        description(&GroupConfig::parse(file.as_bytes()).unwrap()).address.to_string()
    };
    assert_eq!([address("'g'"), address("'fire-1'")], ["239.193.82.23", "239.193.167.51"]);
}

#[test]
fn a_bad_or_unsupported_setting_is_named() {
    for (settings, expected) in [
        ("[3gpp]\naddress = '10.0.0.1'", "multicast"),
        ("[3gpp]\naudio_port = 8809", "port"),
        ("[3gpp]\naudio_port = 20002", "must differ"),
        ("[3gpp]\nfloor_merg = true", "floor_merge"),
        ("[3gpp]\ntimers_ms = { T202 = 5 }", "T202"),
        ("[3gpp]\ntimers_ms = { T201 = 0 }", "from 1"),
        ("[3gpp]\nkey_id = 0x10000000", "268435455"),
        ("max_hops = 3", "relaying"),
        ("on_override = 'both'", "on_override"),
        ("require_ack = 'anyone'", "require_ack"),
        ("talk_limit_when_queued_s = 5", "talk_limit_when_queued_s"),
        ("[[member]]\nid = 'a'\nhear = 'both'", "hear"),
    ] {
        let error = error(&group_file(settings));
        assert!(error.contains(expected), "{settings}: {error}");
    }
    for settings in [PLAIN, "[3gpp]"] {
        assert!(error(&group_file(settings).replace("'3gpp'", "'mesh'")).contains("needs `mode"));
    }
}

#[test]
fn amr_wb_needs_its_cargo_feature() {
    let parsed = GroupConfig::parse(group_file("[3gpp]\ncodec = 'AMR-WB'").as_bytes());
    assert_eq!(parsed.is_ok(), cfg!(feature = "amr-wb"));
}

#[test]
fn what_the_mode_lacks_is_a_typed_error() {
    let mut net = Net::new(2, "");
    net.set_mtu(B, 182);
    for (node, command) in [
        (A, Command::SendMessage { id: 1, to: None, data: vec![] }),
        (A, Command::Share { status: None, location: None }),
        (B, Command::Press(CallType::Normal)),
    ] {
        assert!(matches!(net.try_command(node, command), Err(CommandError::Unsupported { .. })));
    }
}
