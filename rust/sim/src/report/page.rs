//! The HTML report. It has no script and loads nothing.

use super::figures::{Figures, Reach};
use super::markup::{Palette, counted, escape, percentage, table};
use super::story::Line;
use super::{spans, story, timeline, topology};
use crate::scenario::Outcome;

const STYLE: &str = include_str!("style.css");
/// Keeps the page quick to open. The JSON has them all.
const MOST_EVENTS: usize = 3000;

const TIMELINE_KEY: &str = "<p class='key'><span><i class='requesting'></i>requesting</span>\
    <span><i class='queued'></i>queued</span><span><i class='talking c0'></i>talking</span>\
    <span><i class='hearing c0'></i>hearing, in the talker's colour</span>\
    <span><i class='call'></i>call</span><span><i class='alert'></i>alert</span>\
    <span><i class='warning'></i>denied, revoked or warned</span>\
    <span><i class='note'></i>message</span></p>";
const TOPOLOGY_KEY: &str = "<p class='key'>Grey line: in reach (dashed if one way). Coloured arrow: \
    who brings a node its speech. Dotted arrow: its relay in the roster. Ring: it relays.</p>";

impl Outcome {
    /// One self-contained page: a timeline for each node, the topology and the figures.
    pub fn to_html(&self) -> String {
        let world = &self.world;
        let (figures, story) = (Figures::of(self), story::tell(self));
        let spans: Vec<_> = world.nodes().map(|node| spans::of(world, node)).collect();
        let mut palette = Palette(Vec::new());
        for talker in figures.bursts.iter().filter_map(|burst| world.named(&burst.talker)) {
            if !palette.0.contains(&talker) {
                palette.0.push(talker);
            }
        }
        let tile =
            |(label, value)| format!("<div class='card'><dt>{label}</dt><dd>{value}</dd></div>");
        let change = |(at, text): (std::time::Duration, String)| {
            format!("<li><b>{} s</b> {}</li>", at.as_millis() as f64 / 1000.0, escape(&text))
        };
        format!(
            "<!doctype html>\n<html lang='en'>\n<meta charset='utf-8'>\n\
             <meta name='viewport' content='width=device-width, initial-scale=1'>\n\
             <meta http-equiv='Content-Security-Policy' content=\"default-src 'none'; style-src 'unsafe-inline'\">\n\
             <title>{title}: Talkaround simulation</title>\n<style>\n{STYLE}</style>\n<main>\n\
             <h1>{title}</h1>\n<p class='subtitle'>{subtitle}</p>\n<p class='about'>{about}</p>\n\
             {failures}<dl class='tiles'>{tiles}</dl>\n\
             <h2>Timeline</h2>\n{TIMELINE_KEY}\n<div class='card'>{timeline}</div>\n\
             <ol class='changes'>{changes}</ol>\n\
             <h2>Topology</h2>\n{TOPOLOGY_KEY}\n{topology}\n\
             <h2>Bursts</h2>\n{bursts}<h2>Nodes</h2>\n{nodes}<h2>Events</h2>\n{events}</main>\n</html>\n",
            title = escape(self.title()),
            subtitle = escape(&self.subtitle()),
            about = escape(self.scenario.description.as_deref().unwrap_or_default()),
            failures = self.failures(),
            tiles = figures.headline().into_iter().map(tile).collect::<String>(),
            timeline = timeline::draw(world, &spans, &story, &palette),
            changes = timeline::radio_changes(&story).into_iter().map(change).collect::<String>(),
            topology = topology::draw(self, &spans, &palette),
            bursts = bursts(&figures),
            nodes = nodes(&figures),
            events = self.events(&story),
        )
    }

    fn failures(&self) -> String {
        let failures = self.checks.iter().filter_map(|check| {
            let (expected, instead) = (escape(&check.expected), escape(check.instead.as_ref()?));
            let (line, seconds) = (check.line, check.at.as_secs_f64());
            Some(format!("<p class='failure'>Line {line}, at {seconds} s: expected that {expected}, but it {instead}.</p>\n"))
        });
        failures.collect()
    }

    fn events(&self, story: &[Line]) -> String {
        let lines: Vec<_> = story.iter().filter(|line| !line.routine).collect();
        let rows = lines.iter().take(MOST_EVENTS).map(|line| {
            let name = line.node.map_or("", |node| self.world.name(node));
            vec![format!("{:.3}", line.at.as_secs_f64()), name.into(), line.text.clone()]
        });
        let cut = if lines.len() > MOST_EVENTS {
            format!("The first {MOST_EVENTS} of ")
        } else {
            String::new()
        };
        let (count, table) =
            (counted(lines.len(), "event"), table(&["#Time (s)", "Node", "Event"], rows));
        format!("<details><summary>{cut}{count}</summary>{table}</details>\n")
    }
}

fn bursts(figures: &Figures) -> String {
    if figures.bursts.is_empty() {
        return "<p>Nobody talked.</p>\n".into();
    }
    let rows = figures.bursts.iter().map(|burst| {
        vec![
            burst.talker.clone(),
            format!("{:.3} s", burst.granted_at_ms / 1000.0),
            format!("{}{:.0} ms", if burst.queued { "queued, " } else { "" }, burst.wait_ms),
            if burst.answered { "yes" } else { "no" }.into(),
            format!("{:.2} s", burst.length_ms / 1000.0),
            format!("{} of {}", burst.heard_by.len(), burst.listeners),
            burst.in_time_percent.map(percentage).unwrap_or_default(),
        ]
    });
    table(
        &["Talker", "#Granted at", "#Wait", "Answered", "#Length", "#Heard by", "#Frames in time"],
        rows,
    ) + "<p class='key'>A frame is in time if it arrives within 250 ms of its capture. The share \
           is of the whole burst, over all who were on throughout and heard any of it.</p>\n"
}

fn nodes(figures: &Figures) -> String {
    let rows = figures.nodes.iter().map(|node| {
        let farthest = node.reachable.iter().filter_map(|member| member.hops).max();
        let reach = farthest.map(|hops| {
            format!("{}, within {}", node.reachable.len(), counted(hops.into(), "hop"))
        });
        let own = node.roster.iter().find(|member| member.user == node.name);
        let route = |own: &Reach| {
            own.through.as_ref().map_or("direct".into(), |relay| format!("through {relay}"))
        };
        let mut seen = figures.nodes.iter().flat_map(|other| &other.reachable);
        let status =
            seen.find_map(|member| member.status.clone().filter(|_| member.user == node.name));
        vec![
            node.name.clone(),
            format!("{:.1} s", node.talking_ms / 1000.0),
            format!("{:.1} s", node.hearing_ms / 1000.0),
            node.packets_sent.to_string(),
            node.packets_relayed.to_string(),
            node.bytes_sent.to_string(),
            reach.unwrap_or_default(),
            own.map(route).unwrap_or_default(),
            status.unwrap_or_default(),
        ]
    });
    let headings = [
        "Node",
        "#Talked",
        "#Heard",
        "#Packets",
        "#Relayed",
        "#Bytes",
        "Reaches",
        "In the roster",
        "Status",
    ];
    let rows: Vec<_> = rows.collect();
    let used = |column: &usize| rows.iter().any(|row| !row[*column].is_empty());
    let columns: Vec<_> = (0..headings.len()).filter(used).collect();
    let headings: Vec<_> = columns.iter().map(|&column| headings[column]).collect();
    table(&headings, rows.iter().map(|row| columns.iter().map(|&c| row[c].clone()).collect()))
}
