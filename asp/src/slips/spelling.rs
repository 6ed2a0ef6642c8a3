//! Tells a misspelling of a name from another name.

/// Longer names are not compared, since that costs the product of their lengths.
const MAX_LENGTH: usize = 64;

/// How many letters differ, without regard to case, if `written` may be a slip for `meant`.
///
/// Short names, first letters and digits set real names apart, as in `in` and `on`, `light` and
/// `night`, or `relay1` and `relay2`.
pub(super) fn distance(written: &str, meant: &str) -> Option<usize> {
    if written.len().abs_diff(meant.len()) > 2 || written.len() > MAX_LENGTH {
        return None;
    }
    let written = written.to_lowercase();
    let meant = meant.to_lowercase();
    let digits = |name: &str| name.replace(|letter: char| !letter.is_ascii_digit(), "");
    let shared = written.chars().zip(meant.chars());
    let shared_start = shared.take_while(|(one, other)| one == other).count();
    let allowed = match written.len().max(meant.len()) {
        _ if digits(&written) != digits(&meant) => 0,
        8.. if shared_start >= 3 => 2,
        4.. if shared_start >= 1 => 1,
        _ => 0,
    };
    Some(strsim::osa_distance(&written, &meant)).filter(|&distance| distance <= allowed)
}

/// The other name that `written` is most likely a slip for.
pub(super) fn nearest<'a>(
    written: &str,
    names: impl IntoIterator<Item = &'a str>,
) -> Option<&'a str> {
    let others = names.into_iter().filter(|name| *name != written);
    let near = others.filter_map(|name| Some((distance(written, name)?, name)));
    near.min().map(|(_, name)| name)
}
