//! The engine under policies.

use super::Engine;
use crate::analysis::{Atom, NO_STATEMENT, PredicateId, Rule};
use crate::ground::View;
use crate::provenance::GroundAtom;
use crate::term::{Value, Values};
use crate::{Rejection, Symbol};

impl Engine {
    /// Tells the policies the time, in seconds since 1970. The next run acts on it.
    pub fn set_time(&mut self, seconds: i64) {
        if let Some((governor, _)) = &mut self.policies {
            governor.set_time(seconds);
        }
    }

    /// The first second at which a policy may change its mind, though no fact has changed.
    pub fn next_deadline(&self) -> Option<i64> {
        self.policies.as_ref()?.0.next_deadline()
    }

    /// What the policies reject: statements from the start, and facts after a run. The
    /// values that `#state` rejects follow, and then the [hidden](Self::hide_odd_values) facts, a
    /// thousand of each at most.
    pub fn rejections(&self) -> Vec<Rejection> {
        let policies = self.policies.as_ref();
        let judged = policies.map(|policies| policies.0.rejections(&self.statements));
        judged
            .into_iter()
            .flatten()
            .chain(self.odd_values())
            .chain(self.hidden_rejections())
            .collect()
    }

    /// The distinct lists of [inherited](super::EngineBuilder::inherit) tags among the sources of
    /// a watched atom, after an [`Self::update`]. An empty list is a source without such tags.
    /// Any one derivation justifies the atom, so this is of the one with the fewest tags.
    pub fn inherited(&mut self, atom: &Symbol) -> Vec<Vec<Symbol>> {
        let Some((predicate, arguments)) = self.find(atom) else {
            return Vec::new();
        };
        let forms = self.forms(predicate, &arguments);
        let terms = self.grounding.terms();
        let holding = forms
            .iter()
            .filter(|form| self.grounding.holds(form.0, &form.1, &self.solution.chosen));
        let options = holding
            .filter_map(|form| form.1.get(arguments.len()))
            .map(|&label| {
                let symbols =
                    |tags: &[Value]| Vec::from_iter(tags.iter().map(|&tag| terms.to_symbol(tag)));
                let mut lists = Vec::from_iter(terms.label_tags(label).map(symbols));
                lists.sort_by_cached_key(|tags| format!("{tags:?}"));
                lists
            });
        let size = |lists: &Vec<Vec<Symbol>>| {
            (
                lists.iter().map(|tags| tags.len() + 1).sum::<usize>(),
                format!("{lists:?}"),
            )
        };
        options.min_by_key(size).unwrap_or_default()
    }

    /// The predicate that a rule's author knows `predicate` as.
    pub(crate) fn written(&self, predicate: PredicateId) -> PredicateId {
        let written = self
            .policies
            .as_ref()
            .and_then(|policies| policies.1.written.get(&predicate));
        written.copied().unwrap_or(predicate)
    }

    /// The fact that a rule reads, if all that it does is to give facts their labels.
    pub(crate) fn copied_fact<'r>(&self, rule: &'r Rule) -> Option<&'r Atom> {
        let fact = rule.body.first()?.atom()?;
        let head = rule.head.definite()?;
        let is_same = self.written(fact.predicate) == self.written(head.predicate);
        (rule.statement == NO_STATEMENT && self.policies.is_some() && is_same).then_some(fact)
    }

    /// Whether this written predicate's atoms are derived with labels, under another predicate.
    pub(crate) fn is_labelled(&self, predicate: PredicateId) -> bool {
        self.policies
            .as_ref()
            .is_some_and(|policies| policies.1.labelled.contains_key(&predicate))
    }

    /// The rules without labels.
    pub(crate) fn written_rules(&self) -> &[Rule] {
        self.unlabelled.as_ref().unwrap_or(&self.grounding.rules)
    }

    /// Whether a policy denies a pair of sources now, and not only whether one could.
    pub(crate) fn denies_pairs(&self) -> bool {
        let policies = self.policies.as_ref();
        policies.is_some_and(|(_, layout)| self.grounding.facts(layout.pairs).contains(&[]))
    }

    pub(crate) fn is_rejected(&self, statement: usize) -> bool {
        let number = Value::small(statement as i64);
        let asked = self.policies.as_ref().zip(number);
        asked.is_some_and(|(it, number)| self.grounding.facts(it.1.rejected).contains(&[number]))
    }

    /// The possible atoms of a written predicate that have `key` in `columns`. Under policies each
    /// ends with a label, or with a group if it is a fact.
    pub(crate) fn stored_atoms(
        &mut self,
        predicate: PredicateId,
        columns: &[usize],
        key: &[Value],
    ) -> Vec<GroundAtom> {
        let mut stored = Vec::new();
        if let Some((_, layout)) = &self.policies {
            stored.extend(layout.labelled.get(&predicate));
            stored.extend(layout.given.get(&predicate));
        }
        if stored.is_empty() {
            stored.push(predicate);
        }
        let rows = |predicate| self.possible_rows(predicate, columns, key);
        stored.into_iter().flat_map(rows).collect()
    }

    fn possible_rows(
        &mut self,
        predicate: PredicateId,
        columns: &[usize],
        key: &[Value],
    ) -> Vec<GroundAtom> {
        let id = self.grounding.extents[predicate].possible;
        let relation = &mut self.grounding.database.relations[id];
        let rows: Vec<_> = if columns.is_empty() {
            relation.scan(View::New).collect()
        } else if columns.len() == relation.arity() {
            relation.find(key).into_iter().collect()
        } else {
            let index = relation.index(columns);
            relation.matching(index, key).collect()
        };
        let rows = rows.into_iter();
        let rows = rows.filter(|&row| relation.is_visible(row, View::New));
        rows.map(|row| (predicate, relation.row(row).into()))
            .collect()
    }

    /// Whether the policies keep one of the [`Self::stored_atoms`] from a statement.
    pub(crate) fn is_denied(&mut self, (stored, row): &GroundAtom, statement: usize) -> bool {
        let written = self.written(*stored);
        let Some(((_, layout), &last)) = self.policies.as_ref().zip(row.last()) else {
            return false;
        };
        if written == *stored {
            return false;
        }
        let label = if layout.given.get(&written) == Some(stored) {
            let mark = self.possible_rows(layout.mark, &[0], &[last]).pop();
            mark.map(|(_, mark)| mark[1])
        } else {
            Some(last)
        };
        label.is_none_or(|label| self.grounding.terms().denies(label, statement))
    }

    /// The possible atoms that stand for a written one: itself, or one for each label or group.
    pub(crate) fn forms(
        &mut self,
        predicate: PredicateId,
        arguments: &[Value],
    ) -> Vec<(PredicateId, Values)> {
        let layout = self.policies.as_ref().map(|policies| &policies.1);
        let stored = layout.and_then(|layout| {
            layout
                .labelled
                .get(&predicate)
                .or(layout.given.get(&predicate))
        });
        let Some(&stored) = stored else {
            return vec![(predicate, arguments.into())];
        };
        self.possible_rows(stored, &Vec::from_iter(0..arguments.len()), arguments)
    }
}
