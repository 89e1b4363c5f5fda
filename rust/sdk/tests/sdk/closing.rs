//! A transport still governs its link while the radio sends its goodbyes.

use std::sync::{Arc, OnceLock, mpsc};

use talkaround::*;

use crate::handset::*;

fn is_closing(link: &Link) -> bool {
    link.stats() == Err(RadioError::Closed)
}

/// A radio that holds the floor, and so has a Release and a Goodbye to send.
fn talker() -> Handset {
    let alice = Handset::new("alice");
    alice.group.press().unwrap();
    alice.wait_for(|event| matches!(event, Event::Granted { .. }));
    alice
}

/// Closes a talker whose transport does `act` for each packet that it is given meanwhile.
fn on_each_goodbye<T: Send + 'static>(act: fn(&Link) -> T) -> Vec<T> {
    let (alice, own) = (talker(), Arc::new(OnceLock::<Arc<Link>>::new()));
    let (link, (sender, outcomes)) = (own.clone(), mpsc::channel());
    own.get_or_init(|| {
        alice.add(move |_| {
            if is_closing(link.wait()) {
                sender.send(act(link.wait())).unwrap();
            }
            Ok(())
        })
    });
    alice.radio.close();
    outcomes.iter().collect()
}

#[test]
fn a_busy_link_that_gets_room_sends_the_release_and_the_goodbye() {
    let (alice, bob) = (Handset::new("alice"), Handset::new("bob"));
    let link = alice.connect(&bob);
    let lists = |count| move |event: &Event| matches!(event, Event::Presence { members, .. } if members.len() == count);
    bob.wait_for(lists(1));
    let (sender, sent) = mpsc::channel();
    let watched = alice.add(move |packet| Ok(_ = sender.send(packet.flow)));
    watched.set_busy(true);
    alice.group.press().unwrap();
    bob.wait_for(|event| matches!(event, Event::Talker { .. }));
    link.set_busy(true);

    drop(alice);
    eventually(|| is_closing(&link));
    link.set_busy(false);
    watched.set_busy(false);
    assert!(sent.iter().any(|flow| flow == Flow::Floor));
    bob.wait_for(lists(0));
}

#[test]
fn a_link_that_becomes_busy_or_is_removed_is_given_no_more() {
    assert!(on_each_goodbye(|_| ()).len() > 1);
    assert_eq!(on_each_goodbye(|link| link.set_busy(true)).len(), 1);
    assert_eq!(on_each_goodbye(Link::remove).len(), 1);
}

#[test]
fn a_link_may_change_its_properties() {
    let outcomes = on_each_goodbye(|link| link.set_properties(LinkProperties::default()));
    assert_eq!(outcomes.first(), Some(&Ok(())));
}
