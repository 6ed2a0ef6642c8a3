//! Content negotiation.

use axum::http::HeaderMap;
use axum::http::header::ACCEPT;
use liitu_protocol::{Error, ErrorKind, Result};

/// The first of the `offers` that the client likes best. `canonical` gives the media type that a
/// name stands for, as `application/json` does for a format that is based on JSON.
pub(crate) fn choose<F: Copy>(
    headers: &HeaderMap,
    offers: &[F],
    media_type: impl Fn(F) -> &'static str,
    canonical: impl Fn(&str) -> Option<&'static str>,
) -> Result<F> {
    let lines = headers
        .get_all(ACCEPT)
        .iter()
        .filter_map(|value| value.to_str().ok());
    let accept = lines.collect::<Vec<_>>().join(",");
    let rank = |offer: &F| quality(&accept, media_type(*offer), &canonical);
    let best = offers.iter().copied().rev().max_by_key(rank);
    best.filter(|offer| rank(offer) > 0).ok_or_else(|| {
        let names: Vec<_> = offers.iter().map(|offer| media_type(*offer)).collect();
        Error::new(
            ErrorKind::NotAcceptable,
            format!("accept one of {}", names.join(", ")),
        )
    })
}

/// The weight, in thousandths, of the most specific range in `accept` that covers `offer`.
fn quality(accept: &str, offer: &str, canonical: impl Fn(&str) -> Option<&'static str>) -> u32 {
    let weigh = |range: &str| {
        let mut parts = range.split(';').map(str::trim);
        let specificity = match parts.next()? {
            "*/*" => 0,
            "" if accept.is_empty() => 0,
            family if family.ends_with("/*") => offer
                .starts_with(family.trim_end_matches('*'))
                .then_some(1)?,
            exact => (canonical(exact)? == offer).then_some(2)?,
        };
        let weight = parts.find_map(|part| part.strip_prefix("q=")?.parse::<f32>().ok());
        Some((specificity, (weight.unwrap_or(1.0) * 1000.0) as u32))
    };
    accept
        .split(',')
        .filter_map(weigh)
        .max()
        .map_or(0, |(_, weight)| weight)
}
