//! Ground aggregates as weight rules, under Ferraris's semantics as in clingo.
//!
//! Every guard becomes a formula that is monotone in "this tuple counts" and "this tuple does not
//! count". The latter is usually default negation. That is wrong where an aggregate is recursive
//! and not convex, since a smaller model may then flip it either way. There it is derived by
//! saturation over the recursive atoms, which makes the solver check all smaller models.

use foldhash::HashMap;
use smallvec::SmallVec;

use super::aggregator::{empty_extreme, weight};
use super::formula::{Literals, Truth, conjuncts};
use super::program::{Ground, GroundLiteral, GroundRule};
use crate::analysis::AggregateKind;
use crate::budget::Meter;
use crate::error::{Fault, Halt};
use crate::external::{Question, Uncertain};
use crate::syntax::ast::{AggregateFunction, Comparator};
use crate::term::{Terms, Value};

/// One tuple of a group.
#[derive(Debug)]
pub(super) struct Tuple {
    pub first: Value,
    /// For an external atom: the arguments of the atom that it stands for.
    pub second: Value,
    /// The tuple counts if one of these conjunctions holds.
    pub conditions: SmallVec<[Literals; 1]>,
    /// The atoms in `conditions` that may depend positively on the rule's head.
    pub recursive: SmallVec<[GroundLiteral; 2]>,
    pub counts: Truth,
    /// For a conditional literal: whether the literal holds for this instance of the condition.
    pub consequence: Truth,
}

/// A ground aggregate's tuples.
#[derive(Debug)]
pub(super) struct Group {
    pub tuples: Vec<Tuple>,
    /// The literals for "the sum is at least this". Guards that share them let the solver see that
    /// an aggregate has one value.
    pub thresholds: HashMap<u128, Truth>,
}

pub(crate) fn greatest_common_divisor(numbers: impl IntoIterator<Item = u128>) -> u128 {
    let pair = |mut left: u128, mut right: u128| {
        while right != 0 && left != right {
            (left, right) = (right, left % right);
        }
        left
    };
    numbers.into_iter().reduce(pair).unwrap_or(0).max(1)
}

/// The literal that holds when the aggregate does.
pub(super) fn aggregate_literal(
    ground: &mut Ground,
    terms: &Terms,
    kind: AggregateKind,
    Group { tuples, thresholds }: &mut Group,
    guards: &[(Comparator, Value)],
    is_positive: bool,
) -> Result<Truth, Fault> {
    let saturate = is_positive && !is_convex(kind, tuples, guards, terms)?;
    let mut builder = Builder::new(ground, terms, tuples, thresholds, saturate);
    let mut parts = Vec::new();
    match kind {
        AggregateKind::Labels | AggregateKind::External(_) => {
            unreachable!("it has no guards to meet")
        }
        AggregateKind::Conditional => {
            for tuple in tuples
                .iter()
                .filter(|tuple| tuple.consequence != Truth::Known(true))
            {
                let unmet = builder.misses(tuple);
                parts.push(builder.ground.any([unmet, tuple.consequence]));
            }
        }
        AggregateKind::Function(function) => {
            for &(comparator, bound) in guards {
                let mut side = |comparator| builder.threshold(function, comparator, bound);
                match comparator {
                    Comparator::Equal => {
                        parts.extend([
                            side(Comparator::GreaterOrEqual)?,
                            side(Comparator::LessOrEqual)?,
                        ]);
                    }
                    Comparator::NotEqual => {
                        let sides = [side(Comparator::Greater)?, side(Comparator::Less)?];
                        parts.push(builder.ground.any(sides));
                    }
                    _ => parts.push(side(comparator)?),
                }
            }
        }
    }
    let all = builder.ground.all(parts);
    Ok(builder.finish(all))
}

/// The literal that holds when an external source gives `answer`, a tuple.
pub(super) fn external_literal(
    ground: &mut Ground,
    terms: &Terms,
    question: &Question,
    Group { tuples, thresholds }: &mut Group,
    answer: Value,
    meter: &mut Meter,
) -> Result<Truth, Halt> {
    let mut uncertain = Uncertain::new(question);
    let mut undecided = Vec::new();
    for tuple in tuples.iter().filter(|it| it.counts != Truth::Known(false)) {
        let is_certain = tuple.counts == Truth::Known(true);
        if uncertain.add([tuple.first, tuple.second], is_certain, terms) {
            undecided.push(tuple);
        }
    }
    let outputs = terms
        .as_function(answer)
        .into_iter()
        .flat_map(|tuple| tuple.1);
    let outputs = Vec::from_iter(outputs.map(|&output| terms.to_symbol(output)));
    let implicants = uncertain.implicants(&outputs, meter)?;
    let is_recursive_as = |truth: bool| {
        let mut literals = implicants.iter().flatten();
        literals.any(|&(atom, own)| own == truth && !undecided[atom].recursive.is_empty())
    };
    let saturate = implicants.len() > 1 && is_recursive_as(true) && is_recursive_as(false);
    let mut builder = Builder::new(ground, terms, tuples, thresholds, saturate);
    let mut misses = vec![None; undecided.len()];
    let mut bodies = Vec::new();
    for implicant in &implicants {
        bodies.extend(conjuncts(implicant.iter().map(
            |&(atom, truth)| match truth {
                true => undecided[atom].counts,
                false => *misses[atom].get_or_insert_with(|| builder.misses(undecided[atom])),
            },
        )));
    }
    let any = builder.ground.any_body(&bodies);
    Ok(builder.finish(any))
}

