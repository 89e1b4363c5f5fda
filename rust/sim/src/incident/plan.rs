//! An incident as data, which prints as a scenario file.
//!
//! Members are known by numbers that stay the same when others are taken out. Radios and groups are
//! known by their places.

use std::fmt::{self, Display, Formatter};

use crate::{Channel, Mode};

/// A key of the scenario format, and its value in TOML.
pub type Setting = (&'static str, String);

/// All that a scenario file says.
#[derive(Clone, Debug, PartialEq)]
pub struct Incident {
    /// It draws the incident, and seeds its run.
    pub seed: u64,
    /// How the members were laid out.
    pub shape: Shape,
    /// The file's description.
    pub description: String,
    /// How long it runs.
    pub duration_ms: u32,
    /// The main one first.
    pub radios: Vec<Radio>,
    /// The main one first.
    pub groups: Vec<Group>,
    /// The nodes.
    pub members: Vec<Member>,
    /// In order of time.
    pub steps: Vec<Step>,
}

/// A layout.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Shape {
    /// All hear all.
    Room,
    /// Each hears the one before and the one after.
    Chain,
    /// A chain whose ends meet.
    Ring,
    /// Rooms above each other, joined by one or two links.
    Floors,
    /// Scattered, with a range.
    Field,
}

/// One kind of radio that members carry.
#[derive(Clone, Debug, PartialEq)]
pub struct Radio {
    /// How it carries packets.
    pub channel: Channel,
    /// On top of the channel's own.
    pub loss_percent: u32,
    /// Who hears whom at first.
    pub reach: Reach,
}

/// Who hears whom.
#[derive(Clone, Debug, PartialEq)]
pub enum Reach {
    /// All hear all.
    Everyone,
    /// These pairs.
    Links(Vec<(usize, usize)>),
    /// Those within this many metres.
    Range(u32),
}

/// A group file.
#[derive(Clone, Debug, PartialEq)]
pub struct Group {
    /// Its mode.
    pub mode: Mode,
    /// What differs from the defaults.
    pub settings: Vec<Setting>,
    /// The users who differ from the default, and how.
    pub listed: Vec<(usize, Setting)>,
}

/// A node.
#[derive(Clone, Debug, PartialEq)]
pub struct Member {
    /// Its number.
    pub id: usize,
    /// Its own number, or that of the member whose namesake it is.
    pub user: usize,
    /// Those that it carries.
    pub radios: Vec<usize>,
    /// Those that it joins.
    pub groups: Vec<usize>,
    /// Its other keys.
    pub settings: Vec<Setting>,
}

/// Something that happens.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Step {
    /// When.
    pub at_ms: u32,
    /// The format's `do`.
    pub verb: &'static str,
    /// Who does it, or one side of a partition.
    pub nodes: Vec<usize>,
    /// To whom, or whose packets are replayed.
    pub others: Vec<usize>,
    /// In which group.
    pub group: Option<usize>,
    /// On which radio.
    pub radio: Option<usize>,
    /// For how long.
    pub for_ms: Option<u32>,
    /// Its other keys.
    pub settings: Vec<Setting>,
}

pub(super) fn quoted(text: impl Display) -> String {
    format!("{:?}", text.to_string())
}

pub(super) fn seconds(milliseconds: u32) -> String {
    (f64::from(milliseconds) / 1000.0).to_string()
}

pub(super) fn node(id: usize) -> String {
    quoted(format!("r{id}"))
}

fn radio(place: usize) -> String {
    quoted(if place == 0 { "main".into() } else { format!("radio{place}") })
}

fn group(place: usize) -> String {
    quoted(format!("group{place}"))
}

fn list(items: impl IntoIterator<Item = String>) -> String {
    format!("[{}]", Vec::from_iter(items).join(", "))
}

fn one_or_list(items: &[usize], name: fn(usize) -> String) -> String {
    if let [one] = items { name(*one) } else { list(items.iter().copied().map(name)) }
}

