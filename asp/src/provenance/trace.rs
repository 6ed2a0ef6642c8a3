//! Walks the derivation graph backwards. First derivations are followed first, so that a graph
//! that is cut still tends to hold one whole proof.

use std::collections::VecDeque;
use std::hash::BuildHasher;

use foldhash::{HashMap, HashSet};

use super::aggregates::Tally;
use super::{Derivation, Explanation, Fact, Node, NodeKind, RuleInstance};
use crate::analysis::{AggregateKind, Atom, Head, Literal, PredicateId, Rule};
use crate::budget::Meter;
use crate::error::Halt;
use crate::ground::{ClauseId, Row};
use crate::syntax::ast::{Sign, Statement};
use crate::term::{Expression, Value, Values, Variable};
use crate::{Engine, Source, Symbol};

/// An open rule may have many instances that the answer set does not use, so more are tried.
const OPEN_INSTANCES: usize = 20_000;
/// How many derivations each node of the limit pays for.
const DERIVATIONS_PER_NODE: usize = 4;

/// One atom gets a derivation for each so many nodes of the limit.
const NODES_PER_ALTERNATIVE: usize = 25;

/// Which atoms count as true.
#[derive(Clone, Copy)]
pub(crate) enum World<'a> {
    /// Those of the answer set with these open atoms.
    Answer(&'a HashSet<Value>),
    /// All that can be derived, with nothing said against them.
    Possible,
}

pub(crate) type GroundAtom = (PredicateId, Values);

#[derive(PartialEq, Eq, Hash)]
pub(super) enum FactKey {
    Stored(PredicateId, Row, usize),
    Stated(usize, Symbol),
    Remembered(Symbol, Source),
}

pub(crate) struct Tracer<'a> {
    pub(super) engine: &'a mut Engine,
    pub(super) world: World<'a>,
    pub(super) meter: &'a mut Meter,
    pub(super) limit: usize,
    pub(super) has_many_roots: bool,
    /// The nodes that were there before the limit began to count.
    pub(super) earlier_nodes: usize,
    pub(super) derivations: usize,
    pub(super) graph: Explanation,
    /// What each aggregate's node must meet, for as long as its tuples may be thinned out.
    pub(super) tallies: Vec<(usize, Tally)>,
    pub(super) atoms: HashMap<GroundAtom, usize>,
    pub(super) calls: HashMap<Symbol, usize>,
    facts: HashMap<FactKey, usize>,
    pub(super) waiting: VecDeque<(usize, GroundAtom)>,
}

impl<'a> Tracer<'a> {
    pub(crate) fn new(
        engine: &'a mut Engine,
        world: World<'a>,
        limit: usize,
        meter: &'a mut Meter,
    ) -> Self {
        Self {
            engine,
            world,
            meter,
            limit: limit.max(1),
            has_many_roots: false,
            earlier_nodes: 0,
            derivations: 0,
            graph: Explanation::default(),
            tallies: Vec::new(),
            atoms: HashMap::default(),
            calls: HashMap::default(),
            facts: HashMap::default(),
            waiting: VecDeque::new(),
        }
    }

    pub(crate) fn explain(mut self, atom: &Symbol) -> Result<Option<Explanation>, Halt> {
        if self.add_root(atom)?.is_none() {
            return Ok(None);
        }
        self.finish()?;
        self.put_proofs_first();
        Ok(Some(self.graph))
    }

