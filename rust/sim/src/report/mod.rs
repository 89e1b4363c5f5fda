//! A finished run as text, as JSON and as one self-contained HTML page.

mod figures;
mod layout;
mod markup;
mod page;
mod spans;
mod story;
mod timeline;
mod topology;

use std::fmt::Write;
use std::time::Duration;

use figures::Figures;
use serde_json::json;

use crate::scenario::Outcome;

fn milliseconds(time: Duration) -> f64 {
    time.as_micros() as f64 / 1000.0
}

impl Outcome {
    /// The scenario's title, or else a plain one.
    fn title(&self) -> &str {
        self.scenario.title.as_deref().filter(|t| !t.trim().is_empty()).unwrap_or("Simulation")
    }

    fn subtitle(&self) -> String {
        let (nodes, seconds) = (self.world.nodes().count(), self.world.now().as_secs_f64());
        let nodes = markup::counted(nodes, "node");
        format!(
            "{nodes}, {}, {seconds} s simulated, seed {}",
            self.scenario.conditions(),
            self.seed
        )
    }

    /// What happened, the figures and any failed expectation, for a terminal.
    pub fn to_text(&self) -> String {
        let world = &self.world;
        let width = world.nodes().map(|node| world.name(node).chars().count()).max().unwrap_or(0);
        let mut lines = vec![self.title().to_owned(), self.subtitle(), String::new()];
        for line in story::tell(self).iter().filter(|line| !line.routine) {
            let (seconds, name) = (line.at.as_secs_f64(), line.node.map_or("", |n| world.name(n)));
            lines.push(format!("{seconds:8.3}  {name:width$}  {}", line.text));
        }
        let figures = Figures::of(self);
        lines.push(String::new());
        for burst in &figures.bursts {
            let mut line = format!("{} at {:.3} s:", burst.talker, burst.granted_at_ms / 1000.0);
            write!(
                line,
                " waited {:.0} ms, talked {:.1} s",
                burst.wait_ms,
                burst.length_ms / 1000.0
            )
            .ok();
            line += if burst.answered { "" } else { ", unanswered" };
            write!(line, ", heard by {} of {}", burst.heard_by.len(), burst.listeners).ok();
            if let Some(percent) = burst.in_time_percent {
                write!(line, ", {} of frames in time", markup::percentage(percent)).ok();
            }
            lines.push(line);
        }
        lines.extend(
            figures.headline().into_iter().map(|(label, value)| format!("{label}: {value}")),
        );
        for check in &self.checks {
            if let Some(instead) = &check.instead {
                lines.push(format!(
                    "line {}: expected that {}, but it {instead}",
                    check.line, check.expected
                ));
            }
        }
        // Titles and messages come from the file, and must not steer the terminal.
        lines.iter().map(|line| line.replace(char::is_control, " ") + "\n").collect()
    }

    /// The same and every routine event too, as one JSON object on one line.
    pub fn to_json(&self) -> String {
        let events = story::tell(self).into_iter().map(|line| {
            let mut event = line.details;
            event["time_ms"] = milliseconds(line.at).into();
            event["node"] = line.node.map(|node| self.world.name(node)).into();
            event["event"] = line.kind.into();
            event
        });
        let expectations = self.checks.iter().map(|check| {
            json!({
                "time_ms": milliseconds(check.at),
                "line": check.line,
                "expected": check.expected,
                "met": check.instead.is_none(),
                "instead": check.instead,
            })
        });
        let report = json!({
            "title": self.title(),
            "seed": self.seed,
            "duration_ms": milliseconds(self.world.now()),
            "passed": self.passed(),
            "expectations": expectations.collect::<Vec<_>>(),
            "figures": Figures::of(self),
            "events": events.collect::<Vec<_>>(),
        });
        report.to_string()
    }
}
