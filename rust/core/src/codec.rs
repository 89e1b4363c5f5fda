//! How speech is coded.

/// The format of voice payloads.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Codec {
    /// Opus frames with redundancy.
    Mesh,
    /// One bare Opus packet, as in RTP.
    Opus,
    /// An AMR-WB payload of RFC 4867.
    #[cfg(feature = "amr-wb")]
    AmrWb {
        /// Otherwise bandwidth-efficient.
        octet_aligned: bool,
    },
}
