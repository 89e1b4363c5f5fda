//! The `3gpp` mode: off-network MCPTT as TS 24.379, TS 24.380 and TS 33.180 publish it.
//!
//! Internal: the stable API is the `talkaround` crate.
//!
//! `docs/3gpp.md` has the conformance table, and the decisions taken where the standard has gaps.

mod call;
mod client;
mod directory;
mod floor;
mod keys;
mod links;
mod media;
mod names;
mod rank;
mod recent;
mod router;
mod settings;
mod step;
mod timers;

use std::net::SocketAddr;
use std::time::Duration;

use client::Client;
pub use links::MIN_MTU;
use media::{Plane, Protection, RTP_OVERHEAD};
use rand::CryptoRng;
use router::Router;
pub use settings::{description, port};
use step::{Lane, Step};
use talkaround_core::config::mcptt::{codec, unsupported};
use talkaround_core::config::{GroupConfig, Mode};
use talkaround_core::{
    BurstId, CallType, Codec, Command, CommandError, Context, Dropped, Incoming, Instant, LinkId,
    LinkProperties, Output, Protocol, Reception, RelayRole, Voice,
};
use talkaround_wire::mcptt::rtp;

/// One `3gpp` group on one node.
pub struct Mcptt {
    config: GroupConfig,
    user: String,
    utc_at_origin: Duration,
    bursts: u64,
    router: Router,
}

impl Mcptt {
    /// Call control sends Unix times, so it needs the one at [`Instant::ZERO`].
    pub fn new(
        config: GroupConfig,
        user: String,
        utc_at_origin: Duration,
        random: &mut dyn CryptoRng,
    ) -> Result<Self, CommandError> {
        if let Some(feature) = unsupported(&config) {
            return Err(CommandError::Unsupported { feature, mode: Mode::Mcptt });
        }
        let protection = keys::group_key(&config).map(|key| Protection::group(key, &user));
        let client = Client::new(Plane::new(random.next_u32(), protection, random));
        let router = Router::new(client, description(&config));
        Ok(Self { config, user, utc_at_origin, bursts: 0, router })
    }

    fn step<T>(
        &mut self,
        cx: &mut Context<'_>,
        act: impl FnOnce(&mut Router, &mut Step<'_>, &mut Vec<Output>) -> T,
    ) -> T {
        let mut step = Step {
            now: cx.now,
            utc: self.utc_at_origin.saturating_add(cx.now.since_origin()).as_secs(),
            random: cx.random,
            me: &self.user,
            config: &self.config,
            bursts: &mut self.bursts,
            effects: Vec::new(),
        };
        let result = act(&mut self.router, &mut step, cx.outputs);
        self.router.settle(&mut step, cx.outputs);
        result
    }
}

impl Protocol for Mcptt {
    fn command(&mut self, command: Command, cx: &mut Context<'_>) -> Result<(), CommandError> {
        let begins = matches!(
            command,
            Command::Press(_)
                | Command::Call { .. }
                | Command::PrivateCall { .. }
                | Command::Alert(_)
        );
        if begins && self.router.links.are_too_narrow() {
            let feature = "a link with an MTU below 512 bytes";
            return Err(CommandError::Unsupported { feature, mode: Mode::Mcptt });
        }
        self.step(cx, |router, step, _| router.client.command(command, step))
    }

    fn receive(
        &mut self,
        link: LinkId,
        packet: Incoming<'_>,
        cx: &mut Context<'_>,
    ) -> Result<(), Dropped> {
        self.step(cx, |router, step, _| router.receive(link, packet, step))
    }

    fn send_voice(&mut self, voice: Voice, cx: &mut Context<'_>) {
        self.step(cx, |router, step, outputs| router.send_voice(voice, step, outputs));
    }

    /// Listeners send no reports in this mode.
    fn set_reception(&mut self, _: BurstId, _: Option<Reception>) {}

    fn set_link(&mut self, link: LinkId, properties: Option<LinkProperties>, _: &mut Context<'_>) {
        self.router.links.set(link, properties);
    }

    /// The role is the radio's, for its groups in other modes: this one has no relays.
    fn set_relay_role(&mut self, _: RelayRole, _: &mut Context<'_>) {}

    fn leave(&mut self, cx: &mut Context<'_>) {
        self.step(cx, |router, step, _| router.client.leave(step));
    }

    fn tick(&mut self, cx: &mut Context<'_>) {
        self.step(cx, |router, step, _| router.client.tick(step));
    }

    fn deadline(&self) -> Option<Instant> {
        self.router.client.deadline()
    }

    fn addressee(&self, call_type: CallType) -> Option<&str> {
        let client = &self.router.client;
        let is_private = client.lane_for(call_type, &self.config) == Lane::Private;
        client.private.engaged_with(&self.user).filter(|_| is_private)
    }

    fn codec(&self) -> Codec {
        let encoding = self.router.client.encoding(self.config.mcptt.encoding);
        codec(encoding).unwrap_or(Codec::Opus)
    }

    fn addresses(&self) -> Vec<SocketAddr> {
        self.router.addresses()
    }

    fn voice_overhead(&self) -> usize {
        rtp::HEADER_LEN + if self.config.mcptt.protection { RTP_OVERHEAD } else { 0 }
    }
}
