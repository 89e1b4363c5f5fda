//! Emergency alerts: this user's own, and those of others that it shows.

mod own;
mod shown;

use crate::context::Step;

#[derive(Default)]
pub(crate) struct Alerts {
    pub own: own::OwnAlert,
    pub shown: shown::ShownAlerts,
}

fn may_alert(user: &str, step: &Step) -> bool {
    step.me.config.member(user).is_none_or(|member| member.emergency)
}
