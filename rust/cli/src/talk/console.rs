//! The handset's main loop: keys to the radio, events to the screen.

use std::sync::Arc;
use std::sync::mpsc::Receiver;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use ratatui::Frame;
use talkaround::{Group, Radio, RadioError, UdpLink};

use super::keys::{Action, Keys};
use super::model::{LinkReading, Model, Readings};
use super::screen::Screen;
use super::{Input, view};

/// How often the meters and clocks move while there is sound.
const BUSY_REFRESH: Duration = Duration::from_millis(100);
/// How often the link statistics are looked at otherwise. They are drawn only if they changed.
const IDLE_REFRESH: Duration = Duration::from_secs(2);
/// Inputs taken between two drawings.
const BATCH: usize = 256;

pub struct Console<'a> {
    pub radio: &'a Radio,
    pub group: Arc<Group>,
    pub links: Vec<Arc<UdpLink>>,
    pub keys: Keys,
    pub model: Model,
}

impl Console<'_> {
    pub fn run(mut self, screen: &mut Screen, inbox: &Receiver<Input>) -> Result<()> {
        let mut has_changed = true;
        loop {
            let readings = self.read();
            if has_changed || self.model.is_busy() || readings != self.model.readings {
                self.model.readings = readings;
                self.model.is_latched = self.keys.is_latched();
                let draw = |frame: &mut Frame| view::draw(frame, &self.model, Instant::now());
                screen.terminal.draw(draw).context("cannot draw on the terminal")?;
            }

            let refresh = if self.model.is_busy() { BUSY_REFRESH } else { IDLE_REFRESH };
            let key_due = self.keys.deadline().map(|at| at - Instant::now());
            let first = inbox.recv_timeout(key_due.unwrap_or(refresh).min(refresh)).ok();
            has_changed = first.is_some();
            for input in first.into_iter().chain(inbox.try_iter().take(BATCH)) {
                match self.take(input) {
                    Some(Action::Quit) => return Ok(()),
                    Some(action) => self.act(action),
                    None => {}
                }
            }
            has_changed |= self.advance_keys(Instant::now());
        }
    }

    fn take(&mut self, input: Input) -> Option<Action> {
        match input {
            Input::Terminal(event, at) => {
                self.advance_keys(at);
                return self.keys.handle(&event, at);
            }
            Input::Event(event) => {
                let was_down = self.model.pressed_as.is_some();
                self.model.follow(event, Instant::now());
                if was_down && self.model.pressed_as.is_none() {
                    self.keys.press_ended();
                }
            }
            Input::Device(device, fault) => self.model.device_changed(device, fault),
            Input::Log(line) => self.model.note(line),
            Input::Stop => return Some(Action::Quit),
        }
        None
    }

    /// Returns whether anything was due.
    fn advance_keys(&mut self, now: Instant) -> bool {
        self.keys.advance(now).map(|action| self.act(action)).is_some()
    }

    fn act(&mut self, action: Action) {
        if let Err(error) = self.obey(action) {
            self.model.note(format!("Cannot do that: {error}"));
            if matches!(action, Action::Press(_)) && self.model.pressed_as.is_none() {
                self.keys.press_ended();
            }
        }
    }

    fn obey(&mut self, action: Action) -> Result<(), RadioError> {
        let (group, model) = (&self.group, &mut self.model);
        match action {
            Action::Press(call_type) => {
                group.press_as(call_type)?;
                model.pressed(call_type);
            }
            Action::Release => {
                group.release()?;
                model.pressed_as = None;
            }
            Action::SayAgain => {
                self.radio.say_again(None)?;
                if let Some(latest) = self.radio.history().pop() {
                    model.note(format!("Saying again what {} said", latest.burst.user));
                }
            }
            Action::Alert => {
                let is_on = model.my_alert.is_some();
                if is_on { group.cancel_alert() } else { group.alert(None) }?;
                model.my_alert = (!is_on).then(Vec::new);
            }
            Action::Acknowledge => {
                for alert in model.alerts.iter_mut().filter(|alert| !alert.is_acknowledged) {
                    group.acknowledge_alert(&alert.user)?;
                    alert.is_acknowledged = true;
                }
            }
            Action::Answer => group.answer(None)?,
            Action::HangUp => group.hang_up()?,
            Action::Quit => {}
        }
        Ok(())
    }

    fn read(&self) -> Readings {
        let link = |udp: &Arc<UdpLink>| LinkReading {
            name: udp.interface_name().unwrap_or_else(|| udp.local_address()),
            stats: udp.link().stats().unwrap_or_default(),
        };
        Readings { levels: self.radio.levels(), links: self.links.iter().map(link).collect() }
    }
}