/// Whether the aggregate holds between any two sets of recursive atoms for which it holds.
fn is_convex(
    kind: AggregateKind,
    tuples: &[Tuple],
    guards: &[(Comparator, Value)],
    terms: &Terms,
) -> Result<bool, Fault> {
    let (mut gains, mut losses) = (false, false);
    for tuple in tuples.iter().filter(|tuple| !tuple.recursive.is_empty()) {
        match kind {
            AggregateKind::Function(AggregateFunction::Sum)
                if weight(AggregateFunction::Sum, tuple.first, terms)? < 0 =>
            {
                losses = true;
            }
            AggregateKind::Function(_) => gains = true,
            _ => return Ok(false),
        }
    }
    let has_gap = guards.iter().any(|guard| guard.0 == Comparator::NotEqual);
    Ok(!(gains && losses || has_gap && (gains || losses)))
}

struct Saturation {
    holds: GroundLiteral,
    fails: GroundLiteral,
    /// For each recursive atom, one that holds if it is missing from the model being checked.
    complements: HashMap<GroundLiteral, GroundLiteral>,
}

impl Saturation {
    fn complement(&mut self, atom: GroundLiteral, ground: &mut Ground) -> GroundLiteral {
        *self.complements.entry(atom).or_insert_with(|| {
            let complement = ground.define([&[-atom][..], &[self.holds]]);
            ground.add_plain_rule(&[atom, complement], &[-self.fails]);
            complement
        })
    }
}

struct Builder<'a> {
    ground: &'a mut Ground,
    terms: &'a Terms,
    tuples: &'a [Tuple],
    thresholds: &'a mut HashMap<u128, Truth>,
    saturation: Option<Saturation>,
}

impl<'a> Builder<'a> {
    fn new(
        ground: &'a mut Ground,
        terms: &'a Terms,
        tuples: &'a [Tuple],
        thresholds: &'a mut HashMap<u128, Truth>,
        saturate: bool,
    ) -> Self {
        let saturation = saturate.then(|| {
            let holds = ground.add_atom(None);
            Saturation {
                holds,
                fails: ground.define([&[-holds][..]]),
                complements: HashMap::default(),
            }
        });
        Self {
            ground,
            terms,
            tuples,
            thresholds,
            saturation,
        }
    }

    /// The literal for the whole formula.
    fn finish(self, formula: Truth) -> Truth {
        let Some(Saturation { holds, .. }) = self.saturation else {
            return formula;
        };
        if let Some(body) = conjuncts([formula]) {
            self.ground.add_plain_rule(&[holds], &body);
        }
        Truth::Open(holds)
    }

    /// The literal for "this tuple does not count".
    fn misses(&mut self, tuple: &Tuple) -> Truth {
        let Some(saturation) = self
            .saturation
            .as_mut()
            .filter(|_| !tuple.recursive.is_empty())
        else {
            return self.ground.not(tuple.counts);
        };
        let mut failures = Vec::new();
        for condition in &tuple.conditions {
            let mut ways = Vec::new();
            for &literal in condition {
                ways.push(match tuple.recursive.contains(&literal) {
                    true => Truth::Open(saturation.complement(literal, self.ground)),
                    false => self.ground.not(Truth::Open(literal)),
                });
            }
            failures.push(self.ground.any(ways));
        }
        self.ground.all(failures)
    }

