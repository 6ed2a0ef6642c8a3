//! Bounds the size of a client's rules, and how far prefixes make them grow, before they are parsed.

use liitu_asp::{ParseOptions, decode};
use liitu_kp_runtime::rule_prefixes;
use liitu_protocol::{Error, ErrorKind, Prefixes, Result};
use liitu_sib::exceeded_expansion_limit;

/// The size of the longest rule text that a client may send, unless the server is given another.
pub const DEFAULT_MAX_PROGRAM_KIB: usize = 4096;

#[derive(Clone, Copy)]
pub(crate) struct RuleBounds {
    /// Far below the limit on requests, since each word of a program becomes several triples.
    pub max_kib: usize,
    pub max_nesting: usize,
}

impl RuleBounds {
    pub(crate) fn new(max_nesting: usize) -> Self {
        Self {
            max_kib: DEFAULT_MAX_PROGRAM_KIB,
            max_nesting,
        }
    }

    /// How to read the rules, if they are within bounds.
    pub(crate) fn admit(self, rules: &[u8], prefixes: &Prefixes) -> Result<ParseOptions> {
        if rules.len().div_ceil(1024) > self.max_kib {
            let detail = format!(
                "the rules are over the limit of {} KiB (max_program_kib); load facts as triples",
                self.max_kib
            );
            return Err(Error::new(ErrorKind::TooLarge, detail).with("limit", "max_program_kib"));
        }
        decode("", rules).map_or(Ok(()), |(text, _)| check_expansion(&text, prefixes))?;
        let options = ParseOptions::default().prefixes(rule_prefixes(prefixes));
        Ok(options.max_depth(self.max_nesting))
    }
}

/// Takes any string for a prefixed name, and any IRI after a `#prefix` for a namespace.
fn check_expansion(text: &str, prefixes: &Prefixes) -> Result<()> {
    let declarations = text.find("#prefix").map_or("", |start| &text[start..]);
    let declared = declarations.split('<').skip(1);
    let declared = declared.filter_map(|rest| rest.find(['>', '"', ' ', '\n']));
    let known = prefixes.iter().map(|(_, namespace)| namespace.len());
    let longest = declared.chain(known).max().unwrap_or(0);
    let strings = text.matches('"').count() / 2;
    if let Some(limit) = exceeded_expansion_limit(text.as_bytes(), strings, longest) {
        let detail = format!(
            "a long prefix may expand these rules by over the limit of {limit} bytes; write the \
             names out in full"
        );
        return Err(Error::new(ErrorKind::TooLarge, detail));
    }
    Ok(())
}
