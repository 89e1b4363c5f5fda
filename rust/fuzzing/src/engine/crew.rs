//! Three engines on a wire, and what they promise whatever they are sent.

use std::time::Duration;

use rand::SeedableRng;
use rand::rngs::StdRng;
use talkaround_core::config::{GroupConfig, Identity, Key};
use talkaround_core::{
    CallType, Command, Event as Told, Incoming, Instant, LinkId, LinkProperties, earliest, millis,
};
use talkaround_engine::{AudioConfig, Engine, EngineConfig, EngineError, Event, GroupId};

use crate::sound::buzz;
use crate::text::assert_name;

pub const USERS: [&str; 3] = ["ann", "bo", "cy"];
const LINK: LinkId = LinkId(0);
const MTU: usize = 600;
/// More steps than this in one instant are a loop.
const MAX_STEPS_AT_ONCE: usize = 500;

pub fn anns_identity() -> Identity {
    Identity::new(&Key::new([1; 32]))
}

struct Member {
    engine: Engine,
    group: GroupId,
    /// Its latest press has been granted, queued or refused.
    is_answered: bool,
}

pub struct Crew {
    members: Vec<Member>,
    now: Instant,
    /// Bit `3 * from + to` is set where packets do not get through.
    blocked: u16,
    pub sent: Vec<Vec<u8>>,
    pub forgeries_taken: u64,
}

impl Crew {
    pub fn new(group: &GroupConfig) -> Self {
        let member = |(seed, user): (u64, &str)| {
            let audio = AudioConfig { tones: false, ..AudioConfig::default() };
            let identity = (seed == 0).then(anns_identity);
            let config =
                EngineConfig { user: user.into(), identity, audio, ..EngineConfig::default() };
            let mut engine = Engine::new(config, Box::new(StdRng::seed_from_u64(seed)))?;
            let link = LinkProperties { mtu: MTU, ..LinkProperties::LAN };
            engine.set_link(LINK, link, Instant::ZERO)?;
            let group = engine.join(group.clone(), Instant::ZERO)?;
            Ok(Member { engine, group, is_answered: false })
        };
        let members: Result<_, EngineError> = (0..).zip(USERS).map(member).collect();
        let members = members.expect("a valid group can be joined");
        Self { members, now: Instant::ZERO, blocked: 0, sent: Vec::new(), forgeries_taken: 0 }
    }

    pub fn set_reach(&mut self, blocked: u8) {
        self.blocked = blocked.into();
    }

    pub fn command(&mut self, who: usize, command: Command) -> Result<(), EngineError> {
        let Member { engine, group, .. } = &mut self.members[who];
        let outcome = engine.command(*group, command, self.now);
        self.settle();
        outcome
    }

    /// A frame goes into one microphone, and out of every speaker.
    pub fn speak(&mut self, who: usize) {
        self.members[who].engine.capture(&buzz(), self.now);
        self.settle();
        self.members.iter_mut().for_each(|it| it.engine.play(&mut buzz(), self.now));
    }

    /// Gives `packet` to each member whose bit in `spared` is clear.
    pub fn inject(&mut self, packet: &[u8], spared: u8) {
        for (index, Member { engine, .. }) in self.members.iter_mut().enumerate() {
            let taken = |it: &Engine| it.link_stats(LINK).map_or(0, |it| it.packets_received);
            let before = taken(engine);
            if spared >> index & 1 == 0 {
                let incoming = Incoming { bytes: packet, peer: Some("x"), ..Incoming::default() };
                engine.receive(LINK, incoming, self.now);
            }
            self.forgeries_taken += taken(engine) - before;
        }
        self.settle();
    }

    pub fn wait(&mut self, span: Duration) {
        let until = self.now + span;
        while self.now < until {
            let next = earliest(self.members.iter().map(|member| member.engine.deadline()));
            self.now = next.map_or(until, |next| next.clamp(self.now, until));
            self.settle();
        }
    }

    /// Once the nonsense has stopped, every press can be ended, and the next one gets an answer.
    pub fn assert_buttons_work(&mut self) {
        self.blocked = 0;
        for who in 0..USERS.len() {
            self.command(who, Command::Release).expect("a release is never refused");
        }
        let give_up = self.now + millis(40_000);
        while self.members.iter().any(|it| it.engine.is_capturing()) {
            assert!(self.now < give_up, "a press never ends");
            self.wait(millis(200));
        }
        self.members[0].is_answered = false;
        let give_up = self.now + millis(60_000);
        if self.command(0, Command::Press(CallType::Emergency)).is_ok() {
            while !self.members[0].is_answered {
                assert!(self.now < give_up, "an emergency press gets no answer");
                self.wait(millis(50));
            }
        }
    }

    /// Runs timers and carries packets until nothing more is due.
    fn settle(&mut self) {
        let is_due = |it: &Member, now| it.engine.deadline().is_some_and(|at| at <= now);
        for _ in 0..MAX_STEPS_AT_ONCE {
            let before = self.sent.len();
            for from in 0..self.members.len() {
                if is_due(&self.members[from], self.now) {
                    self.members[from].engine.tick(self.now);
                }
                self.transmit(from);
                self.members[from].take_events();
            }
            if self.sent.len() == before && !self.members.iter().any(|it| is_due(it, self.now)) {
                return;
            }
        }
        panic!("the engines never come to rest");
    }

    fn transmit(&mut self, from: usize) {
        while let Some(packet) = self.members[from].engine.poll_transmit(LINK, self.now) {
            assert!(packet.bytes.len() <= MTU);
            let (bytes, peer) = (&*packet.bytes, Some(USERS[from]));
            for (to, Member { engine, .. }) in self.members.iter_mut().enumerate() {
                if to != from && self.blocked >> (3 * from + to) & 1 == 0 {
                    engine.receive(LINK, Incoming { bytes, peer, ..Incoming::default() }, self.now);
                }
            }
            self.sent.push(packet.bytes);
        }
    }
}

impl Member {
    fn take_events(&mut self) {
        while let Some(event) = self.engine.poll_event() {
            match event {
                Event::Talker(burst) => assert_name(&burst.user),
                Event::Group(_, Told::Granted | Told::Queued { .. } | Told::Denied { .. }) => {
                    self.is_answered = true;
                }
                Event::Group(_, told) => names(told).iter().for_each(assert_name),
                _ => {}
            }
        }
    }
}

fn names(event: Told) -> Vec<String> {
    match event {
        Told::Revoked { by: user, .. } | Told::Mismatch { user, .. } => user.into_iter().collect(),
        Told::QueueChanged { users } | Told::HeardBy { users } => users,
        Told::Roster { members } => {
            members.into_iter().flat_map(|it| it.through.into_iter().chain([it.user])).collect()
        }
        Told::Presence { members } => members.into_iter().map(|it| it.user).collect(),
        Told::Overridden { by: user, .. }
        | Told::TimeLeft { user, .. }
        | Told::IncomingCall { user, .. }
        | Told::CallStarted { user, .. }
        | Told::Alert { user, .. }
        | Told::AlertDetails { user, .. }
        | Told::EmergencyWaiting { user }
        | Told::NameClash { user }
        | Told::NameRefused { by: user }
        | Told::PrivateGrant { user }
        | Told::AlertCancelled { user, .. }
        | Told::AlertAcknowledged { user, .. }
        | Told::Message { user, .. }
        | Told::MessageDelivered { user, .. } => vec![user],
        _ => Vec::new(),
    }
}
