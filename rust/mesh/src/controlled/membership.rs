//! Which call this node is in, and as what: none, a member, or the controller.

use std::collections::VecDeque;

use talkaround_core::config::normalise_name;
use talkaround_core::{CallEndReason, CallKind, CommandError, Event, Instant, Rank, earliest};
use talkaround_wire::proto::call::{self, End, Leave, Probe, Setup};

use super::broadcast;
use super::controller::{Controller, Merge};
use super::member::{Contact, Member, Standing};
use super::roster::Roster;
use crate::context::{Holder, Received, Step, Token};
use crate::floor::claim::Claim;
use crate::retransmission::Retransmission;
use crate::timers::{CALL_PROBE_SPACING, END_ANSWER_SPACING};

const MAX_ENDED: usize = 8;
const KIND: CallKind = CallKind::Group;

#[derive(Default)]
pub(super) struct Membership {
    pub role: Role,
    /// Calls that are over, and whether for lack of speech.
    ended: VecDeque<(Token, bool)>,
    /// An End, a controller's Leave, or a Probe for a call known only from an Accept.
    notice: Option<(Token, call::Step)>,
    notice_copies: Retransmission,
}

#[derive(Default)]
pub(super) enum Role {
    #[default]
    None,
    Member(Member),
    Controller(Controller),
}

impl Membership {
    /// The controller and the id of the call that this node knows, be it in it or not.
    pub fn call(&self) -> Option<Holder> {
        match &self.role {
            Role::None => None,
            Role::Member(member) => Some(member.call),
            Role::Controller(controller) => Some(controller.claim.holder),
        }
    }

    fn standing(&self) -> Option<Standing> {
        match &self.role {
            Role::None => None,
            Role::Member(member) => Some(member.standing),
            Role::Controller(_) => Some(Standing::In),
        }
    }

    pub fn is_in(&self) -> bool {
        self.standing() == Some(Standing::In)
    }

    pub fn has_lost_controller(&self, now: Instant) -> bool {
        matches!(&self.role, Role::Member(member) if member.is_suspect(now))
    }

    /// Speech can overtake its call's Setup, and is then played where calls need no answer.
    pub fn is_listening(&self, step: &Step) -> bool {
        self.standing().map_or(step.me.config.auto_answer, |standing| standing == Standing::In)
    }

    /// Joins the call that is going on, or starts one.
    pub fn enter(&mut self, step: &mut Step) {
        match &mut self.role {
            Role::None => {
                let user = step.me.user.clone();
                self.control(Token::draw(step.random), user.clone(), Roster::default(), step);
                step.emit(Event::CallStarted { kind: KIND, user });
            }
            Role::Member(member) if member.standing != Standing::In => {
                member.set_standing(Standing::In, step);
                step.emit(Event::CallStarted { kind: KIND, user: member.originator.clone() });
            }
            _ => {}
        }
    }

    pub fn answer(&mut self, step: &mut Step) -> Result<(), CommandError> {
        if self.standing() != Some(Standing::Ringing) {
            return Err(CommandError::WrongState("no call is ringing"));
        }
        self.enter(step);
        Ok(())
    }

    /// The originator ends the call for everyone; anybody else only leaves it.
    pub fn hang_up(&mut self, step: &mut Step) -> Result<(), CommandError> {
        match &self.role {
            Role::Controller(controller) if controller.originator == step.me.user => {
                self.end(controller.claim.holder.token, false, CallEndReason::Left, step);
                self.announce_end(step);
            }
            Role::Member(Member { standing: Standing::Out, .. }) | Role::None => {
                return Err(CommandError::WrongState("there is no call to hang up"));
            }
            _ => self.leave(step),
        }
        Ok(())
    }

