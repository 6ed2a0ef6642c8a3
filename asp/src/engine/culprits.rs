//! Finds the facts from which an odd value came, and hides them.
//!
//! A value is followed back through the rules that copied or computed it. Of several operands the
//! oddest is followed first, so a factor that all rooms share is not blamed for one room's reading.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::rc::Rc;
use std::sync::Arc;

use foldhash::{HashMap, HashSet};

use super::Engine;
use super::hiding::Charge;
use crate::analysis::temporal::Role;
use crate::analysis::{AggregateKind, PredicateId, Rule, Theory};
use crate::budget::Meter;
use crate::error::{Fault, Halt};
use crate::ground::{HeadShape, Lead, Mishap, Oddity, Shape, oddest};
use crate::solve::Stuck;
use crate::syntax::ast::AggregateFunction;
use crate::timekeeper::Key;
use crate::{Diagnostic, Fact};

/// Values of which one has caused a failure.
pub(super) struct Complaint {
    pub leads: Vec<Lead>,
    /// The rule that failed. Without one, it is the last rule that passed the value on.
    pub statement: Option<usize>,
    /// What went wrong, as a clause of a sentence.
    pub what: String,
}

impl From<Mishap> for Complaint {
    fn from(Mishap { halt, leads }: Mishap) -> Self {
        let (what, statement) = match halt {
            Halt::Fault(Fault::FractionalCost, statement) => {
                ("a weight or priority is not an integer".into(), statement)
            }
            Halt::Fault(Fault::WeightsTooLarge, statement) => (
                "the weights overflow the solver's 32 bits".into(),
                statement,
            ),
            Halt::Fault(Fault::Time, statement) => {
                ("an interval is too long for the budget".into(), statement)
            }
            Halt::Fault(_, statement) => ("arithmetic overflows".into(), statement),
            Halt::Source(message, statement) => (message, statement),
            Halt::Solver(message) => (message, None),
        };
        Self {
            leads,
            statement,
            what,
        }
    }
}

enum Origin {
    Assertion(Fact),
    /// What a rule over time remembers of assertions.
    Memory(Key),
    /// What a guest says, for which the guest must answer.
    Guest,
}

struct Culprit {
    origin: Origin,
    /// The last rule that passed its value on.
    statement: Option<usize>,
}

impl Engine {
    /// Hides the facts behind each complaint. Returns whether there were any.
    pub(super) fn hide_culprits(
        &mut self,
        complaints: Vec<Complaint>,
        meter: &mut Meter,
    ) -> Result<bool, Halt> {
        let extents = self.grounding.extents.iter().enumerate();
        let predicates: HashMap<_, _> = extents
            .map(|(predicate, it)| (it.facts, predicate))
            .collect();
        let mut traced: HashMap<Lead, Rc<[Culprit]>> = HashMap::default();
        let mut verdicts = Vec::new();
        // All is traced before anything is hidden, or a later search would blame another operand.
        for mut complaint in complaints {
            let mut found = None;
            complaint.leads.sort_by_key(|lead| Reverse(lead.score));
            for lead in complaint.leads {
                if found.is_some_and(|score| lead.score < score) {
                    break;
                }
                let score = lead.score;
                let culprits = match traced.get(&lead) {
                    Some(known) => known.clone(),
                    None => {
                        let culprits = Rc::from(self.trace(lead.clone(), &predicates, meter)?);
                        let verdict = (complaint.what.clone(), complaint.statement);
                        verdicts.push((Rc::clone(&culprits), verdict));
                        traced.entry(lead).or_insert(culprits).clone()
                    }
                };
                if !culprits.is_empty() {
                    found = Some(score);
                }
            }
        }
        let mut has_hidden = false;
        for (culprits, (what, statement)) in verdicts {
            if !culprits.iter().any(|it| matches!(it.origin, Origin::Guest)) {
                for culprit in culprits.iter() {
                    let statement = statement.or(culprit.statement);
                    has_hidden |= self.convict(&culprit.origin, &what, statement);
                }
            }
        }
        Ok(has_hidden)
    }

    /// Returns whether the rules have lost something.
    fn convict(&mut self, origin: &Origin, what: &str, statement: Option<usize>) -> bool {
        let statement = statement.filter(|&it| it < self.statements.len());
        match origin {
            Origin::Assertion(fact) => {
                let rule = statement.map(|it| (self.location(it), self.text(it)));
                let reason = match &rule {
                    Some((location, _)) => format!("with it, {what} in the rule at {location}"),
                    None => format!("with it, {what}"),
                };
                let charge = Charge {
                    reason: reason.into(),
                    rule,
                    is_conflict: false,
                };
                self.hide(fact, &charge)
            }
            Origin::Memory(key) => {
                let location = statement.map(|it| self.location(it)).unwrap_or_default();
                let message = format!("a remembered value was forgotten, because with it, {what}");
                let warning = Diagnostic::warning(location, message);
                if !self.warnings.contains(&warning) {
                    self.warnings.push(warning);
                }
                self.keep_time(|timekeeper, supply| timekeeper.forget(key, supply))
            }
            Origin::Guest => false,
        }
    }

    fn text(&mut self, statement: usize) -> Arc<str> {
        let known = self.texts.entry(statement);
        let print = || self.statements[statement].kind.to_string().into();
        known.or_insert_with(print).clone()
    }

