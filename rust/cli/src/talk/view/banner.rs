//! What must be taken in at a glance: who talks, and what is wrong. Colour never says it alone.

use std::time::Instant;

use ratatui::style::{Color, Style, Stylize};
use ratatui::text::Line;
use talkaround::CallType;

use super::span;
use crate::talk::model::{Alert, Floor, Model, Talker};

const DANGER: Style = Style::new().fg(Color::White).bg(Color::Red).bold();
const CAUTION: Style = Style::new().fg(Color::Black).bg(Color::Yellow);
const SENDING: Style = Style::new().fg(Color::Black).bg(Color::Green);
const RECEIVING: Style = Style::new().fg(Color::Black).bg(Color::Cyan);
const QUIET: Style = Style::new().fg(Color::White).bg(Color::DarkGray);
/// More would crowd out everything else.
const MAX_ALERTS: usize = 3;

/// My press, then the talkers.
pub fn headline(model: &Model, now: Instant) -> (Vec<Line<'static>>, Style) {
    let mine = match model.floor {
        Floor::Idle => None,
        Floor::Asking => Some(("ASKING FOR THE FLOOR".into(), CAUTION)),
        Floor::Queued(position) => Some((format!("WAIT: NUMBER {position} IN THE QUEUE"), CAUTION)),
        Floor::Mine { since, cut_off } => {
            let call_type = model.pressed_as.unwrap_or(CallType::Normal);
            let (what, style) = match model.nobody_hears {
                true => ("NOBODY HEARS YOU", DANGER),
                false => ("YOU ARE TALKING", SENDING),
            };
            let (seconds, left) = ((now - since).as_secs(), time_left(cut_off, now));
            Some((format!("{}{what} · {seconds} s{left}", urgency(call_type)), style))
        }
    };
    let others = model.talkers.iter().map(|it| talker(it, model, now));
    let mut rows: Vec<_> = mine.into_iter().chain(others).collect();
    if rows.is_empty() {
        rows.push(("The floor is free".into(), QUIET));
    }
    (rows.iter().map(|(text, _)| span(text).bold().into()).collect(), rows[0].1)
}

fn talker(talker: &Talker, model: &Model, now: Instant) -> (String, Style) {
    let cut_off = model.cut_offs.iter().find(|(user, _)| *user == talker.user).map(|it| it.1);
    let (urgency, left) = (urgency(talker.call_type), time_left(cut_off, now));
    let style = if talker.call_type == CallType::Normal { RECEIVING } else { DANGER };
    // After the verb, where no name can imitate it.
    let proof = if talker.is_verified { " · verified" } else { "" };
    let muted = if talker.is_muted { " · muted" } else { "" };
    (format!("{urgency}{} is talking{proof}{muted}{left}", talker.user), style)
}

fn urgency(call_type: CallType) -> &'static str {
    match call_type {
        CallType::Emergency => "EMERGENCY: ",
        CallType::ImminentPeril => "IMMINENT PERIL: ",
        _ => "",
    }
}

fn time_left(cut_off: Option<Instant>, now: Instant) -> String {
    let seconds = |at: Instant| format!(" · {} s left", (at - now).as_secs_f32().ceil());
    cut_off.filter(|at| *at > now).map(seconds).unwrap_or_default()
}

/// One line each, the gravest first.
pub fn warnings(model: &Model) -> Vec<(String, Style)> {
    let mut danger = Vec::new();
    if model.nobody_hears && !matches!(model.floor, Floor::Mine { .. }) {
        danger.push("NOBODY HEARD YOU".into());
    }
    let mut alerts: Vec<_> = model.alerts.iter().rev().collect();
    alerts.sort_by_key(|it| it.is_acknowledged);
    danger.extend(alerts.iter().copied().take(MAX_ALERTS).map(alert));
    if alerts.len() > MAX_ALERTS {
        danger.push(format!("and {} more in alert", alerts.len() - MAX_ALERTS));
    }
    danger.extend(model.my_alert.as_deref().map(|seen_by| match seen_by {
        [] => "YOUR ALERT IS ON · nobody has seen it yet".into(),
        users => format!("YOUR ALERT IS ON · seen by {}", users.join(", ")),
    }));
    danger.extend(model.faults.iter().map(|(what, why)| format!("{what}: {why}")));

    let caution = [
        model.setback.clone(),
        model.caller.as_ref().map(|user| format!("{user} is calling · Y answers, H declines")),
        model.private_with.as_ref().map(|user| format!("Private call with {user} · H hangs up")),
    ];
    let danger = danger.into_iter().map(|text| (text, DANGER));
    danger.chain(caution.into_iter().flatten().map(|text| (text, CAUTION))).collect()
}

fn alert(alert: &Alert) -> String {
    let place =
        alert.place.map(|(latitude, longitude)| format!(" at {latitude:.5}, {longitude:.5}"));
    let answer = if alert.is_acknowledged { "acknowledged" } else { "K acknowledges" };
    format!("ALERT from {}{} · {answer}", alert.user, place.unwrap_or_default())
}