    /// Leaves the call to the others.
    pub fn leave(&mut self, step: &mut Step) {
        if matches!(self.standing(), None | Some(Standing::Out)) {
            return;
        }
        step.emit(Event::CallEnded { kind: KIND, reason: CallEndReason::Left });
        if let Role::Controller(controller) = &self.role {
            let (call, originator) = (controller.claim.holder, controller.originator.clone());
            self.give_notice(call.token, call::Step::Leave(Leave {}), step);
            // As a member of its own abandoned call it does not rejoin under the successor.
            let mut member = Member::new(call, originator, Standing::Out, Roster::default(), step);
            member.abandoned(step);
            self.role = Role::Member(member);
        } else if let Role::Member(member) = &mut self.role {
            member.set_standing(Standing::Out, step);
        }
    }

    /// Whether the call's controller has yet to echo anything of this node's, and may be a recording.
    pub fn is_unproved(&self, step: &Step) -> bool {
        matches!(&self.role, Role::Member(member) if !member.is_proved(step))
    }

    /// Leaves a controller that does not answer, and starts a call of this node's own.
    pub fn break_away(&mut self, step: &mut Step) {
        self.control(Token::draw(step.random), step.me.user.clone(), Roster::default(), step);
    }

    pub fn time_out(&mut self, step: &mut Step) {
        if let Some(call) = self.call() {
            self.end(call.token, true, CallEndReason::TimedOut, step);
            self.announce_end(step);
        }
    }

    fn control(&mut self, id: Token, originator: String, roster: Roster, step: &Step) {
        let claim =
            Claim::new(Holder { token: id, node: step.me.node }, Rank::default(), 0, step.now);
        self.role = Role::Controller(Controller::new(claim, originator, roster, step));
    }

    fn end(&mut self, id: Token, timed_out: bool, reason: CallEndReason, step: &mut Step) {
        if self.standing().is_some_and(|standing| standing != Standing::Out) {
            step.emit(Event::CallEnded { kind: KIND, reason });
        }
        self.role = Role::None;
        if self.ended.len() == MAX_ENDED {
            self.ended.pop_front();
        }
        self.ended.push_back((id, timed_out));
    }

    fn announce_end(&mut self, step: &Step) {
        if let Some(&(id, timed_out)) = self.ended.back() {
            self.give_notice(id, call::Step::End(End { timed_out }), step);
        }
    }

    fn give_notice(&mut self, id: Token, notice: call::Step, step: &Step) {
        self.notice = Some((id, notice));
        self.notice_copies.restart(step.timers.notice_spacing(), step.now);
    }

    pub fn receive(&mut self, received: Received, message: &call::Step, step: &mut Step) {
        let sender = Holder::of(received);
        if let Some(&(id, timed_out)) = self.ended.iter().find(|(id, _)| *id == sender.token) {
            // Whoever still looks for this call has missed its End.
            if received.hops == 0 && matches!(message, call::Step::Probe(_) | call::Step::Setup(_))
            {
                self.notice = Some((id, call::Step::End(End { timed_out })));
                let at = step.now + step.jitter(step.timers.end_answer_spread());
                self.notice_copies.again(END_ANSWER_SPACING, at);
            }
            return;
        }
        let in_call = self.call().is_some_and(|call| call.token == sender.token);
        if let Role::Member(member) = &mut self.role
            && member.call == sender
        {
            member.heard(step);
        }
        match (message, &mut self.role) {
            (call::Step::Setup(setup), _) => self.on_setup(received, setup, step),
            (call::Step::End(end), _) if in_call => {
                let reason =
                    if end.timed_out { CallEndReason::TimedOut } else { CallEndReason::HungUp };
                self.end(sender.token, end.timed_out, reason, step);
            }
            (call::Step::Accept(accept), role) => {
                step.directory.learn(sender.node, &accept.user, step.now);
                match role {
                    Role::Controller(controller)
                        if in_call && accept.controller == step.me.node.0 =>
                    {
                        controller.accept(sender.node, accept, step);
                    }
                    Role::Member(member) if member.call.node.0 == accept.controller => {
                        member.vouched_for(step.now)
                    }
                    // The relay layer is selecting a relay, through which the answer will come.
                    Role::None if self.notice_copies.deadline().is_none() => {
                        self.notice = Some((sender.token, call::Step::Probe(Probe {})));
                        self.notice_copies
                            .restart(CALL_PROBE_SPACING, step.now + step.timers.notice_spacing());
                    }
                    _ => {}
                }
            }
            (call::Step::Probe(_), Role::Controller(controller)) if in_call => {
                controller.probed(step)
            }
            (call::Step::Probe(_), Role::Member(member)) if in_call => {
                member.probed(received, step)
            }
            (call::Step::Leave(_), Role::Controller(controller)) if in_call => {
                controller.leave(sender.node, step)
            }
            (call::Step::Leave(_), Role::Member(member)) if member.call == sender => {
                member.abandoned(step)
            }
            (call::Step::Roster(page), Role::Member(member)) if member.call == sender => {
                member.page(page, step)
            }
            (call::Step::Changes(changes), Role::Member(member)) if member.call == sender => {
                member.changes(changes, step)
            }
            _ => {}
        }
    }