    /// The origins of the oddest values behind a lead. `predicates` are by their relations of facts.
    fn trace(
        &mut self,
        root: Lead,
        predicates: &HashMap<usize, PredicateId>,
        meter: &mut Meter,
    ) -> Result<Vec<Culprit>, Halt> {
        let mut seen: HashSet<Lead> = HashSet::default();
        let mut agenda = BTreeMap::from([(root.score, vec![(root, None)])]);
        let mut culprits = Vec::new();
        let mut highest = 0;
        while let Some((score, leads)) = agenda.pop_last()
            && score >= highest
        {
            for (lead, statement) in leads {
                meter.tick()?;
                if !seen.insert(lead.clone()) {
                    continue;
                }
                let Some(&predicate) = predicates.get(&lead.relation) else {
                    for (rule, next) in self.grounding.database.leads_behind(&lead, meter)? {
                        let rule = Some(rule).filter(|&it| it < self.statements.len());
                        let alike = agenda.entry(next.score).or_default();
                        alike.push((next, statement.or(rule)));
                    }
                    continue;
                };
                if let Some(next) = self.remembered_operand(predicate, &lead) {
                    agenda.entry(score).or_default().push((next, statement));
                }
                for origin in self.origins(predicate, &lead) {
                    if score > highest {
                        highest = score;
                        culprits.clear();
                    }
                    culprits.push(Culprit { origin, statement });
                }
            }
        }
        Ok(culprits)
    }

    /// The site and the arguments of a row, if it is a memory.
    fn memory_key(&self, predicate: PredicateId, lead: &Lead) -> Option<Key> {
        let vocabulary = &self.grounding.vocabulary;
        let written = self.written(predicate);
        match vocabulary.temporal.role(written)? {
            Role::Kept(site) => Some((
                site,
                lead.row[..vocabulary.predicates[written].arity].into(),
            )),
            _ => None,
        }
    }

    /// The atom that a memory is of, if it still holds. It would be remembered again.
    fn remembered_operand(&self, predicate: PredicateId, lead: &Lead) -> Option<Lead> {
        let (site, arguments) = self.memory_key(predicate, lead)?;
        let operand = self.grounding.vocabulary.temporal.sites[site]
            .form
            .operand()?;
        let relation = self.grounding.extents[operand.predicate].possible;
        let holds = self
            .grounding
            .possible(operand.predicate)
            .contains(&arguments);
        (holds && lead.column < arguments.len())
            .then(|| lead.moved(relation, &arguments, lead.column))
    }

    /// Who has stated a row of facts. The program's own facts have no origin that could be hidden.
    fn origins(&self, predicate: PredicateId, lead: &Lead) -> Vec<Origin> {
        if let Some(key) = self.memory_key(predicate, lead) {
            let record = self.timekeeper.record(&key);
            let mut lineage = record.iter().flat_map(|record| record.lineage.iter());
            let is_asserted = lineage.any(|fact| fact.source.seq().is_some());
            return Vec::from_iter(is_asserted.then_some(Origin::Memory(key)));
        }
        let Some(row) = self.grounding.facts(predicate).find(&lead.row) else {
            return Vec::new();
        };
        let mut origins = Vec::new();
        for source in self.sources.of(predicate, row) {
            let (atom, width) = self.given_atom(predicate, &lead.row);
            if source.is_guest() {
                origins.push(Origin::Guest);
            } else if source.seq().is_some() && lead.column < width {
                let source = source.clone();
                origins.push(Origin::Assertion(Fact { atom, source }));
            }
        }
        origins
    }

    /// The oddest of the numbers that a component would give to the solver.
    pub(super) fn mishap_of_solver(&self, stuck: Stuck) -> Mishap {
        let grounding = &self.grounding;
        let cost = grounding.vocabulary.cost;
        let (oddity, cost_columns) = match (stuck.fault, stuck.statement) {
            (Fault::FractionalCost, _) => (Oddity::Fraction, 0..2),
            (Fault::WeightsTooLarge, None) => (Oddity::Digits, 0..1),
            _ => (Oddity::Digits, 0..0),
        };
        let lead =
            |relation, row, column| Lead::new(relation, row, column, oddity, grounding.terms());
        let mut leads = Vec::new();
        for &instance in &stuck.instances {
            let (template, row) = grounding.instance(instance);
            let rule = &grounding.rules[template.rule];
            let is_named = stuck.statement == Some(rule.statement);
            let has_number = match template.shape {
                Shape::Element { .. } => is_named && has_sum(rule),
                Shape::Rule {
                    head: HeadShape::Theory(Theory::AtMost | Theory::Below),
                    ..
                } => is_named || stuck.statement.is_none(),
                _ => false,
            };
            if has_number && cost_columns.is_empty() {
                leads.extend(lead(template.relation, row, template.nodes));
            }
            if rule
                .head
                .definite()
                .is_some_and(|head| head.predicate == cost)
                && let Some((_, arguments)) = grounding.atom(row[0])
            {
                let relation = grounding.extents[cost].possible;
                let columns = cost_columns.clone();
                leads.extend(columns.filter_map(|column| lead(relation, arguments, column)));
            }
        }
        let statement = stuck.statement.filter(|_| cost_columns.is_empty());
        Mishap {
            halt: Halt::Fault(stuck.fault, statement),
            leads: oddest(leads),
        }
    }
}

fn has_sum(rule: &Rule) -> bool {
    rule.aggregates.iter().any(|aggregate| {
        matches!(
            aggregate.kind,
            AggregateKind::Function(AggregateFunction::Sum | AggregateFunction::SumPlus)
        )
    })
}
