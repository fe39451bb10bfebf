//! Users' text, which stays text.

/// Text for HTML, and for the labels of figures, which read tags too.
pub(super) fn escape(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;")
}