    fn on_setup(&mut self, received: Received, setup: &Setup, step: &mut Step) {
        let call = Holder::of(received);
        step.directory.learn(call.node, &setup.user, step.now);
        let follow = match &mut self.role {
            Role::None => true,
            Role::Member(member) => member.call != call && member.prefers(setup, step),
            Role::Controller(controller) => {
                let rival = Claim::new(call, Rank::default(), received.message.count, step.now);
                controller.rival(rival, setup, step) == Merge::GiveWay
            }
        };
        if follow {
            self.follow(call, setup, step);
        }
        if let Role::Member(member) = &mut self.role
            && member.call == call
        {
            member.setup(received, setup, step);
        }
    }

    /// A user who is in a call, or has left it, stays so under its successor or the call it joins.
    fn follow(&mut self, call: Holder, setup: &Setup, step: &mut Step) {
        let originator = normalise_name(&setup.originator).unwrap_or_else(|_| step.name(call.node));
        let same_call = self.call().is_some_and(|known| known.token == call.token);
        let kept = self.standing().filter(|standing| same_call || *standing != Standing::Out);
        let standing = kept.unwrap_or_else(|| {
            let user = originator.clone();
            if step.me.config.auto_answer {
                step.emit(Event::CallStarted { kind: KIND, user });
                Standing::In
            } else {
                step.emit(Event::IncomingCall { kind: KIND, user });
                Standing::Ringing
            }
        });
        let absorbed = matches!(self.role, Role::Controller(_));
        let roster = match std::mem::take(&mut self.role) {
            Role::None => Roster::default(),
            Role::Member(Member { roster, .. }) | Role::Controller(Controller { roster, .. }) => {
                roster
            }
        };
        self.notice.take_if(|(_, notice)| matches!(notice, call::Step::Probe(_)));
        let mut member = Member::new(call, originator, standing, roster, step);
        member.absorbed = absorbed;
        self.role = Role::Member(member);
    }

    pub fn advance(&mut self, step: &mut Step) {
        if let Role::Member(member) = &mut self.role
            && member.advance(step) == Contact::Lost
        {
            self.on_controller_lost(step);
        }
        if let Role::Controller(controller) = &mut self.role {
            controller.advance(step);
        }
        if self.notice_copies.fire(step, |step, sent| step.timers.notice_gap(sent)).is_some()
            && let Some((id, notice)) = self.notice.clone()
        {
            broadcast(id, notice, step);
        }
    }

    fn on_controller_lost(&mut self, step: &mut Step) {
        let Role::Member(mut member) = std::mem::take(&mut self.role) else { return };
        match member.standing {
            Standing::In => {
                member.roster.remove(member.call.node);
                self.control(member.call.token, member.originator, member.roster, step);
            }
            Standing::Ringing => {
                step.emit(Event::CallEnded { kind: KIND, reason: CallEndReason::Lost })
            }
            Standing::Out => {}
        }
    }

    pub fn deadline(&self) -> Option<Instant> {
        let role = match &self.role {
            Role::None => None,
            Role::Member(member) => member.deadline(),
            Role::Controller(controller) => controller.deadline(),
        };
        earliest([role, self.notice_copies.deadline()])
    }
}
