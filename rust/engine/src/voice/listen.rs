//! Others' bursts, from every group, on their way to one speaker.

use std::cmp::Reverse;
use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use talkaround_core::{BurstId, CallType, Heard, Instant, Reception};
use talkaround_media::{
    MediaError, SAMPLE_RATE, Speaker, SpeakerEvent, SpeakerSettings, StreamId, Tone,
};

use super::tap::Tap;
use super::{AudioConfig, format};
use crate::{Burst, Event, GroupId};

/// Samples kept for recording while a talker's name is awaited: half a minute.
const MAX_UNANNOUNCED: usize = 30 * SAMPLE_RATE as usize;

pub(crate) struct Listen {
    speaker: Speaker,
    pub tap: Tap,
    tones: bool,
    /// By [`Burst::id`].
    streams: BTreeMap<u64, Stream>,
    next_id: u64,
    /// The finished bursts that the speaker can still play again.
    finished: BTreeMap<u64, Burst>,
    talking_on: Option<GroupId>,
}

struct Stream {
    group: GroupId,
    source: BurstId,
    scan_priority: u8,
    /// Known once the talker is.
    burst: Option<Burst>,
    /// What was played before that.
    unannounced: Vec<i16>,
    audible_in_group: bool,
    ended: bool,
}

impl Stream {
    fn call_type(&self) -> CallType {
        self.burst.as_ref().map_or(CallType::Normal, |burst| burst.call_type)
    }
}

impl Listen {
    pub fn new(audio: &AudioConfig) -> Self {
        Self {
            speaker: Speaker::new(SpeakerSettings { lead_in: audio.lead_in, tap: audio.record }),
            tap: Tap::default(),
            tones: audio.tones,
            streams: BTreeMap::new(),
            next_id: 1,
            finished: BTreeMap::new(),
            talking_on: None,
        }
    }

    /// Returns how well the burst arrives, when `heard` is speech.
    pub fn handle(
        &mut self,
        (group, scan_priority): (GroupId, u8),
        source: BurstId,
        heard: Heard,
        now: Instant,
        events: &mut VecDeque<Event>,
    ) -> Option<Reception> {
        let now = now.since_origin();
        if let Heard::Started(codec) = heard {
            self.speaker.open(StreamId(self.next_id), format(codec), now);
            self.tap.open(self.next_id, format(codec));
            let stream = Stream {
                group,
                source,
                scan_priority,
                burst: None,
                unannounced: Vec::new(),
                audible_in_group: true,
                ended: false,
            };
            self.streams.insert(self.next_id, stream);
            self.next_id += 1;
        }
        let (&id, stream) =
            self.streams.iter_mut().find(|(_, s)| s.group == group && s.source == source)?;
        match heard {
            Heard::Started(_) => {}
            Heard::Voice(voice) => {
                if let Err(error) =
                    self.speaker.receive(StreamId(id), voice.count, &voice.payload, now)
                {
                    tracing::debug!(%error, "dropped a voice payload");
                } else {
                    self.tap.receive(id, &voice);
                }
                let measured = self.speaker.reception(StreamId(id))?;
                let (loss_percent, loss_run_ms) = (measured.loss_percent, measured.loss_run_ms);
                return Some(Reception { loss_percent, loss_run_ms });
            }
            Heard::Identified { user, call_type, private, verified } => {
                let burst = Burst { id, group, user, call_type, private, verified };
                events.push_back(match stream.burst.replace(burst.clone()) {
                    None => Event::Talker(burst),
                    Some(_) => Event::TalkerUpgraded(burst),
                });
                let samples = std::mem::take(&mut stream.unannounced);
                if !samples.is_empty() {
                    events.push_back(Event::BurstAudio { burst: id, samples });
                }
                if call_type == CallType::Emergency {
                    self.tone(Tone::Emergency);
                }
            }
            Heard::Audible(audible) => stream.audible_in_group = audible,
            Heard::Ended { frames } => {
                stream.ended = true;
                self.speaker.end(StreamId(id), frames, now);
            }
        }
        self.scan();
        None
    }

