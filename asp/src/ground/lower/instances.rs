//! Lowers what stratification leaves open of a rule to templates.

use super::{Bound, Lowered, Lowering, variables};
use crate::analysis::{Aggregate, AggregateKind, Atom, Head, Predicate, Rule};
use crate::ground::NodeKey;
use crate::ground::clause::{Operand, RelationId};
use crate::ground::draft::Draft;
use crate::ground::template::{AggregateShape, HeadShape, Shape, Template};
use crate::syntax::ast::Sign;
use crate::term::{Expression, Value};

impl Lowering<'_> {
    fn atom_node(&self, atom: &Atom) -> Expression {
        let functor = self.grounding.vocabulary.predicates[atom.predicate].functor;
        Expression::Function(functor, atom.arguments.clone())
    }

    fn add_template(
        &mut self,
        rule: usize,
        shape: Shape,
        nodes: &[Expression],
        data: Vec<Operand>,
        mut draft: Draft,
    ) {
        let template = self.grounding.templates.len();
        for (column, node) in nodes.iter().enumerate() {
            if let Expression::Function(functor, arguments) = node {
                let constants: Option<Vec<Value>> =
                    arguments.iter().map(Expression::as_constant).collect();
                let key = match constants {
                    Some(values) => {
                        NodeKey::Exactly(self.grounding.database.terms.function(*functor, &values))
                    }
                    None => NodeKey::Any(Predicate {
                        functor: *functor,
                        arity: arguments.len(),
                    }),
                };
                self.grounding
                    .occurrences
                    .entry(key)
                    .or_default()
                    .push((template, column));
            }
        }
        let head = [draft.operands(nodes), data].concat();
        let relation = self.grounding.database.add_relation(head.len());
        let clause = self
            .grounding
            .database
            .add_clause(Some(relation), draft.finish(head));
        self.grounding.templates.push(Template {
            relation,
            clause,
            rule,
            nodes: nodes.len(),
            shape,
        });
    }

    /// The templates for what is left of a rule.
    pub(super) fn instances(
        &mut self,
        number: usize,
        rule: &Rule,
        Lowered { mut draft, groups }: Lowered,
    ) {
        let mut nodes: Vec<Expression> = rule
            .head
            .atoms()
            .iter()
            .map(|atom| self.atom_node(atom))
            .collect();
        let mut bounds = Vec::new();
        let head = match &rule.head {
            Head::Member(group, _) => {
                nodes.insert(0, group.clone());
                return self.add_template(number, Shape::Member, &nodes, Vec::new(), draft);
            }
            Head::Group(group) => {
                nodes.push(group.clone());
                HeadShape::Group
            }
            Head::Atoms(atoms) => HeadShape::Atoms(atoms.len()),
            Head::Choice(_) => HeadShape::Choice,
            Head::Theory(theory, terms) => {
                nodes.extend_from_slice(&terms[..theory.nodes()]);
                bounds = draft.operands(&terms[theory.nodes()..]);
                HeadShape::Theory(*theory)
            }
        };
        for atom in rule.head.atoms() {
            let arguments = draft.operands(&atom.arguments);
            draft.atom(self.relation(atom, Bound::Certain), arguments, true);
        }
        let mut body = Vec::new();
        for (sign, atom) in rule.body.iter().filter_map(|literal| self.open(literal)) {
            body.push(sign);
            nodes.push(self.atom_node(atom));
        }
        let mut aggregates = Vec::new();
        for (aggregate, keys) in rule.aggregates.iter().zip(groups) {
            if self.is_open(aggregate) {
                nodes.push(self.element_instances(number, rule, aggregate, keys));
                bounds.extend(aggregate.guards.iter().map(|guard| draft.operand(&guard.1)));
                aggregates.push(AggregateShape {
                    sign: aggregate.sign,
                    kind: aggregate.kind,
                    comparators: aggregate.guards.iter().map(|guard| guard.0).collect(),
                });
            }
        }
        self.add_template(
            number,
            Shape::Rule {
                head,
                body,
                aggregates,
            },
            &nodes,
            bounds,
            draft,
        );
    }

    /// Adds the templates of an aggregate's elements, and returns the node of its groups.
    fn element_instances(
        &mut self,
        number: usize,
        rule: &Rule,
        aggregate: &Aggregate,
        keys: RelationId,
    ) -> Expression {
        let functor = self
            .grounding
            .database
            .terms
            .functor(&format!("#aggregate{keys}"), false);
        let key = aggregate.globals.iter().copied().map(Expression::Variable);
        let group = Expression::Function(functor, key.collect());
        for (nth, element) in aggregate.elements.iter().enumerate() {
            let mut draft = Draft::new(rule.variables.len(), rule.statement);
            draft.atom(keys, variables(&aggregate.globals), false);
            let tuple = self.element(&mut draft, rule, aggregate, nth, [Bound::Possible; 2]);
            let (mut nodes, mut condition) = (vec![group.clone()], Vec::new());
            for (sign, atom) in element
                .condition
                .iter()
                .filter_map(|literal| self.open(literal))
            {
                nodes.push(self.atom_node(atom));
                let recursive = self.dependencies.is_positively_recursive(&rule.head, atom);
                condition.push((sign, recursive && sign == Sign::Positive));
            }
            let shape = Shape::Element {
                condition,
                is_consequence: aggregate.kind == AggregateKind::Conditional && nth > 0,
            };
            self.add_template(number, shape, &nodes, tuple.unwrap_or_default(), draft);
        }
        group
    }
}
