//! User and group names, from files, apps and the air.

use unicode_normalization::UnicodeNormalization;

/// The longest name, in UTF-8 bytes.
pub const MAX_NAME_BYTES: usize = 64;

/// Why a text is not a name.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum NameError {
    /// Nothing but spaces.
    #[error("it is empty")]
    Empty,
    /// Beyond [`MAX_NAME_BYTES`].
    #[error("it is longer than {MAX_NAME_BYTES} bytes")]
    TooLong,
    /// It could move a cursor or reorder the text around it.
    #[error("it contains a control character")]
    ControlCharacter,
}

/// Trims a name, evens its spaces and composes it (NFC), so that names which look alike are equal.
pub fn normalise_name(name: &str) -> Result<String, NameError> {
    let words = name.trim().split(|c: char| c.is_whitespace() && !is_control(c));
    let name: String =
        words.filter(|word| !word.is_empty()).collect::<Vec<_>>().join(" ").nfc().collect();
    if name.is_empty() {
        Err(NameError::Empty)
    } else if name.len() > MAX_NAME_BYTES {
        Err(NameError::TooLong)
    } else if name.contains(is_control) {
        Err(NameError::ControlCharacter)
    } else {
        Ok(name)
    }
}

/// Whether `c` could move a cursor or reorder the text around it.
pub fn is_control(c: char) -> bool {
    c.is_control() || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// How a listed name is shown when it was given without proof. It is a valid name itself.
pub fn unverified_name(name: &str) -> String {
    const MARK: &str = " (unverified)";
    format!("{}{MARK}", name[..name.floor_char_boundary(MAX_NAME_BYTES - MARK.len())].trim_end())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_normal_forms_give_one_name() {
        assert_eq!(normalise_name(" Jose\u{301} ").unwrap(), "Jos\u{e9}");
        assert_eq!(normalise_name("消防 1").unwrap(), "消防 1");
    }

    #[test]
    fn any_spaces_between_words_give_one_name() {
        for name in ["Engine\u{a0}7", "Engine  7", "Engine\u{3000}7", "\u{a0}Engine \u{202f}7"] {
            assert_eq!(normalise_name(name).unwrap(), "Engine 7");
        }
        assert_eq!(normalise_name("Engine\n7"), Err(NameError::ControlCharacter));
    }

    #[test]
    fn what_is_not_a_name_is_refused() {
        assert_eq!(normalise_name(" \t"), Err(NameError::Empty));
        assert_eq!(normalise_name(&"é".repeat(33)), Err(NameError::TooLong));
        assert_eq!(normalise_name("a\u{1b}[2Jb"), Err(NameError::ControlCharacter));
        assert_eq!(normalise_name("a\u{202e}b"), Err(NameError::ControlCharacter));
    }
}
