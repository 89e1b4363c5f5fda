//! Takes out of a failing incident whatever its failure does not need.

use super::{Incident, Reach, Verdict, Violation};
use crate::Channel;

/// One way to simplify, applied to the item at an index. It says whether there was such an item.
type Cut = fn(&mut Incident, usize) -> bool;

const CUTS: [Cut; 7] = [step, member, second_group, second_radio, air, setting, ending];

/// An incident that `judge` fails in the same way, and from which no one thing more can be taken.
/// The failure becomes its description. `None` if the incident does not fail so.
pub fn shrink(
    incident: &Incident,
    violation: &Violation,
    judge: impl Fn(&Incident) -> Verdict,
) -> Option<(Incident, Violation)> {
    let failure = |incident: &Incident| {
        judge(incident).violations.into_iter().find(|found| found.is_like(violation))
    };
    let (mut best, mut found) = (incident.clone(), failure(incident)?);
    loop {
        let before = best.clone();
        for cut in CUTS {
            let mut index = 0;
            loop {
                let mut smaller = best.clone();
                if !cut(&mut smaller, index) {
                    break;
                }
                match (smaller != best).then(|| failure(&smaller)).flatten() {
                    Some(still) => (best, found) = (smaller, still),
                    None => index += 1,
                }
            }
        }
        if best == before {
            best.description = found.to_string();
            return Some((best, found));
        }
    }
}

fn step(incident: &mut Incident, index: usize) -> bool {
    (index < incident.steps.len()).then(|| incident.steps.remove(index)).is_some()
}

/// Each member is tried twice: its neighbours are left apart, and then joined.
fn member(incident: &mut Incident, index: usize) -> bool {
    let Some(id) = incident.members.get(index / 2).map(|member| member.id) else { return false };
    if incident.members.len() == 1 {
        return false;
    }
    incident.members.remove(index / 2);
    for radio in &mut incident.radios {
        let Reach::Links(links) = &mut radio.reach else { continue };
        let own = links.extract_if(.., |&mut (a, b)| a == id || b == id);
        let neighbours: Vec<_> = own.map(|(a, b)| if a == id { b } else { a }).collect();
        if index % 2 == 1 {
            let pairs = neighbours.windows(2).map(|pair| (pair[0], pair[1]));
            links.extend(pairs.filter(|(a, b)| a != b));
        }
    }
    for group in &mut incident.groups {
        group.listed.retain(|(user, _)| incident.members.iter().any(|member| member.user == *user));
    }
    incident.steps.retain_mut(|step| {
        [&mut step.nodes, &mut step.others].into_iter().all(|nodes| {
            let was_alone = *nodes == [id];
            nodes.retain(|&node| node != id);
            !was_alone
        })
    });
    true
}

/// Keeps one of two groups, which everyone joins.
fn second_group(incident: &mut Incident, kept: usize) -> bool {
    if incident.groups.len() < 2 || kept >= incident.groups.len() {
        return false;
    }
    incident.groups = vec![incident.groups.swap_remove(kept)];
    incident.members.iter_mut().for_each(|member| member.groups = vec![0]);
    incident.steps.retain_mut(|step| step.group.take().is_none_or(|group| group == kept));
    true
}

/// Keeps one of two radios, which everyone carries.
fn second_radio(incident: &mut Incident, kept: usize) -> bool {
    if incident.radios.len() < 2 || kept >= incident.radios.len() {
        return false;
    }
    incident.radios = vec![incident.radios.swap_remove(kept)];
    incident.members.iter_mut().for_each(|member| member.radios = vec![0]);
    incident.steps.retain_mut(|step| step.radio.take().is_none_or(|radio| radio == kept));
    true
}

fn air(incident: &mut Incident, index: usize) -> bool {
    let Some(radio) = incident.radios.get_mut(index / 3) else { return false };
    match index % 3 {
        0 => radio.loss_percent = 0,
        1 => radio.channel = Channel::Reference,
        _ => radio.reach = Reach::Everyone,
    }
    true
}

fn setting(incident: &mut Incident, mut index: usize) -> bool {
    fn take<T>(items: &mut Vec<T>, index: &mut usize) -> bool {
        let here = *index < items.len();
        match here {
            true => drop(items.remove(*index)),
            false => *index -= items.len(),
        }
        here
    }
    let index = &mut index;
    incident.groups.iter_mut().any(|g| take(&mut g.settings, index) || take(&mut g.listed, index))
        || incident.members.iter_mut().any(|member| take(&mut member.settings, index))
}

/// Ends a second sooner.
fn ending(incident: &mut Incident, index: usize) -> bool {
    let last = incident.steps.last().map_or(0, |step| step.at_ms);
    let can = index == 0 && incident.duration_ms > last + 1100;
    if can {
        incident.duration_ms -= 1000;
    }
    can
}