    /// The node of an atom that is asked about, if it holds.
    pub(super) fn add_root(&mut self, atom: &Symbol) -> Result<Option<usize>, Halt> {
        let Some((predicate, arguments)) = self.engine.find(atom) else {
            return Ok(None);
        };
        let mut forms = self.engine.forms(predicate, &arguments);
        forms.retain(|form| self.holds(form));
        match &forms[..] {
            [] => return Ok(None),
            [form] if self.atoms.contains_key(form) => return Ok(Some(self.atoms[form])),
            _ => {}
        }
        let kind = match self.engine.grounding.vocabulary.is_witness(predicate) {
            true => NodeKind::Time,
            false => NodeKind::Atom,
        };
        let root = self.add_node(kind, atom.clone())?;
        // Another root's premise has one label, and must not get the derivations of the others.
        let may_be_premise = forms.len() == 1 || !self.has_many_roots;
        for form in forms {
            if may_be_premise {
                self.atoms.insert(form.clone(), root);
            }
            self.waiting.push_back((root, form));
        }
        Ok(Some(root))
    }

    /// The derivations of several atoms, whose nodes come first.
    pub(super) fn explain_all(
        mut self,
        atoms: impl IntoIterator<Item = GroundAtom>,
    ) -> Result<Explanation, Halt> {
        for atom in atoms {
            self.add_premise(&mut Derivation::default(), atom)?;
        }
        self.finish()?;
        Ok(self.graph)
    }

    /// The facts that the atoms rest on.
    pub(crate) fn lineage(
        self,
        atoms: impl IntoIterator<Item = GroundAtom>,
    ) -> Result<Vec<Fact>, Halt> {
        Ok(self.explain_all(atoms)?.facts)
    }

    pub(super) fn finish(&mut self) -> Result<(), Halt> {
        while let Some((node, atom)) = self.waiting.pop_front() {
            let others = self.waiting.len();
            let allowed = match self.graph.nodes.len() > self.limit / 2 {
                true => 1,
                false => self.most_alternatives(),
            };
            self.expand(node, &atom, allowed)?;
            let first = self.graph.nodes[node].derivations.first();
            let latest = first
                .and_then(|first| first.premises.iter().max())
                .copied()
                .unwrap_or(0);
            let mut own = self.waiting.split_off(others);
            while let Some(premise) = own.pop_back() {
                match premise.0 <= latest {
                    true => self.waiting.push_front(premise),
                    false => self.waiting.push_back(premise),
                }
            }
        }
        Ok(())
    }

    pub(super) fn most_alternatives(&self) -> usize {
        (self.limit / NODES_PER_ALTERNATIVE).max(4)
    }

    pub(super) fn is_full(&self) -> bool {
        self.graph.nodes.len() - self.earlier_nodes > self.limit
            || self.derivations > self.limit.saturating_mul(DERIVATIONS_PER_NODE)
    }

    pub(super) fn add_node(&mut self, kind: NodeKind, symbol: Symbol) -> Result<usize, Halt> {
        self.meter.charge(1024)?;
        self.graph.nodes.push(Node::new(kind, symbol));
        Ok(self.graph.nodes.len() - 1)
    }

    pub(super) fn holds(&self, (predicate, arguments): &GroundAtom) -> bool {
        let grounding = &self.engine.grounding;
        match self.world {
            World::Answer(chosen) => grounding.holds(*predicate, arguments, chosen),
            World::Possible => grounding.possible(*predicate).contains(arguments),
        }
    }

    pub(super) fn values(
        &mut self,
        terms: &[Expression],
        bindings: &[Value],
    ) -> Result<Values, Halt> {
        let mut values = Values::new();
        for term in terms {
            let value = term.evaluate(
                bindings,
                &mut self.engine.grounding.database.terms,
                self.meter,
            )?;
            values.push(value.unwrap_or(Value::NOTHING));
        }
        Ok(values)
    }

    pub(super) fn ground(&mut self, atom: &Atom, bindings: &[Value]) -> Result<GroundAtom, Halt> {
        Ok((atom.predicate, self.values(&atom.arguments, bindings)?))
    }

