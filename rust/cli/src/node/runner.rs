//! The node's main loop: commands to the radio, events to the output.

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::mpsc::Receiver;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use talkaround::{Event, Group, Location, PrivateCallOptions, Radio, UdpLink};

use super::Input;
use super::button::Button;
use super::command::Command;
use super::report::Report;
use crate::record::Recorder;

const MAX_WAITING: usize = 4096;
/// At the end of input, the last release, alert or message gets this long to be repeated.
const LINGER: Duration = Duration::from_millis(200);

pub struct Runner {
    radio: Arc<Radio>,
    groups: Vec<Arc<Group>>,
    /// The one that commands go to.
    group: Arc<Group>,
    links: Vec<Arc<UdpLink>>,
    button: Button,
    recorder: Option<Recorder>,
    report: Report,
    /// Commands behind a `say` or a burst's tail, each with the group that it was given for.
    waiting: VecDeque<(Command, Arc<Group>)>,
    status: Option<String>,
    location: Option<Location>,
    has_input: bool,
    stop_at: Option<Instant>,
}

impl Runner {
    pub fn new(
        radio: Arc<Radio>,
        groups: Vec<Arc<Group>>,
        links: Vec<Arc<UdpLink>>,
        button: Button,
        recorder: Option<Recorder>,
        report: Report,
    ) -> Self {
        Self {
            group: groups[0].clone(),
            radio,
            groups,
            links,
            button,
            recorder,
            report,
            waiting: VecDeque::new(),
            status: None,
            location: None,
            has_input: true,
            stop_at: None,
        }
    }

    pub fn run(mut self, inbox: &Receiver<Input>) {
        while self.stop_at.is_none_or(|at| Instant::now() < at) {
            let lingering = self.stop_at.map(|at| at.saturating_duration_since(Instant::now()));
            if let Ok(input) =
                inbox.recv_timeout(lingering.or(self.button.busy_for()).unwrap_or(Duration::MAX))
            {
                let outcome = self.take(input);
                self.report.outcome(outcome);
            }
            self.advance();
        }
        self.radio.close();
        for input in inbox.try_iter() {
            if let Input::Event(event) = input {
                let outcome = self.show(&event);
                self.report.outcome(outcome);
            }
        }
        for recording in self.recorder.into_iter().flat_map(Recorder::finish_all) {
            self.report.outcome(recording.map(|recording| self.report.recorded(&recording)));
        }
    }

    fn take(&mut self, input: Input) -> Result<()> {
        match input {
            Input::Line(line) => match Command::parse(&line)? {
                Some(command) if self.must_wait(&command) => {
                    ensure!(
                        self.waiting.len() < MAX_WAITING,
                        "{MAX_WAITING} commands are waiting already"
                    );
                    self.waiting.push_back((command, self.group.clone()));
                }
                Some(command) => self.obey(command, &self.group.clone())?,
                None => {}
            },
            Input::EndOfLines => self.has_input = false,
            Input::Event(event) => self.show(&event)?,
            Input::Failed(error) => return Err(error),
            Input::Stop => self.stop_at = Some(Instant::now()),
        }
        Ok(())
    }

    /// Only a `say`, which may be long, is overtaken. Otherwise commands keep their order.
    fn must_wait(&self, command: &Command) -> bool {
        let is_say = |(command, _): &(Command, _)| matches!(command, Command::Say(..));
        let overtakes = self.waiting.is_empty()
            || self.button.has_speech()
            || self.waiting.iter().any(is_say)
            || matches!(command, Command::Group(_) | Command::Quit);
        command.waits_its_turn() || !overtakes
    }

    fn advance(&mut self) {
        self.report.outcome(self.button.advance());
        while self.button.busy_for().is_none() && self.stop_at.is_none() {
            if let Some((command, group)) = self.waiting.pop_front() {
                let outcome = self.obey(command, &group);
                self.report.outcome(outcome);
            } else if self.has_input {
                return;
            } else {
                self.report.outcome(self.button.release());
                self.stop_at = self.button.busy_for().is_none().then(|| Instant::now() + LINGER);
            }
        }
    }

    fn show(&mut self, event: &Event) -> Result<()> {
        self.button.follow(event);
        let recorded = self.recorder.as_mut().map_or(Ok(None), |recorder| recorder.handle(event));
        if let (Event::Missed { .. }, Ok(Some(recording))) = (event, &recorded) {
            self.report.event_with_path(event, recording);
        } else {
            self.report.event(event);
            recorded?.inspect(|recording| self.report.recorded(recording));
        }
        Ok(())
    }

    fn obey(&mut self, command: Command, group: &Arc<Group>) -> Result<()> {
        match command {
            Command::Say(path, call_type) => self.button.say(group, &path, call_type)?,
            Command::Press(call_type) => self.button.press(group, call_type)?,
            Command::Release => self.button.release()?,
            Command::Call => group.call()?,
            Command::Broadcast => group.broadcast_call()?,
            Command::Private { user, ring } => {
                let mut options = PrivateCallOptions::default();
                options.ring = ring;
                group.private_call(&user, options)?;
            }
            Command::Answer => group.answer(None)?,
            Command::HangUp => group.hang_up()?,
            Command::Alert(location) => group.alert(location.or(self.location))?,
            Command::CancelAlert => group.cancel_alert()?,
            Command::Acknowledge(user) => group.acknowledge_alert(&user)?,
            Command::Message { to, text } => {
                self.report.message_sent(group, group.send_message(text.into(), to)?)
            }
            Command::Status(status) => self.share(group, status, self.location)?,
            Command::Location(location) => self.share(group, self.status.clone(), location)?,
            Command::Relay(role) => self.radio.set_relay_role(role)?,
            Command::Group(id) => {
                let found = self.groups.iter().find(|group| group.id() == id);
                self.group =
                    found.with_context(|| format!("no --group file has the id {id:?}"))?.clone();
            }
            Command::History => self.report.history(&self.radio.history()),
            Command::Again(burst) => self.radio.say_again(burst)?,
            Command::Stats => self.report.stats(&self.links, self.radio.levels())?,
            Command::Quit => self.stop_at = Some(Instant::now()),
        }
        Ok(())
    }

    fn share(
        &mut self,
        group: &Group,
        status: Option<String>,
        location: Option<Location>,
    ) -> Result<()> {
        group.share(status.clone(), location)?;
        (self.status, self.location) = (status, location);
        Ok(())
    }
}