fn table(settings: &[Setting]) -> String {
    let pairs: Vec<_> = settings.iter().map(|(key, value)| format!("{key} = {value}")).collect();
    format!("{{ {} }}", pairs.join(", "))
}

fn lines(f: &mut Formatter<'_>, settings: &[Setting]) -> fmt::Result {
    settings.iter().try_for_each(|(key, value)| writeln!(f, "{key} = {value}"))
}

impl Radio {
    fn keys(&self) -> Vec<Setting> {
        let mut keys = vec![("channel", quoted(self.channel))];
        keys.extend(
            (self.loss_percent > 0).then(|| ("loss_percent", self.loss_percent.to_string())),
        );
        keys.extend(match &self.reach {
            Reach::Everyone => None,
            Reach::Range(metres) => Some(("range_m", metres.to_string())),
            Reach::Links(links) => {
                Some(("links", list(links.iter().map(|&(a, b)| list([node(a), node(b)])))))
            }
        });
        keys
    }
}

impl Member {
    fn keys(&self) -> Vec<Setting> {
        let mut keys = vec![("name", node(self.id))];
        keys.extend((self.user != self.id).then(|| ("user", node(self.user))));
        keys.extend((self.radios != [0]).then(|| ("radios", one_or_list(&self.radios, radio))));
        keys.extend((self.groups != [0]).then(|| ("groups", one_or_list(&self.groups, group))));
        [keys, self.settings.clone()].concat()
    }
}

impl Step {
    fn keys(&self) -> Vec<Setting> {
        let mut keys = vec![("at_s", seconds(self.at_ms)), ("do", quoted(self.verb))];
        if self.verb == "partition" {
            keys.push(("sides", list([list(self.nodes.iter().copied().map(node))])));
        } else if !self.nodes.is_empty() {
            keys.push(("node", one_or_list(&self.nodes, node)));
        }
        let others = if self.verb == "replay" { "of" } else { "to" };
        keys.extend((!self.others.is_empty()).then(|| (others, one_or_list(&self.others, node))));
        keys.extend(self.group.map(|place| ("group", group(place))));
        keys.extend(self.radio.map(|place| ("radio", radio(place))));
        keys.extend(self.settings.clone());
        keys.extend(self.for_ms.map(|span| ("for_s", seconds(span))));
        keys
    }
}

impl Display for Incident {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let rows = |rows: Vec<Vec<Setting>>| {
            let rows: Vec<_> = rows.iter().map(|keys| format!("  {},\n", table(keys))).collect();
            format!("[\n{}]", rows.concat())
        };
        let head = [
            ("title", quoted(format!("Incident {}", self.seed))),
            ("description", quoted(&self.description)),
            ("seed", self.seed.to_string()),
            ("duration_s", seconds(self.duration_ms)),
        ];
        lines(f, &head)?;
        lines(f, &self.radios[0].keys())?;
        writeln!(f, "nodes = {}", rows(self.members.iter().map(Member::keys).collect()))?;
        writeln!(f, "steps = {}", rows(self.steps.iter().map(Step::keys).collect()))?;
        for (place, other) in self.radios.iter().enumerate().skip(1) {
            writeln!(f, "\n[[radios]]\nname = {}", radio(place))?;
            lines(f, &other.keys())?;
        }
        for (place, each) in self.groups.iter().enumerate() {
            writeln!(f, "\n{}", if place == 0 { "[group]" } else { "[[other_groups]]" })?;
            lines(f, &[("id", group(place)), ("mode", quoted(each.mode))])?;
            lines(f, &each.settings)?;
            if !each.listed.is_empty() {
                let listed =
                    each.listed.iter().map(|(id, how)| vec![("id", node(*id)), how.clone()]);
                writeln!(f, "member = {}", rows(listed.collect()))?;
            }
        }
        Ok(())
    }
}