    pub(super) fn all_hold(
        &mut self,
        literals: &[Literal],
        bindings: &[Value],
    ) -> Result<bool, Halt> {
        for literal in literals {
            if let (Literal::Atom(sign, atom), World::Answer(_)) = (literal, self.world)
                && !self.engine.grounding.is_decided(atom.predicate)
            {
                let atom = self.ground(atom, bindings)?;
                if self.holds(&atom) == (*sign == Sign::Not) {
                    return Ok(false);
                }
            }
        }
        Ok(true)
    }

    /// The matches of a query, and whether there may be more.
    pub(super) fn matches(
        &mut self,
        query: ClauseId,
        head: &[Value],
        most: usize,
    ) -> Result<(Vec<Vec<Value>>, bool), Halt> {
        let found = self
            .engine
            .grounding
            .database
            .matches(query, head, most, self.meter)?;
        let more = found.len() >= most;
        Ok((found, more))
    }

    pub(super) fn add_source(&mut self, node: usize, key: FactKey, source: Source) {
        let Explanation { nodes, facts } = &mut self.graph;
        let fact = *self.facts.entry(key).or_insert_with(|| {
            let atom = nodes[node].symbol.clone();
            facts.push(Fact { atom, source });
            facts.len() - 1
        });
        if !nodes[node].sources.contains(&fact) {
            nodes[node].sources.push(fact);
        }
    }

    pub(super) fn add_stored_sources(&mut self, node: usize, (predicate, arguments): &GroundAtom) {
        let Some(row) = self.engine.grounding.facts(*predicate).find(arguments) else {
            return;
        };
        let count = self.engine.sources.of(*predicate, row).len();
        self.graph.nodes[node].cut |= count > self.limit;
        for slot in 0..count.min(self.limit) {
            let source = self.engine.sources.of(*predicate, row)[slot].clone();
            self.add_source(node, FactKey::Stored(*predicate, row, slot), source);
        }
    }

    /// Gives a node its sources, and up to `allowed` derivations.
    pub(super) fn expand(
        &mut self,
        node: usize,
        atom: &GroundAtom,
        allowed: usize,
    ) -> Result<(), Halt> {
        if self.engine.grounding.vocabulary.is_witness(atom.0) {
            return self.expand_time(node, atom.1[0], atom.1[1]);
        }
        self.add_stored_sources(node, atom);
        let mut added = HashSet::default();
        let rules = self.engine.grounding.rules.clone();
        let is_open = !self.engine.grounding.is_decided(atom.0);
        let most = allowed.saturating_add(if is_open { OPEN_INSTANCES } else { 1 });
        for (number, query) in self.engine.grounding.definitions(atom.0).to_vec() {
            let rule = &rules[number];
            if !may_derive(rule, &atom.1) {
                continue;
            }
            let copied_fact = self.engine.copied_fact(rule);
            let Node {
                derivations, cut, ..
            } = &mut self.graph.nodes[node];
            *cut |= allowed == 0 && copied_fact.is_none();
            let has_all_it_may = *cut && derivations.len() >= allowed;
            if has_all_it_may && copied_fact.is_none() {
                continue;
            }
            let (instances, more) = self.matches(query, &atom.1, most)?;
            self.graph.nodes[node].cut |= more;
            for bindings in instances {
                if let Some(fact) = copied_fact {
                    let fact = self.ground(fact, &bindings)?;
                    self.add_stored_sources(node, &fact);
                } else if !self.all_hold(&rule.body, &bindings)? {
                } else if self.is_full() || self.graph.nodes[node].derivations.len() >= allowed {
                    self.graph.nodes[node].cut = true;
                    break;
                } else if let Some(derivation) = self.derivation(number, rule, &bindings)? {
                    self.add_derivation(node, rule.statement, derivation, &mut added);
                }
            }
        }
        Ok(())
    }

