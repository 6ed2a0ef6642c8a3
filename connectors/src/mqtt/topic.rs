//! Topics and topic filters.
//!
//! A broker drops the connection of a client that sends a malformed one. So each is checked before
//! it is used, and one device's mistake cannot cut off the others.

use liitu_protocol::{Error, Result};

use super::vocabulary::quote;

/// Mosquitto refuses more.
const MAX_LEVELS: usize = 200;

/// Checks a filter to subscribe to.
pub(super) fn check_filter(filter: &str) -> Result<()> {
    check_text(filter)?;
    if !rumqttc::valid_filter(filter) {
        let rule = "'+' must be a whole level, and '#' the whole last level";
        return Err(refusal(filter, rule));
    }
    if filter.split('/').next() == Some("$share") {
        let rule = "a shared subscription would take messages from other clients";
        return Err(refusal(filter, rule));
    }
    Ok(())
}

/// Checks a topic to publish on.
pub(super) fn check_topic(topic: &str) -> Result<()> {
    check_text(topic)?;
    if has_wildcards(topic) || topic.starts_with('$') {
        let rule = "a command's topic has no '+' or '#', and does not start with '$'";
        return Err(refusal(topic, rule));
    }
    Ok(())
}

fn check_text(topic: &str) -> Result<()> {
    if topic.is_empty() || topic.len() > usize::from(u16::MAX) {
        return Err(refusal(topic, "a topic has 1 to 65,535 bytes"));
    }
    if topic.split('/').count() > MAX_LEVELS {
        return Err(refusal(topic, "a topic has at most 200 levels"));
    }
    if topic.contains(char::is_control) || topic.contains(is_noncharacter) {
        let rule = "a topic has no control characters or noncharacters";
        return Err(refusal(topic, rule));
    }
    Ok(())
}

fn is_noncharacter(character: char) -> bool {
    let code = u32::from(character);
    (0xFDD0..=0xFDEF).contains(&code) || code & 0xFFFE == 0xFFFE
}

fn refusal(topic: &str, rule: &str) -> Error {
    Error::invalid(format!("the topic {} cannot be used: {rule}", quote(topic)))
}

pub(super) fn has_wildcards(filter: &str) -> bool {
    filter.contains(['+', '#'])
}

/// What each wildcard of `filter` stands for in `topic`, if the filter matches.
pub(super) fn captures<'a>(filter: &str, topic: &'a str) -> Option<Vec<&'a str>> {
    if topic.starts_with('$') && filter.starts_with(['+', '#']) {
        return None;
    }
    let mut captured = Vec::new();
    let mut rest = Some(topic);
    for expected in filter.split('/') {
        if expected == "#" {
            captured.push(rest.unwrap_or_default());
            return Some(captured);
        }
        let remaining = rest?;
        let level = remaining.split('/').next()?;
        rest = remaining.get(level.len() + 1..);
        if expected == "+" {
            captured.push(level);
        } else if expected != level {
            return None;
        }
    }
    rest.is_none().then_some(captured)
}

pub(super) fn matches(filter: &str, topic: &str) -> bool {
    filter == topic || (has_wildcards(filter) && captures(filter, topic).is_some())
}

/// Whether `wide` matches every topic that `narrow` matches.
pub(super) fn covers(wide: &str, narrow: &str) -> bool {
    // Read as a topic, `narrow` has its wildcards as levels. Only '#' stands for a '#'.
    matches(wide, narrow) && (wide.ends_with('#') || !narrow.ends_with('#'))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn wildcards_capture_levels() {
        assert_eq!(captures("a/+/c/#", "a/b/c/d/e"), Some(vec!["b", "d/e"]));
        assert_eq!(captures("a/#", "a"), Some(vec![""]));
        assert_eq!(captures("a/+", "a/"), Some(vec![""]));
        assert_eq!(captures("a/+", "a"), None);
        assert_eq!(captures("a/+", "a/b/c"), None);
        assert_eq!(captures("#", "$SYS/load"), None);
    }

    #[test]
    fn a_filter_covers_only_narrower_ones() {
        assert!(covers("a/#", "a/+/c"));
        assert!(covers("a/+", "a/b"));
        assert!(!covers("a/+", "a/#"));
        assert!(!covers("a/b", "a/+"));
    }
}
