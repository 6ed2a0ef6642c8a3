//! Bounds how far prefixes make a client's rules grow, before the parser writes them out.

use liitu_asp::decode;
use liitu_protocol::{Error, ErrorKind, Prefixes, Result};

/// These three are as for RDF documents.
const ORDINARY_NAME_BYTES: usize = 256;
const FREE_BYTES: usize = 16 << 20;
const BYTES_PER_BYTE: usize = 16;

/// Takes any string for a prefixed name, and any IRI for a namespace if the text declares one.
pub fn check(rules: &[u8], prefixes: &Prefixes) -> Result<()> {
    let Ok((text, _)) = decode("", rules) else {
        return Ok(());
    };
    let declarations = text.find("#prefix").map_or("", |start| &text[start..]);
    let declared = declarations.split('<').skip(1);
    let declared = declared.filter_map(|rest| rest.find(['>', '"', ' ', '\n']));
    let known = prefixes.iter().map(|(_, namespace)| namespace.len());
    let longest = declared.chain(known).max().unwrap_or(0);
    let strings = text.matches('"').count() / 2;
    let limit = FREE_BYTES + BYTES_PER_BYTE * text.len();
    if strings.saturating_mul(longest.saturating_sub(ORDINARY_NAME_BYTES)) > limit {
        let detail = format!(
            "a long prefix may expand these rules by over the limit of {limit} bytes; write the \
             names out in full"
        );
        return Err(Error::new(ErrorKind::TooLarge, detail));
    }
    Ok(())
}
