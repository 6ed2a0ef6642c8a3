//! Rewrites rule bodies: aggregates, sets and conditional literals.

use std::collections::BTreeSet;

use super::rule::{Aggregate, AggregateKind, Element, Literal};
use super::scope::{Rewritten, Scope};
use crate::syntax::ast::{self, AggregateFunction, BodyItem, Comparator, Guard, LiteralKind, Sign};
use crate::term::{Expression, Variable};

#[derive(Clone, Debug, Default)]
pub(super) struct Body {
    pub literals: Vec<Literal>,
    pub aggregates: Vec<Aggregate>,
}

impl Body {
    pub(super) fn of(literals: Vec<Literal>) -> Self {
        Self {
            literals,
            aggregates: Vec::new(),
        }
    }

    pub(super) fn all(parts: Vec<Self>) -> Self {
        parts.into_iter().fold(Self::default(), Self::and)
    }

    pub(super) fn and(mut self, other: Self) -> Self {
        self.literals.extend(other.literals);
        self.aggregates.extend(other.aggregates);
        self
    }
}

/// The guards on the left and on the right.
pub(super) type Guards<'g> = [&'g Option<Guard>; 2];

impl Scope<'_> {
    pub(super) fn declare_guards(&mut self, guards: Guards<'_>) {
        guards
            .into_iter()
            .flatten()
            .for_each(|guard| self.declare(&guard.term));
    }

    /// The alternatives of a body. The head's global variables must have been declared.
    pub(super) fn body(&mut self, items: &[BodyItem]) -> Rewritten<Vec<Body>> {
        for item in items {
            match item {
                BodyItem::Literal(literal) => self.declare_literal(literal),
                BodyItem::Conditional(_) => {}
                BodyItem::Set(_, set) => self.declare_guards([&set.left, &set.right]),
                BodyItem::Aggregate(_, aggregate) => {
                    self.declare_guards([&aggregate.left, &aggregate.right])
                }
            }
        }
        let options = items.iter().map(|item| self.body_item(item));
        let options = options.collect::<Rewritten<_>>()?;

        Ok(self.product(options)?.into_iter().map(Body::all).collect())
    }

    fn body_item(&mut self, item: &BodyItem) -> Rewritten<Vec<Body>> {
        let mut elements = Vec::new();
        match item {
            BodyItem::Literal(ast::Literal {
                sign,
                kind: LiteralKind::Call(call),
            }) => self.call(*sign, call),
            BodyItem::Literal(literal) => {
                Ok(self.literal(literal)?.into_iter().map(Body::of).collect())
            }
            BodyItem::Conditional(conditional) => self.locally(|scope| {
                let conditions = scope.conjunction(&conditional.condition)?;
                let alternatives = scope.literal(&conditional.literal)?;
                let aggregates = conditions.into_iter().map(|condition| {
                    let locals = scope.local_variables(&condition);
                    for_all(locals, condition, alternatives.clone())
                });
                Ok(vec![Body {
                    literals: Vec::new(),
                    aggregates: aggregates.collect(),
                }])
            }),
            BodyItem::Set(sign, set) => {
                for (nth, element) in set.elements.iter().enumerate() {
                    elements.extend(self.locally(|scope| scope.set_element(nth, element))?);
                }
                self.aggregate(
                    *sign,
                    AggregateFunction::Count,
                    [&set.left, &set.right],
                    &elements,
                )
            }
            BodyItem::Aggregate(sign, aggregate) => {
                for element in &aggregate.elements {
                    elements.extend(
                        self.locally(|scope| scope.element(&element.terms, &element.condition))?,
                    );
                }
                self.aggregate(
                    *sign,
                    aggregate.function,
                    [&aggregate.left, &aggregate.right],
                    &elements,
                )
            }
        }
    }

    pub(super) fn local_variables(&self, literals: &[Literal]) -> Vec<Expression> {
        let locals = variables_of(literals)
            .into_iter()
            .filter(|&v| !self.is_global(v));
        locals.map(Expression::Variable).collect()
    }

    pub(super) fn element(
        &mut self,
        terms: &[ast::Term],
        condition: &[ast::Literal],
    ) -> Rewritten<Vec<Element>> {
        let tuples = self.tuple(terms)?.into_iter().map(|tuple| Element {
            condition: self.interval_tests(&tuple),
            tuple,
        });
        let tuples = tuples.collect();
        self.under(tuples, condition)
    }

    /// Each element under each alternative of `condition`.
    pub(super) fn under(
        &mut self,
        elements: Vec<Element>,
        condition: &[ast::Literal],
    ) -> Rewritten<Vec<Element>> {
        let conditions = self
            .conjunction(condition)?
            .into_iter()
            .map(|condition| Element {
                tuple: Vec::new(),
                condition,
            });
        let pairs = self
            .product(vec![elements, conditions.collect()])?
            .into_iter();
        let merged = pairs.filter_map(|pair| {
            pair.into_iter().reduce(|mut element, other| {
                element.condition.extend(other.condition);
                element
            })
        });
        Ok(merged.collect())
    }

    /// A set counts literals, so the tuple spells the literal.
    pub(super) fn set_element(
        &mut self,
        nth: usize,
        element: &ast::Conditional,
    ) -> Rewritten<Vec<Element>> {
        let ast::Literal { sign, kind } = &element.literal;
        let mut elements = Vec::new();
        match kind {
            LiteralKind::Atom(atom) => {
                for atom in self.atom(atom)? {
                    let tuple = vec![self.integer(*sign as i64), self.atom_as_term(&atom)];
                    let mut condition = self.interval_tests(&atom.arguments);
                    condition.push(Literal::Atom(*sign, atom));
                    elements.push(Element { tuple, condition });
                }
            }
            // As in clingo, comparisons count once for each element and instance.
            _ => {
                for condition in self.signed(*sign, kind)? {
                    let mut tuple = vec![
                        self.integer(-1 - nth as i64),
                        self.integer(elements.len() as i64),
                    ];
                    tuple.extend(self.local_variables(&condition));
                    elements.push(Element { tuple, condition });
                }
            }
        }
        self.under(elements, &element.condition)
    }

    /// One body for each alternative of the guards.
    pub(super) fn aggregate(
        &mut self,
        sign: Sign,
        function: AggregateFunction,
        [left, right]: Guards<'_>,
        elements: &[Element],
    ) -> Rewritten<Vec<Body>> {
        let comparators: Vec<Comparator> = (left.iter().map(|guard| guard.comparator.mirrored()))
            .chain(right.iter().map(|guard| guard.comparator))
            .collect();
        let options = self.tuple(left.iter().chain(right).map(|guard| &guard.term))?;
        self.spend(options.len().saturating_mul(elements.len()))?;
        let body = |bounds: Vec<Expression>| Body {
            literals: self.interval_tests(&bounds),
            aggregates: vec![Aggregate::new(
                sign,
                AggregateKind::Function(function),
                comparators.iter().copied().zip(bounds).collect(),
                elements.to_vec(),
            )],
        };
        Ok(options.into_iter().map(body).collect())
    }
}

pub(super) fn variables_of(literals: &[Literal]) -> BTreeSet<Variable> {
    let mut variables = BTreeSet::new();
    for literal in literals {
        literal.each_variable(&mut |variable| _ = variables.insert(variable));
    }
    variables
}

/// For all values of `locals` that meet the condition, one of the alternatives holds.
pub(super) fn for_all(
    locals: Vec<Expression>,
    condition: Vec<Literal>,
    alternatives: Vec<Vec<Literal>>,
) -> Aggregate {
    let element = |condition| Element {
        tuple: locals.clone(),
        condition,
    };
    let elements = std::iter::once(condition).chain(alternatives).map(element);
    Aggregate::new(
        Sign::Positive,
        AggregateKind::Conditional,
        Vec::new(),
        elements.collect(),
    )
}
