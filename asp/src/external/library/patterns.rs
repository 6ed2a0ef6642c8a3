//! Regular expressions, on automata that never backtrack without bound.

use std::cell::RefCell;
use std::rc::Rc;

use regex_automata::meta::Regex;
use regex_syntax::hir::{Hir, HirKind};

use super::text::Text;
use super::{Builtin, Outcome, count};
use crate::external::Domain::{Finite, Open, PartOfInput};
use crate::external::{Answers, Query, SourceError};

const LONGEST_PATTERN: usize = 1024;
const LARGEST_AUTOMATON: usize = 2 << 20;
const LARGEST_LAZY_AUTOMATON: usize = 256 << 10;
/// A search cannot be interrupted, and at worst takes a step for each byte of the text and each
/// place in the pattern.
const MAX_STEPS: usize = 1 << 25;
/// Carrying this many groups along costs about as much as a step.
const GROUPS_IN_A_STEP: usize = 8;
const PATTERNS_KEPT: usize = 32;

thread_local! {
    /// The most recently used is last.
    static RECENT: RefCell<Vec<(String, Outcome<Rc<Pattern>>)>> = RefCell::default();
}

pub(super) fn sources() -> Vec<Builtin> {
    vec![
        Builtin::new("matches", 2, &[], |query, answers| {
            let (text, pattern) = search(query)?;
            answers.add_if(pattern.regex.is_match(&*text))
        }),
        Builtin::new("find", 2, &[PartOfInput], find),
        Builtin::new("capture", 2, &[Finite, PartOfInput], capture),
        Builtin::new("replace", 3, &[Open], replace),
    ]
}

struct Pattern {
    regex: Regex,
    steps_per_byte: usize,
}

impl Pattern {
    fn compile(text: &str) -> Outcome<Rc<Self>> {
        let tree = regex_syntax::parse(text).map_err(|_| SourceError::undefined())?;
        let limits = Regex::config()
            .nfa_size_limit(Some(LARGEST_AUTOMATON))
            .hybrid_cache_capacity(LARGEST_LAZY_AUTOMATON);
        let regex = Regex::builder().configure(limits).build_from_hir(&tree);
        let regex = regex.map_err(|_| {
            SourceError::failed(format_args!(
                "the pattern compiles to more than {} MiB; repeat less, or use ASCII classes",
                LARGEST_AUTOMATON >> 20
            ))
        })?;
        let groups = tree.properties().explicit_captures_len();
        Ok(Rc::new(Self {
            regex,
            steps_per_byte: places(&tree).saturating_mul(1 + groups / GROUPS_IN_A_STEP),
        }))
    }

    fn recall(text: &str) -> Outcome<Rc<Self>> {
        if text.len() > LONGEST_PATTERN {
            return Err(SourceError::failed(format_args!(
                "a pattern may have {LONGEST_PATTERN} bytes at most"
            )));
        }
        RECENT.with_borrow_mut(|recent| {
            let entry = match recent.iter().rposition(|(known, _)| known == text) {
                Some(slot) => recent.remove(slot),
                None => (text.to_owned(), Self::compile(text)),
            };
            if recent.len() == PATTERNS_KEPT {
                drop(recent.remove(0));
            }
            let pattern = entry.1.clone();
            recent.push(entry);
            pattern
        })
    }
}

/// The size of a pattern with its counted repetitions written out.
fn places(tree: &Hir) -> usize {
    match tree.kind() {
        HirKind::Empty | HirKind::Class(_) | HirKind::Look(_) => 1,
        HirKind::Literal(literal) => literal.0.len(),
        HirKind::Capture(group) => places(&group.sub).saturating_add(1),
        HirKind::Repetition(repetition) => {
            let copies = repetition.max.unwrap_or(repetition.min).max(1);
            places(&repetition.sub).saturating_mul(copies as usize)
        }
        HirKind::Concat(parts) | HirKind::Alternation(parts) => {
            parts.iter().map(places).fold(0, usize::saturating_add)
        }
    }
}

fn search<'a>(query: &Query<'a>) -> Outcome<(Text<'a>, Rc<Pattern>)> {
    let text = Text::given(query, 0)?;
    let pattern = Pattern::recall(&Text::given(query, 1)?)?;
    let longest = MAX_STEPS / pattern.steps_per_byte.max(1);
    if text.len() > longest {
        return Err(SourceError::failed(format_args!(
            "this pattern may search {longest} bytes at most, and the text has {}",
            text.len()
        )));
    }
    Ok((text, pattern))
}

fn find(query: &Query<'_>, answers: &mut Answers<'_>) -> Outcome {
    let (text, pattern) = search(query)?;
    pattern.regex.find_iter(&*text).try_for_each(|found| {
        answers.check_time()?;
        answers.add([text.alike(&text[found.range()])])
    })
}

fn capture(query: &Query<'_>, answers: &mut Answers<'_>) -> Outcome {
    let (text, pattern) = search(query)?;
    let mut groups = pattern.regex.create_captures();
    pattern.regex.captures(&*text, &mut groups);
    answers.afford(groups.group_len() * text.len())?;
    for (number, span) in groups.iter().enumerate() {
        if let Some(span) = span {
            answers.add([count(number), text.alike(&text[span.range()])])?;
        }
    }
    Ok(())
}

fn replace(query: &Query<'_>, answers: &mut Answers<'_>) -> Outcome {
    let (text, pattern) = search(query)?;
    let replacement = Text::given(query, 2)?;
    // Each `${` that is never closed costs a scan of the rest.
    let references = replacement.matches('$').count();
    if references > LONGEST_PATTERN {
        return Err(SourceError::failed(format_args!(
            "a replacement may have {LONGEST_PATTERN} references at most"
        )));
    }
    let (mut result, mut copied) = (String::new(), 0);
    for groups in pattern.regex.captures_iter(&*text) {
        let Some(found) = groups.get_match() else {
            continue;
        };
        let longest = replacement.len() + references * found.len();
        answers.check_time()?;
        answers.afford(2 * (result.len() + longest))?;
        result.push_str(&text[copied..found.start()]);
        groups.interpolate_string_into(&text, &replacement, &mut result);
        copied = found.end();
    }
    result.push_str(&text[copied..]);
    answers.add([text.alike(&result)])
}