    /// One group is heard at a time: the most urgent call, then the group that the user talks on,
    /// then a private call, then the highest scan priority, then the burst that began first.
    fn scan(&mut self) {
        let live = self.streams.iter().filter(|(_, s)| s.audible_in_group && !s.ended);
        let heard = live.map(|(&id, s)| {
            let private = s.burst.as_ref().is_some_and(|burst| burst.private);
            ((s.call_type(), false, private, s.scan_priority, Reverse(id)), (s.group, private))
        });
        let own = self
            .talking_on
            .map(|group| ((CallType::ImminentPeril, true, false, 0, Reverse(0)), (group, false)));
        let chosen = heard.chain(own).max().map(|(_, chosen)| chosen);
        for (&id, stream) in self.streams.iter().filter(|(_, stream)| !stream.ended) {
            let private = stream.burst.as_ref().is_some_and(|burst| burst.private);
            let audible = stream.audible_in_group && chosen == Some((stream.group, private));
            self.speaker.set_audible(StreamId(id), audible);
            self.tap.set_audible(id, audible);
        }
    }

    pub fn set_talking_on(&mut self, group: Option<GroupId>) {
        if std::mem::replace(&mut self.talking_on, group) != group {
            // The microphone would pick it up.
            self.speaker.stop_saying_again();
            self.scan();
        }
    }

    pub fn end_group(&mut self, group: GroupId, now: Instant) {
        for (&id, stream) in self.streams.iter_mut().filter(|(_, stream)| stream.group == group) {
            self.speaker.set_audible(StreamId(id), false);
            if !std::mem::replace(&mut stream.ended, true) {
                self.speaker.end(StreamId(id), None, now.since_origin());
            }
        }
        self.scan();
    }

    pub fn sound(&mut self, event: &talkaround_core::Event) {
        use talkaround_core::{Event, RevokeReason};
        self.tone(match event {
            Event::Granted => Tone::Granted,
            Event::Queued { .. } => Tone::Queued,
            Event::Overridden { .. }
            | Event::Revoked { reason: RevokeReason::Overridden(_), .. } => Tone::Overridden,
            Event::Denied { .. } | Event::Revoked { .. } => Tone::Denied,
            Event::LimitWarning { .. } => Tone::LimitWarning,
            Event::NobodyHears => Tone::NobodyHears,
            Event::Alert { .. } | Event::EmergencyWaiting { .. } => Tone::Emergency,
            Event::PrivateGrant { .. } => Tone::GrantedPrivately,
            _ => return,
        });
    }

    fn tone(&mut self, tone: Tone) {
        if self.tones {
            self.speaker.tone(tone);
        }
    }

    pub fn drain(&mut self, events: &mut VecDeque<Event>) {
        while let Some(event) = self.speaker.poll_event() {
            match event {
                SpeakerEvent::Audio { stream: StreamId(id), samples } => {
                    match self.streams.get_mut(&id) {
                        Some(Stream { burst: None, unannounced, .. }) => {
                            let room = MAX_UNANNOUNCED - unannounced.len();
                            unannounced.extend(samples.into_iter().take(room));
                        }
                        Some(_) => events.push_back(Event::BurstAudio { burst: id, samples }),
                        None => {}
                    }
                }
                SpeakerEvent::Finished { stream: StreamId(id), stats } => {
                    if let Some(burst) = self.streams.remove(&id).and_then(|stream| stream.burst) {
                        self.finished.insert(id, burst.clone());
                        let kept = self.speaker.history();
                        self.finished.retain(|id, _| kept.iter().any(|(kept, _)| kept.0 == *id));
                        events.push_back(Event::TalkerEnded(burst, stats));
                    }
                }
            }
        }
    }

    pub fn history(&self) -> Vec<(Burst, Duration)> {
        let kept = self.speaker.history().into_iter();
        kept.filter_map(|(id, length)| Some((self.finished.get(&id.0)?.clone(), length))).collect()
    }

    pub fn say_again(&mut self, burst: u64) -> Result<(), MediaError> {
        self.speaker.say_again(StreamId(burst))
    }

    pub fn is_active(&self) -> bool {
        self.speaker.is_active()
    }

    pub fn level(&self) -> f32 {
        self.speaker.level()
    }

    pub fn pull(&mut self, out: &mut [i16], now: Instant) {
        self.speaker.pull(out, now.since_origin());
    }

    pub fn tick(&mut self, now: Instant) {
        self.speaker.tick(now.since_origin());
    }

    pub fn deadline(&self) -> Option<Instant> {
        Some(Instant::ZERO + self.speaker.deadline()?)
    }
}
