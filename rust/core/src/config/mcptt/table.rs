//! The `[3gpp]` table of a group file.

use std::collections::BTreeMap;
use std::net::IpAddr;

use serde::de::Error;
use serde::{Deserialize, Deserializer};
use talkaround_wire::mcptt::MONP_PORT;
use talkaround_wire::mcptt::keys::ID_BITS;
use toml::Value;

use super::{Encoding, Settings, Timer, unsupported};
use crate::config::values::{Name, Within, read_with, word};
use crate::config::{ConfigError, GroupConfig, Mode};
use crate::millis;

/// The longest that TS 24.483 lets any timer be.
const MAX_TIMER_MS: u32 = 65_535_000;

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a [3gpp] table")]
pub(in crate::config) struct McpttTable {
    address: Option<Multicast>,
    audio_port: Option<Port>,
    floor_port: Option<Port>,
    codec: Option<CodecName>,
    key_id: Option<Whole<0, ID_BITS>>,
    floor_merge: Option<bool>,
    confirm: Option<bool>,
    latch_emergency: Option<bool>,
    private_emergency: Option<bool>,
    organization: Option<Name>,
    max_priority: Option<Within<3, 255>>,
    #[serde(default)]
    timers_ms: BTreeMap<TimerName, Whole<1, MAX_TIMER_MS>>,
    #[serde(default)]
    counters: BTreeMap<CounterName, Within<1, 255>>,
}

#[derive(Clone, Debug)]
struct Multicast(IpAddr);
#[derive(Clone, Debug)]
struct Port(u16);
#[derive(Clone, Debug)]
struct CodecName(Encoding);
#[derive(Clone, Debug)]
struct Whole<const MIN: u32, const MAX: u32>(u32);
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct TimerName(Timer);
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct CounterName(Timer);

read_with!(Multicast, |value| {
    let address = value.as_str().and_then(|text| text.trim().parse().ok());
    let address = address.filter(IpAddr::is_multicast).map(Multicast);
    address.ok_or_else(|| "expected a multicast address, such as \"239.192.0.1\"".into())
});

read_with!(Port, |value| {
    let port = value.as_integer().and_then(|number| u16::try_from(number).ok());
    let port = port.filter(|port| ![0, MONP_PORT].contains(port)).map(Port);
    port.ok_or_else(|| format!("expected a port from 1 to 65535, other than {MONP_PORT}"))
});

read_with!(CodecName, |value| {
    let amr = |octet_aligned| Encoding::AmrWb { octet_aligned };
    let names =
        [("opus", Encoding::Opus), ("amr-wb", amr(false)), ("amr-wb-octet-aligned", amr(true))];
    word(&value, &names).map(CodecName)
});

read_with!([const MIN: u32, const MAX: u32] Whole<MIN, MAX>, |value| {
    let number = value.as_integer().and_then(|number| u32::try_from(number).ok());
    let number = number.filter(|number| (MIN..=MAX).contains(number));
    number.map(Whole).ok_or_else(|| format!("expected a whole number from {MIN} to {MAX}"))
});

read_with!(TimerName, |value| {
    timer_named(&value, "T", &Timer::DEFAULTS.map(|(timer, _)| timer)).map(TimerName)
});

read_with!(CounterName, |value| {
    timer_named(&value, "C", &Timer::SENDS.map(|(timer, _)| timer)).map(CounterName)
});

/// A counter has its timer's name, with another initial.
fn timer_named(value: &Value, initial: &str, timers: &[Timer]) -> Result<Timer, String> {
    let names: Vec<_> =
        timers.iter().map(|it| format!("{it:?}").replacen('T', initial, 1)).collect();
    let words: Vec<_> = names.iter().map(String::as_str).zip(timers.iter().copied()).collect();
    word(value, &words)
}

/// Gives `config` its `3gpp` settings, and checks that its mode can do all that it asks.
pub(in crate::config) fn apply(
    mut config: GroupConfig,
    protection: Option<bool>,
    table: Option<McpttTable>,
) -> Result<GroupConfig, ConfigError> {
    let base = Settings::default();
    if config.mode != Mode::Mcptt && protection == Some(false) {
        return Err(ConfigError::new("`protection = false` needs `mode = \"3gpp\"`"));
    } else if config.mode != Mode::Mcptt && table.is_some() {
        return Err(ConfigError::new("a [3gpp] table needs `mode = \"3gpp\"`"));
    }
    let table = table.unwrap_or_default();
    config.mcptt = Settings {
        protection: protection.unwrap_or(base.protection),
        key_id: table.key_id.map(|id| id.0),
        address: table.address.map(|address| address.0),
        audio_port: table.audio_port.map_or(base.audio_port, |port| port.0),
        floor_port: table.floor_port.map_or(base.floor_port, |port| port.0),
        encoding: table.codec.map_or(base.encoding, |codec| codec.0),
        floor_merge: table.floor_merge.unwrap_or(base.floor_merge),
        confirm: table.confirm.unwrap_or(base.confirm),
        latch_emergency: table.latch_emergency.unwrap_or(base.latch_emergency),
        private_emergency: table.private_emergency.unwrap_or(base.private_emergency),
        organization: table.organization.map(|name| name.0),
        max_priority: table.max_priority.map_or(base.max_priority, |priority| priority.0),
        timers: table
            .timers_ms
            .into_iter()
            .map(|(name, ms)| (name.0, millis(ms.0.into())))
            .collect(),
        counters: table.counters.into_iter().map(|(name, limit)| (name.0, limit.0)).collect(),
    };
    if config.mcptt.audio_port == config.mcptt.floor_port {
        return Err(ConfigError::new("`audio_port` and `floor_port` must differ"));
    }
    match unsupported(&config).filter(|_| config.mode == Mode::Mcptt) {
        Some(feature) => Err(ConfigError::new(format!("{feature} is not available in 3gpp mode"))),
        None => Ok(config),
    }
}