    /// `value comparator bound`, for one of `<`, `<=`, `>` and `>=`.
    fn threshold(
        &mut self,
        function: AggregateFunction,
        comparator: Comparator,
        bound: Value,
    ) -> Result<Truth, Fault> {
        let upwards = matches!(comparator, Comparator::Greater | Comparator::GreaterOrEqual);
        if let Some(empty) = empty_extreme(function) {
            return Ok(self.extreme(
                empty,
                comparator,
                bound,
                upwards == (function == AggregateFunction::Max),
            ));
        }
        let Some(Ok(limit)) = self.terms.as_number(bound).map(|number| number.to_fixed()) else {
            // Any sum compares to such a bound as zero does.
            let zero = Value::small(0).unwrap_or_default();
            return Ok(Truth::Known(self.terms.satisfies(zero, comparator, bound)));
        };
        // An upper bound is a failed lower bound, unless deriving a tuple can help to meet it.
        let is_loss = |tuple: &Tuple| {
            !tuple.recursive.is_empty()
                && weight(function, tuple.first, self.terms).is_ok_and(|weight| weight < 0)
        };
        if !upwards && self.saturation.is_none() && !self.tuples.iter().any(is_loss) {
            let exceeded = self.threshold(function, comparator.complement(), bound)?;
            return Ok(self.ground.not(exceeded));
        }
        let direction = if upwards { 1 } else { -1 };
        let strict = matches!(comparator, Comparator::Greater | Comparator::Less);
        let mut needed = limit
            .saturating_mul(direction)
            .saturating_add(strict.into());
        let mut weighted = Vec::new();
        for tuple in self.tuples {
            let weight = weight(function, tuple.first, self.terms)?.saturating_mul(direction);
            let truth = match weight {
                0 => continue,
                1.. => tuple.counts,
                _ => self.misses(tuple),
            };
            needed = needed.checked_sub(weight.min(0)).ok_or(Fault::Overflow)?;
            match truth {
                Truth::Known(false) => {}
                Truth::Known(true) => {
                    needed = needed
                        .checked_sub(weight.saturating_abs())
                        .ok_or(Fault::Overflow)?
                }
                Truth::Open(literal) => weighted.push((literal, weight.unsigned_abs())),
            }
        }
        let Ok(needed @ 1..) = u128::try_from(needed) else {
            return Ok(Truth::Known(true));
        };
        if !upwards || self.saturation.is_some() {
            return self.at_least(needed, weighted);
        }
        let step = greatest_common_divisor(weighted.iter().map(|pair| pair.1));
        let key = needed.div_ceil(step);
        if !self.thresholds.contains_key(&key) {
            let literal = self.at_least(needed, weighted)?;
            self.thresholds.insert(key, literal);
        }
        Ok(self.thresholds[&key])
    }

    /// A guard on `#min` or `#max`: either some tuple must satisfy it, or all that count.
    fn extreme(
        &mut self,
        empty: Value,
        comparator: Comparator,
        bound: Value,
        one_suffices: bool,
    ) -> Truth {
        let terms = self.terms;
        let satisfies = |value| terms.satisfies(value, comparator, bound);
        if satisfies(empty) == one_suffices {
            return Truth::Known(one_suffices);
        }
        let deciding = (self.tuples.iter()).filter(|tuple| {
            tuple.first != Value::NOTHING && satisfies(tuple.first) == one_suffices
        });
        if one_suffices {
            return self.ground.any(deciding.map(|tuple| tuple.counts));
        }
        let absent: Vec<Truth> = deciding.map(|tuple| self.misses(tuple)).collect();
        self.ground.all(absent)
    }

    fn at_least(
        &mut self,
        needed: u128,
        weighted: Vec<(GroundLiteral, u128)>,
    ) -> Result<Truth, Fault> {
        // Literals that suffice alone are rules of their own, so their size does not matter.
        let (decisive, rest): (Vec<_>, Vec<_>) =
            weighted.into_iter().partition(|pair| pair.1 >= needed);
        let mut ways: Vec<Truth> = decisive.iter().map(|pair| Truth::Open(pair.0)).collect();
        let divisor = greatest_common_divisor(rest.iter().map(|pair| pair.1));
        let needed = needed.div_ceil(divisor);
        let weights: Vec<u128> = rest.iter().map(|pair| pair.1 / divisor).collect();
        let total = weights
            .iter()
            .fold(0_u128, |total, &weight| total.saturating_add(weight));
        let literals = rest.iter().map(|pair| pair.0);
        if weights
            .iter()
            .min()
            .is_some_and(|least| needed <= total && total - least < needed)
        {
            ways.push(self.ground.all(literals.map(Truth::Open)));
        } else if needed <= total {
            i32::try_from(total).map_err(|_| Fault::WeightsTooLarge)?;
            let weights: Vec<i32> = weights.iter().map(|&weight| weight as i32).collect();
            let atom = self.ground.add_atom(None);
            self.ground.add_rule(GroundRule {
                choice: false,
                head: &[atom],
                body: &Vec::from_iter(literals),
                weights: Some((needed as i32, &weights)),
            });
            ways.push(Truth::Open(atom));
        }
        Ok(self.ground.any(ways))
    }
}
