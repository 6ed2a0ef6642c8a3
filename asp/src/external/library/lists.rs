//! Tuples as lists.

use super::{Builtin, Outcome, count, defined};
use crate::Symbol;
use crate::external::Domain::{Open, PartOfInput};
use crate::external::{Answers, Query, Yield};
use crate::term::Terms;

pub(super) fn sources() -> Vec<Builtin> {
    vec![
        Builtin::function("size", 1, Open, |query| Some(count(items(query, 0)?.len())))
            .yielding(Yield::Naturals),
        Builtin::new("item", 1, &[Open, PartOfInput], |query, answers| {
            let mut numbered = (1..).zip(defined(items(query, 0))?);
            numbered.try_for_each(|(number, item)| answers.add([count(number), item.clone()]))
        }),
        Builtin::new("halves", 1, &[PartOfInput; 2], halves),
        Builtin::new("append", 2, &[Open], |query, answers| {
            let lists = two_lists(query, answers)?;
            answers.add([list(lists.concat())])
        }),
        Builtin::new("merge", 2, &[Open], merge),
    ]
}

fn items<'a>(query: &Query<'a>, parameter: usize) -> Option<&'a [Symbol]> {
    let (name, items) = query.term(parameter)?.as_function()?;
    name.is_empty().then_some(items)
}

fn list(items: impl Into<Vec<Symbol>>) -> Symbol {
    Symbol::function("", items)
}

fn two_lists<'a>(query: &Query<'a>, answers: &mut Answers<'_>) -> Outcome<[&'a [Symbol]; 2]> {
    let (first, second) = defined(items(query, 0).zip(items(query, 1)))?;
    answers.afford(size_of_val(first) + size_of_val(second))?;
    Ok([first, second])
}

/// Both halves are shorter than the list, so one of fewer than two items has none.
fn halves(query: &Query<'_>, answers: &mut Answers<'_>) -> Outcome {
    let items = defined(items(query, 0))?;
    if items.len() < 2 {
        return Ok(());
    }
    let (first, second) = items.split_at(items.len().div_ceil(2));
    answers.add([list(first), list(second)])
}

/// Follows the order in which rules compare terms. Of equal items, those of the first list lead.
fn merge(query: &Query<'_>, answers: &mut Answers<'_>) -> Outcome {
    let lists = two_lists(query, answers)?;
    let mut terms = Terms::default();
    let values = lists.map(|items| Vec::from_iter(items.iter().map(|item| terms.symbol(item))));
    let (mut merged, mut taken) = (Vec::new(), [0, 0]);
    loop {
        let side = match [0, 1].map(|side| values[side].get(taken[side])) {
            [None, None] => return answers.add([list(merged)]),
            [Some(&first), Some(&second)] => usize::from(terms.compare(second, first).is_lt()),
            [first, _] => usize::from(first.is_none()),
        };
        answers.afford(terms.bytes())?;
        merged.push(lists[side][taken[side]].clone());
        taken[side] += 1;
    }
}
