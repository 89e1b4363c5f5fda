//! The end-to-end seal on a private call's messages, inside the group's envelope.
//!
//! ```text
//! counter 3 | ciphertext | tag 12
//! ```

use aes_gcm::{AeadInOut, KeyInit};

use crate::envelope::{COUNTER_LIMIT, Cipher, TAG_LEN, nonce};
use crate::proto::message::Body;
use crate::proto::sealed::Kind;
use crate::proto::{Message, Sealed};
use crate::{Protobuf, WireError};

/// The most bytes that sealing adds to a voice message, the `flood` flag included.
pub const OVERHEAD: usize = 25;

/// One end's keys, one for each direction. It is not `Clone`, since a copy would repeat nonces.
pub struct CallCipher {
    sending: Cipher,
    receiving: Cipher,
    counter: u32,
}

impl Kind {
    /// The part that a message plays in a burst, whether or not it is sealed.
    pub fn of(message: &Message) -> Self {
        match &message.body {
            Some(Body::Voice(_)) => Self::Voice,
            Some(Body::Silence(_)) => Self::Silence,
            Some(Body::Talking(_)) => Self::Talking,
            Some(Body::Release(_) | Body::Grant(_)) if message.floor != 0 => Self::Release,
            Some(Body::Sealed(sealed)) => Self::try_from(sealed.kind).unwrap_or(Self::Control),
            _ => Self::Control,
        }
    }
}

/// The fields that relays read, and that they must not be able to change.
fn associated_data(message: &Message) -> Vec<u8> {
    [message.floor, message.count, message.rank].map(u32::to_be_bytes).concat()
}

impl CallCipher {
    /// `sending` must never have been used.
    pub fn new(sending: &[u8; 32], receiving: &[u8; 32]) -> Self {
        let (sending, receiving) = (Cipher::new(sending.into()), Cipher::new(receiving.into()));
        Self { sending, receiving, counter: 0 }
    }

    /// Replaces the body with a [`Sealed`]. `None` once the counter has run out.
    pub fn seal(&mut self, mut message: Message) -> Option<Message> {
        let counter = Some(self.counter).filter(|counter| *counter < COUNTER_LIMIT)?;
        self.counter += 1;
        let kind = Kind::of(&message);
        let mut body = Message { body: message.body.take(), ..Message::default() }.encode_to_vec();
        let (nonce, clear) = (nonce(counter).into(), associated_data(&message));
        let tag =
            self.sending.encrypt_inout_detached(&nonce, &clear, body.as_mut_slice().into()).ok()?;
        let data = [&counter.to_be_bytes()[1..], &body, &tag].concat();
        Some(Message { body: Some(Body::Sealed(Sealed { kind: kind.into(), data })), ..message })
    }

    /// Restores the body. The counter that comes with it lets the caller refuse replays.
    pub fn open(&self, message: &Message) -> Result<(u32, Message), WireError> {
        let Some(Body::Sealed(sealed)) = &message.body else { return Err(WireError::Malformed) };
        let (&[c0, c1, c2], rest) = sealed.data.split_first_chunk().ok_or(WireError::Truncated)?;
        let (body, tag) = rest.split_last_chunk::<TAG_LEN>().ok_or(WireError::Truncated)?;
        let (counter, mut body) = (u32::from_be_bytes([0, c0, c1, c2]), body.to_vec());
        let (nonce, clear) = (nonce(counter).into(), associated_data(message));
        self.receiving
            .decrypt_inout_detached(&nonce, &clear, body.as_mut_slice().into(), tag.into())
            .map_err(|_| WireError::NotAuthentic)?;
        let body = Message::decode(&*body).map_err(|_| WireError::Malformed)?.body;
        Ok((counter, Message { body, signature: None, echoes: Vec::new(), ..*message }))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn ends() -> (CallCipher, CallCipher) {
        (CallCipher::new(&[1; 32], &[2; 32]), CallCipher::new(&[2; 32], &[1; 32]))
    }

    fn voice(length: usize) -> Message {
        let body = Some(Body::Voice(vec![7; length]));
        Message { floor: 9, count: 3, rank: 5, body, ..Message::default() }
    }

    #[test]
    fn only_the_other_end_opens_it_and_the_overhead_is_as_stated() {
        let (mut alice, bob) = ends();
        for (counter, length) in (0..).zip([20, 110, 1000]) {
            let sealed = alice.seal(voice(length)).unwrap();
            assert_eq!(bob.open(&sealed), Ok((counter, voice(length))));
            assert_eq!(alice.open(&sealed), Err(WireError::NotAuthentic));
            let bytes = Message { flood: true, ..sealed }.encode_to_vec();
            assert!(!bytes.windows(8).any(|window| window == [7; 8]));
            assert!(bytes.len() - voice(length).encoded_len() <= OVERHEAD);
        }
    }

    #[test]
    fn a_relay_cannot_change_the_clear_fields_or_cut_it_short() {
        let (mut alice, bob) = ends();
        let sealed = alice.seal(voice(20)).unwrap();
        let Some(Body::Sealed(whole)) = &sealed.body else { panic!("it is not sealed") };
        let cut = (0..whole.data.len()).map(|length| {
            let data = whole.data[..length].to_vec();
            Message { body: Some(Body::Sealed(Sealed { data, ..*whole })), ..sealed.clone() }
        });
        let changed = [
            Message { floor: 1, ..sealed.clone() },
            Message { count: 1, ..sealed.clone() },
            Message { rank: 1, ..sealed.clone() },
        ];
        assert!(cut.chain(changed).all(|message| bob.open(&message).is_err()));
    }

    #[test]
    fn the_counter_never_wraps() {
        let (mut alice, _) = ends();
        alice.counter = COUNTER_LIMIT - 1;
        assert!(alice.seal(voice(1)).is_some());
        assert_eq!(alice.seal(voice(1)), None);
    }
}