    fn add_derivation(
        &mut self,
        node: usize,
        statement: usize,
        derivation: Derivation,
        added: &mut HashSet<u64>,
    ) {
        self.derivations += 1;
        if !derivation.chosen
            && self
                .engine
                .statements
                .get(statement)
                .is_some_and(Statement::is_bodiless)
        {
            let key = FactKey::Stated(statement, self.graph.nodes[node].symbol.clone());
            return self.add_source(
                node,
                key,
                Source::of_statement(&self.engine.statements[statement]),
            );
        }
        // Rewriting can reach one written instance in several ways.
        let bindings = derivation.rule.as_ref().map(|rule| &rule.bindings);
        let instance = (
            statement,
            &derivation.premises,
            bindings,
            &derivation.absent,
        );
        if added.insert(added.hasher().hash_one(instance)) {
            self.graph.nodes[node].derivations.push(derivation);
        }
    }

    /// The derivation by an instance whose plain literals hold, if its aggregates do too.
    pub(super) fn derivation(
        &mut self,
        number: usize,
        rule: &Rule,
        bindings: &[Value],
    ) -> Result<Option<Derivation>, Halt> {
        let mut aggregates = Vec::new();
        for (nth, aggregate) in rule.aggregates.iter().enumerate() {
            if aggregate.kind != AggregateKind::Labels {
                let Some(evaluated) = self.evaluate(number, nth, aggregate, bindings)? else {
                    return Ok(None);
                };
                aggregates.push((aggregate, evaluated));
            }
        }
        self.meter.charge(
            self.engine
                .grounding
                .terms()
                .symbol_bytes(bindings.iter().copied()),
        )?;
        let mut derivation = Derivation {
            rule: Some(self.engine.rule_instance(rule, |it| Some(bindings[it]))),
            chosen: rule.head.definite().is_none() && !matches!(rule.head, Head::Theory(..)),
            ..Derivation::default()
        };
        self.add_literals(&mut derivation, &rule.body, bindings)?;
        for (aggregate, (tally, conditions)) in aggregates {
            match aggregate.absent_atom() {
                Some(atom) => {
                    derivation
                        .absent
                        .extend(self.absence(atom, &aggregate.globals, bindings)?)
                }
                None => derivation
                    .premises
                    .push(self.add_aggregate(tally, conditions)?),
            }
        }
        Ok(Some(derivation))
    }
}

impl Engine {
    /// A rule as its author wrote it, with the values of those of its variables that have one.
    pub(super) fn rule_instance(
        &mut self,
        rule: &Rule,
        value_of: impl Fn(Variable) -> Option<Value>,
    ) -> RuleInstance {
        let statement = self.statements.get(rule.statement);
        let predicates = &self.grounding.vocabulary.predicates;
        let is_written = |atom: &Atom| !predicates.is_hidden(atom.predicate);
        let text = match statement {
            Some(statement) => {
                let known = self.texts.entry(rule.statement);
                known
                    .or_insert_with(|| statement.kind.to_string().into())
                    .clone()
            }
            None if rule.body.len() == 2
                && rule.literals().filter_map(Literal::atom).all(is_written) =>
            {
                "an atom and its classical negation cannot both hold".into()
            }
            None => "no rule is applied where one that is preferred to it can be".into(),
        };
        let terms = self.grounding.terms();
        let bindings = rule.outer_variables().into_iter().filter_map(|variable| {
            let name = &rule.variables[variable].0;
            if ["", "_"].contains(&&**name) {
                return None;
            }
            Some((name.clone(), terms.to_symbol(value_of(variable)?)))
        });
        RuleInstance {
            location: self.location(rule.statement),
            text,
            tags: statement
                .map(|statement| statement.tags.clone())
                .unwrap_or_default(),
            bindings: bindings.collect(),
        }
    }
}

/// Rules that write any triple are many, and their heads' constants rule most out without a join.
fn may_derive(rule: &Rule, arguments: &[Value]) -> bool {
    let head = rule.head.definite().map_or(&[][..], |it| &it.arguments);
    let mut pairs = head.iter().zip(arguments);
    pairs.all(|(term, value)| term.as_constant().is_none_or(|it| it == *value))
}
