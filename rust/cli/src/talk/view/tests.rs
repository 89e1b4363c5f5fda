use std::time::Duration;

use ratatui::Terminal;
use ratatui::backend::TestBackend;
use ratatui::buffer::Buffer;
use ratatui::style::Color;
use talkaround::{CallType, LinkStats};

use super::*;
use crate::talk::model::{Alert, Floor, LinkReading, Member, Talker};

fn render(model: &Model, now: Instant, width: u16, height: u16) -> Buffer {
    let mut terminal = Terminal::new(TestBackend::new(width, height)).unwrap();
    terminal.draw(|frame| draw(frame, model, now)).unwrap().buffer.clone()
}

fn text(screen: &Buffer) -> String {
    screen.content.iter().map(|cell| cell.symbol()).collect()
}

fn assert_shows(screen: &Buffer, parts: &[&str]) {
    for part in parts {
        assert!(text(screen).contains(part), "no {part:?} in {screen:?}");
    }
}

fn member(user: &str, hops: u8, quality_percent: u8) -> Member {
    Member { user: user.into(), hops, quality_percent, one_way: false, status: None }
}

/// `name` is in every place where a name can be.
fn crowded(name: &str, count: usize, now: Instant) -> Model {
    let mut model = Model::new(name, name);
    let names = vec![name.to_owned(); count];
    let alert = |user: &String| Alert { user: user.clone(), place: None, is_acknowledged: false };
    model.floor = Floor::Mine { since: now, cut_off: None };
    model.talkers.push(Talker {
        burst: 1,
        user: name.into(),
        is_verified: false,
        is_muted: false,
        call_type: CallType::Normal,
    });
    model.members = names.iter().map(|it| member(it, 255, 255)).collect();
    model.members[0].status = Some(name.into());
    model.alerts = names.iter().map(alert).collect();
    (model.caller, model.setback) = (Some(name.into()), Some(name.into()));
    model.readings.links.push(LinkReading { name: name.into(), stats: LinkStats::default() });
    model.note(name.into());
    (model.queue, model.heard_by, model.my_alert) = (names.clone(), names.clone(), Some(names));
    model
}

#[test]
fn a_listener_sees_the_talker_the_queue_the_members_and_the_link() {
    let (mut model, now) = (Model::new("alice", "fire-1"), Instant::now());
    model.floor = Floor::Queued(2);
    model.talkers.push(Talker {
        burst: 1,
        user: "bob".into(),
        is_verified: false,
        is_muted: false,
        call_type: CallType::Emergency,
    });
    model.cut_offs.push(("bob".into(), now + Duration::from_secs(30)));
    model.queue = vec!["carol".into(), "alice".into()];
    let dave = Member { one_way: true, ..member("dave", 1, 90) };
    model.members = vec![member("bob", 1, 100), member("carol", 2, 61), dave];
    let mut stats = LinkStats::default();
    (stats.packets_sent, stats.packets_received, stats.expired, stats.other_key) = (12, 345, 6, 7);
    model.readings.links.push(LinkReading { name: "wlan0".into(), stats });
    model.readings.levels.speaker = 0.0316;

    let half = format!("Speaker {}{} ", "■".repeat(14), "·".repeat(14));
    assert_shows(
        &render(&model, now + Duration::from_secs(8), 80, 24),
        &[
            "alice in fire-1",
            "NUMBER 2 IN THE QUEUE",
            "EMERGENCY: bob is talking · 22 s left",
            "1. carol",
            "2. alice",
            "bob   1 hop  ■■■■■ 100%",
            "carol 2 hops ■■■··  61%",
            "dave  1 hop  deaf to you",
            "wlan0  12 out, 345 in",
            "6 unsent, 7 other key, 0 bad",
            "Mic     ····",
            &half,
            "Space hold to talk",
        ],
    );
}

#[test]
fn nobody_hears_turns_the_banner_red_and_outlasts_the_press() {
    let (mut model, now) = (Model::new("alice", "fire-1"), Instant::now());
    model.floor = Floor::Mine { since: now, cut_off: Some(now + Duration::from_secs(5)) };
    model.heard_by = vec!["bob".into()];
    let screen = render(&model, now, 80, 24);
    assert_shows(&screen, &["YOU ARE TALKING · 0 s · 5 s left", "✓ bob"]);
    assert_eq!(screen[(0, 2)].bg, Color::Green);

    model.nobody_hears = true;
    assert_eq!(render(&model, now, 80, 24)[(0, 2)].bg, Color::Red);
    assert_shows(&render(&model, now, 20, 1), &["NOBODY HEARS YOU"]);
    model.floor = Floor::Idle;
    assert_shows(&render(&model, now, 20, 2), &["NOBODY HEARD YOU"]);
}

#[test]
fn names_stay_text() {
    let now = Instant::now();
    let shown = text(&render(&crowded("a\u{1b}[2J\u{9b}\u{202e}\n", 1, now), now, 200, 40));
    assert!(!shown.contains(|c: char| c.is_control() || c == '\u{202e}'));
    assert_eq!(shown.matches(r"a\u001b[2J\u009b\u202e\u000a").count(), 13, "{shown}");
}

#[test]
fn any_size_will_do_and_a_long_list_says_what_it_hides() {
    let now = Instant::now();
    let model = crowded(&"消防".repeat(10), 20, now);
    for width in [0, 1, 2, 7, 47, 48, 49, 81] {
        for height in [0, 1, 2, 3, 9, 18, 19, 20, 23, 24, 30] {
            render(&model, now, width, height);
        }
    }
    let screen = render(&model, now, 80, 40);
    let hidden = format!("and {} more", 20 - text(&screen).matches('✓').count());
    assert_shows(&screen, &["and 17 more in alert", &hidden, "…"]);
}
