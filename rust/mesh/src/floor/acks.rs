//! A listener's Acks: at random delays, and thinned when others are sending theirs.
//!
//! A listener that does not play the burst says so in its Acks. It still sends them, since hidden
//! talkers and relays are found by overhearing them.

use std::time::Duration;

use talkaround_core::config::RequireAck;
use talkaround_core::{BurstId, Instant, LinkProperties, Reception};
use talkaround_wire::proto::message::Body;
use talkaround_wire::proto::{Ack, Message};

use super::bursts::Bursts;
use crate::context::{Holder, Reach, Step};
use crate::timers::{ACK_COVER, ACK_GAP, LONGEST_ACK_GAP, RECEPTION_SETTLING, TALKER_DEAF};

/// Loss this many points above what the talker knows of is worth an Ack of its own.
const NEWS_PERCENT: u8 = 6;
/// A lost retraction would leave the listener listed, so it is sent this often.
const RETRACTIONS: u8 = 3;
/// Fewer unheeded Acks than this may simply have been lost.
const UNHEEDED_ACKS: u8 = 4;
const SLOW_BIT_RATE: u32 = 256_000;
const SMALL_MTU: usize = 512;

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Acks {
    bursts: Vec<Acking>,
    last_reception: Reception,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
struct Acking {
    holder: Holder,
    id: Option<BurstId>,
    began: Instant,
    next: Instant,
    sent: Option<Instant>,
    /// The last Ack of this burst by anyone, and the worst loss reported lately.
    covered: Option<(Instant, u8)>,
    wanted: bool,
    /// Since when the talker has kept asking, and the Acks that it was sent meanwhile.
    unheeded: Option<(Instant, u8)>,
    playing: bool,
    /// What the talker has been told of that, or is about to be.
    reported_playing: bool,
    /// Acks that go out even if others cover them.
    owed: u8,
    reception: Reception,
    link_kbit_per_s: u32,
    link_mtu: u32,
}

impl Acks {
    /// A packet of a live burst arrived on `link`.
    pub fn heard(
        &mut self,
        holder: Holder,
        id: Option<BurstId>,
        link: LinkProperties,
        step: &mut Step,
    ) {
        let nameless = step.directory.talker(holder, step.now).is_none();
        let at =
            self.bursts.iter().position(|acking| acking.holder == holder).unwrap_or_else(|| {
                let delay =
                    if nameless { Duration::ZERO } else { step.jitter(step.timers.ack_spread()) };
                self.bursts.push(Acking {
                    holder,
                    id,
                    began: step.now,
                    next: step.now + delay,
                    sent: None,
                    covered: None,
                    wanted: false,
                    unheeded: None,
                    playing: false,
                    reported_playing: false,
                    owed: 1,
                    reception: self.last_reception,
                    link_kbit_per_s: 0,
                    link_mtu: 0,
                });
                self.bursts.len() - 1
            });
        let acking = &mut self.bursts[at];
        acking.id = id;
        acking.link_kbit_per_s =
            if link.bit_rate < SLOW_BIT_RATE { link.bit_rate / 1000 } else { 0 };
        acking.link_mtu = if link.mtu < SMALL_MTU { link.mtu as u32 } else { 0 };
    }

    /// A talker's announcement says whether it lacks an Ack that it needs.
    pub fn announced(
        &mut self,
        holder: Holder,
        wanted: bool,
        bursts: &mut Bursts,
        step: &mut Step,
    ) {
        let Some(acking) = self.bursts.iter_mut().find(|acking| acking.holder == holder) else {
            return;
        };
        if !wanted {
            acking.unheeded = None;
            bursts.set_deaf(holder, false);
        } else if acking.playing {
            let (since, acks) = *acking.unheeded.get_or_insert((step.now, 0));
            if acks >= UNHEEDED_ACKS && step.now - since >= TALKER_DEAF {
                bursts.set_deaf(holder, true);
            }
            acking.wanted = true;
            acking.next = acking.next.min(step.now + step.jitter(step.timers.ack_spread()));
        }
    }

    pub fn overheard(&mut self, holder: Holder, ack: &Ack, now: Instant) {
        if let Some(acking) = self.bursts.iter_mut().find(|acking| acking.holder == holder)
            && !(ack.not_playing && acking.playing)
        {
            acking.cover(ack.loss_percent.min(100) as u8, now);
        }
    }

    pub fn set_reception(&mut self, burst: BurstId, reception: Option<Reception>) {
        if let Some(acking) = self.bursts.iter_mut().find(|acking| acking.id == Some(burst)) {
            acking.playing = reception.is_some();
            acking.reception = reception.unwrap_or(acking.reception);
        }
    }

    pub fn tick(&mut self, bursts: &Bursts, step: &mut Step) {
        let now = step.now;
        self.bursts.retain_mut(|acking| {
            acking.follow_playing(step);
            if acking.next > now {
                return true;
            }
            let live = bursts.get(acking.holder).is_some();
            if now - acking.began > RECEPTION_SETTLING {
                self.last_reception = acking.reception;
            }
            let nameless = step.directory.talker(acking.holder, now).is_none();
            // A burst too short for its first Ack still gets it: the talker waits to know.
            if acking.owed > 0 || live && (nameless || acking.is_worth_sending(step)) {
                acking.send(self.last_reception, nameless, step);
            }
            let asking_name = nameless && now - acking.began < step.timers.response_time_out();
            let interval = if asking_name { step.timers.name_query_gap() } else { ACK_GAP };
            acking.next = now + interval + step.jitter(interval);
            live
        });
    }

    pub fn deadline(&self) -> Option<Instant> {
        self.bursts.iter().map(|acking| acking.next).min()
    }
}

impl Acking {
    /// The talker is soon told when this node starts or stops playing its burst.
    fn follow_playing(&mut self, step: &mut Step) {
        if std::mem::replace(&mut self.reported_playing, self.playing) != self.playing
            && self.sent.is_some()
        {
            self.owed = if self.playing { 1 } else { RETRACTIONS };
            (self.wanted, self.unheeded) = (self.playing, None);
            self.next = self.next.min(step.now + step.jitter(step.timers.ack_spread()));
        }
    }

    fn cover(&mut self, loss_percent: u8, now: Instant) {
        // The worst report fades slowly, so that better listeners do not wipe it out.
        let worst = self.covered.map_or(0, |(_, worst)| worst.saturating_sub(1));
        self.covered = Some((now, worst.max(loss_percent)));
    }

    fn is_worth_sending(&self, step: &Step) -> bool {
        let required = matches!(&step.me.config.require_ack, RequireAck::Members(users) if users.contains(&step.me.user));
        let covered = self.covered.is_some_and(|(at, worst)| {
            step.now - at < ACK_COVER
                && self.reception.loss_percent < worst.saturating_add(NEWS_PERCENT)
        });
        let overdue = self.sent.is_none_or(|sent| step.now - sent > LONGEST_ACK_GAP);
        self.wanted || required || overdue || !covered
    }

    fn send(&mut self, reception: Reception, wants_name: bool, step: &mut Step) {
        let introduce =
            self.wanted || self.sent.is_none_or(|sent| step.now - sent > LONGEST_ACK_GAP);
        let ack = Ack {
            talker: self.holder.node.0,
            user: if introduce { step.me.user.clone() } else { String::new() },
            loss_percent: reception.loss_percent.into(),
            loss_run_ms: reception.loss_run_ms.into(),
            link_kbit_per_s: self.link_kbit_per_s,
            link_mtu: self.link_mtu,
            wants_name,
            not_playing: !self.playing,
        };
        let body = Some(Body::Ack(ack));
        let message = Message { floor: self.holder.token.0, body, ..Message::default() };
        step.outbox.push((Reach::Node(self.holder.node), message));
        (self.sent, self.wanted) = (Some(step.now), false);
        self.owed = self.owed.saturating_sub(1);
        self.unheeded.iter_mut().for_each(|(_, acks)| *acks = acks.saturating_add(1));
        self.cover(reception.loss_percent, step.now);
    }
}
