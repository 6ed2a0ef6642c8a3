//! Content negotiation.

use axum::http::HeaderMap;
use axum::http::header::ACCEPT;
use liitu_protocol::{Error, ErrorKind, Result};

/// The media type in `offers` that a request's `Accept` likes best, if it takes any. Among equals it
/// is the one that the client names first, or else the first offer.
///
/// ```
/// use axum::http::{HeaderMap, header::ACCEPT};
///
/// let headers = HeaderMap::from_iter([(ACCEPT, "text/turtle;q=0, */*".parse().unwrap())]);
/// let offers = ["text/turtle", "application/json"];
/// assert_eq!(liitu_sib::preferred_media_type(&headers, &offers), Some("application/json"));
/// ```
pub fn preferred_media_type(headers: &HeaderMap, offers: &[&'static str]) -> Option<&'static str> {
    let accept = joined(headers).to_ascii_lowercase();
    let mut offers = offers.to_vec();
    offers.sort_by_key(|offer| accept.find(offer).unwrap_or(usize::MAX));
    let canonical = |name: &str| {
        offers
            .iter()
            .copied()
            .find(|it| it.eq_ignore_ascii_case(name))
    };
    choose(headers, &offers, |offer| offer, canonical).ok()
}

/// Whether `Accept` takes `media_type` by its name, and not only through a wildcard.
pub(crate) fn names(headers: &HeaderMap, media_type: &'static str) -> bool {
    let canonical = |name: &str| name.eq_ignore_ascii_case(media_type).then_some(media_type);
    let range = best_range(&joined(headers), media_type, canonical);
    range.is_some_and(|range| range.specificity == Specificity::Exact && range.weight > 0)
}

/// The first of the `offers` that the client likes best. `canonical` gives the media type that a
/// name stands for, as `application/json` does for a format that is based on JSON.
pub(crate) fn choose<F: Copy>(
    headers: &HeaderMap,
    offers: &[F],
    media_type: impl Fn(F) -> &'static str,
    canonical: impl Fn(&str) -> Option<&'static str>,
) -> Result<F> {
    let accept = joined(headers);
    let rank = |offer: &F| {
        best_range(&accept, media_type(*offer), &canonical).map_or(0, |range| range.weight)
    };
    let best = offers.iter().copied().rev().max_by_key(rank);
    best.filter(|offer| rank(offer) > 0).ok_or_else(|| {
        let names: Vec<_> = offers.iter().map(|offer| media_type(*offer)).collect();
        Error::new(
            ErrorKind::NotAcceptable,
            format!("accept one of {}", names.join(", ")),
        )
    })
}

fn joined(headers: &HeaderMap) -> String {
    let lines = headers.get_all(ACCEPT).iter();
    let lines: Vec<_> = lines.filter_map(|value| value.to_str().ok()).collect();
    lines.join(",")
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Range {
    specificity: Specificity,
    /// In thousandths.
    weight: u32,
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Specificity {
    Any,
    Family,
    Exact,
}

/// The most specific range in `accept` that covers `offer`.
fn best_range(
    accept: &str,
    offer: &str,
    canonical: impl Fn(&str) -> Option<&'static str>,
) -> Option<Range> {
    let read = |range: &str| {
        let mut parts = range.split(';').map(str::trim);
        let specificity = match parts.next()? {
            "*/*" => Specificity::Any,
            "" if accept.is_empty() => Specificity::Any,
            family if family.ends_with("/*") => offer
                .starts_with(family.trim_end_matches('*'))
                .then_some(Specificity::Family)?,
            exact => (canonical(exact)? == offer).then_some(Specificity::Exact)?,
        };
        let weight = parts.find_map(|part| part.strip_prefix("q=")?.parse::<f32>().ok());
        Some(Range {
            specificity,
            weight: (weight.unwrap_or(1.0) * 1000.0) as u32,
        })
    };
    accept.split(',').filter_map(read).max()
}
