//! External atoms while grounding.
//!
//! An aggregator asks the source once for each distinct input, and keeps the answers as rows. They
//! are then joined, indexed and taken back like any others, whatever the source would say later.

use super::aggregator::Inputs;
use super::relation::{Relation, View};
use crate::budget::Meter;
use crate::error::Halt;
use crate::external::{Question, Uncertain};
use crate::term::{Terms, Value, Values};

/// The key of a group followed by each answer that it may have; `None` if the source is undefined.
pub(super) fn answers(
    question: &Question,
    inputs: &Inputs,
    key: &[Value],
    relations: &mut [Relation],
    terms: &mut Terms,
    meter: &mut Meter,
) -> Result<Option<Vec<Values>>, Halt> {
    let reads_predicates = question.declaration().reads_predicates();
    let answers = if reads_predicates {
        let index = relations[inputs.possible].index(&Vec::from_iter(0..key.len()));
        let (certain, possible) = (&relations[inputs.certain], &relations[inputs.possible]);
        let mut uncertain = Uncertain::new(question);
        for row in possible.matching(index, key) {
            if let whole @ &[.., parameter, tuple] = possible.row(row)
                && possible.is_visible(row, View::New)
            {
                meter.tick()?;
                uncertain.add([parameter, tuple], certain.contains(whole), terms);
            }
        }
        uncertain.possible_answers(meter)?
    } else {
        let Some(answers) = question.ask(&question.place(key, terms), &[], meter)? else {
            return Ok(None);
        };
        answers
    };
    let mut rows = Vec::new();
    for answer in answers {
        let mut row = Values::from(key);
        for symbol in &answer {
            row.push(terms.build_symbol(symbol, meter)?);
        }
        if reads_predicates {
            let functor = terms.functor("", false);
            let outputs = terms.build(functor, &row[key.len()..], meter)?;
            row.truncate(key.len());
            row.push(outputs);
        }
        rows.push(row);
    }
    Ok(Some(rows))
}
