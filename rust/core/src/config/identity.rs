//! A member's Ed25519 identity, its file, and the public key that a group file lists.

use ed25519_dalek::{Signature, Signer, SigningKey, VerifyingKey};
use serde::Deserialize;
use zeroize::Zeroizing;

use super::{ConfigError, Key, parse_toml};

/// The secret with which a member signs. It is wiped when dropped and never printed.
#[derive(Clone, PartialEq, Eq)]
pub struct Identity(SigningKey);

/// Checks a member's signatures. It prints as the 64 hex digits of a group file.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct PublicKey(VerifyingKey);

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct IdentityTable {
    secret_key: Key,
}

impl Identity {
    /// The identity whose RFC 8032 private key is `seed`.
    pub fn new(seed: &Key) -> Self {
        Self(SigningKey::from_bytes(seed.expose()))
    }

    /// Reads an identity file.
    pub fn parse(file: &[u8]) -> Result<Self, ConfigError> {
        Ok(Self::new(&parse_toml::<IdentityTable>(file)?.secret_key))
    }

    /// The text of its file.
    pub fn to_file(&self) -> Zeroizing<String> {
        Zeroizing::new(format!(
            "# A Talkaround identity. Whoever has this file can speak in your name: keep it secret.\n\
             # The group file lists: public_key = \"{}\"\n\
             secret_key = \"{}\"\n",
            self.public_key(),
            *Key::new(self.0.to_bytes()).to_hex()
        ))
    }

    /// What a group file lists for this member.
    pub fn public_key(&self) -> PublicKey {
        PublicKey(self.0.verifying_key())
    }

    /// The Ed25519 signature of `text`.
    pub fn sign(&self, text: &[u8]) -> [u8; 64] {
        self.0.sign(text).to_bytes()
    }
}

impl PublicKey {
    /// `None` for what is no point of the curve, or one under which anyone could sign.
    pub fn from_bytes(bytes: &[u8; 32]) -> Option<Self> {
        VerifyingKey::from_bytes(bytes).ok().filter(|key| !key.is_weak()).map(Self)
    }

    /// As RFC 8032 encodes it.
    pub fn to_bytes(self) -> [u8; 32] {
        self.0.to_bytes()
    }

    /// Whether `signature` is this key's, over `text`.
    pub fn has_signed(&self, text: &[u8], signature: &[u8; 64]) -> bool {
        self.0.verify_strict(text, &Signature::from_bytes(signature)).is_ok()
    }
}

impl std::fmt::Display for PublicKey {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&hex::encode(self.0.as_bytes()))
    }
}

// Neither shows any digits, since a secret key may have been pasted where a public one belongs.
impl std::fmt::Debug for PublicKey {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("PublicKey(..)")
    }
}

impl std::fmt::Debug for Identity {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("Identity(..)")
    }
}
