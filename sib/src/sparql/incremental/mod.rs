//! Evaluates a subscription's query for what has changed.
//!
//! A query is fit if its result is a sum over the matches of a *core*, which is the basic pattern
//! that it starts with. Filters, `BIND`, `OPTIONAL` and further joins each work on one such match,
//! and a `UNION` at the start has a core on each side. An evaluation has three steps:
//!
//! 1. The changes are undone on a copy of the snapshot. Holding the earlier snapshot instead would
//!    let every quiet subscription keep an old state of the space in memory.
//! 2. *Probes* join the changed triples to the core, which finds the matches that they may affect.
//! 3. The query is evaluated on those matches alone, before and after.
//!
//! The evaluations on the new snapshot note their lookups. So each row that could appear still waits
//! for a triple that the subscription watches, as it does after a whole evaluation.

mod analysis;
mod atom;

use std::cell::RefCell;

use hashbrown::{HashMap, HashSet};
use liitu_protocol::gateway::{Row, row_bytes};
use liitu_protocol::{Publisher, Quad, Result, Seq, Term, Timestamp, Transaction};
use oxrdf::NamedNode;
use spargebra::algebra::GraphPattern;

use self::analysis::{Analysis, Core};
use self::atom::Atom;
use super::pages::values;
use super::query::row_of;
use super::{Query, Reads, budget, evaluation_error};
use crate::store::{Author, Dataset, State, plan_transaction};

/// With more changed triples, matches or rows than these, the whole query is evaluated.
const MAX_CHANGES: usize = 4096;
const MAX_MATCHES: usize = 4096;
const MAX_ROWS: usize = 16_384;

pub(super) struct Plan {
    /// The query without `DISTINCT`.
    pattern: GraphPattern,
    is_distinct: bool,
    cores: Vec<Core>,
    path_properties: Vec<NamedNode>,
}

/// The part of a result that some changes may have affected.
#[derive(Default)]
pub(super) struct AffectedRows {
    pub before: Vec<Row>,
    pub after: Vec<Row>,
}

#[derive(Default)]
struct Changes {
    removed: Vec<Quad>,
    added: Vec<Quad>,
}

/// The space before or after the changes.
struct Side<'a> {
    query: &'a Query,
    dataset: &'a Dataset,
    reads: Option<&'a RefCell<Reads>>,
    /// The watched triples that only this side has.
    own: Vec<&'a Quad>,
}

impl Plan {
    /// `None` if the pattern of a `SELECT` is unfit.
    pub(super) fn of(select: &GraphPattern) -> Option<Self> {
        let (projection, is_distinct) = match select {
            GraphPattern::Distinct { inner } | GraphPattern::Reduced { inner } => (&**inner, true),
            projection => (projection, false),
        };
        let mut pattern = projection.clone();
        let GraphPattern::Project { inner, .. } = &mut pattern else {
            return None;
        };
        let Analysis {
            cores,
            path_properties,
        } = analysis::analyze(inner)?;
        Some(Self {
            pattern,
            is_distinct,
            cores,
            path_properties,
        })
    }

    /// Whether the caller must leave out repeated rows.
    pub(super) fn is_distinct(&self) -> bool {
        self.is_distinct
    }

    /// The pattern that gives all the rows, with their repeats.
    pub(super) fn whole(&self) -> &GraphPattern {
        &self.pattern
    }

    /// For the commits after `since`. `None` means that the whole query must be evaluated.
    pub(super) fn affected_rows(
        &self,
        query: &Query,
        since: Seq,
        state: &State,
        reads: &RefCell<Reads>,
    ) -> Result<Option<AffectedRows>> {
        let Some(changes) = self.changes(since, state) else {
            return Ok(None);
        };
        let earlier = changes.undo(&state.dataset)?;
        let is_watched = |quad: &&Quad| reads.borrow().covers(&(*quad).clone().into());
        let before = Side {
            query,
            dataset: &earlier,
            reads: None,
            own: changes.removed.iter().filter(is_watched).collect(),
        };
        let after = Side {
            query,
            dataset: &state.dataset,
            reads: Some(reads),
            own: changes.added.iter().filter(is_watched).collect(),
        };

        let mut pattern = self.pattern.clone();
        let mut is_affected = false;
        for (core, place) in self.cores.iter().zip(analysis::cores(&mut pattern)) {
            let mut matches = HashSet::new();
            if !before.probe(core, &mut matches)? || !after.probe(core, &mut matches)? {
                return Ok(None);
            }
            is_affected |= !matches.is_empty();
            let seeds = values(core.variables.clone(), &matches);
            *place = atom::seeded(seeds, &core.atoms, &core.variables);
        }
        if !is_affected {
            return Ok(Some(AffectedRows::default()));
        }
        let before = before.rows(pattern.clone())?;
        let after = after.rows(pattern)?;
        Ok(before
            .zip(after)
            .map(|(before, after)| AffectedRows { before, after }))
    }

    /// The net changes to the triples that the query may read. `None` if they are too many, are no
    /// longer known, or change a path.
    fn changes(&self, since: Seq, state: &State) -> Option<Changes> {
        let probes = self.cores.iter().flat_map(|core| &core.probes);
        let atoms: Vec<&Atom> = probes.flat_map(|it| &it.atoms[it.own..]).collect();
        let is_in_path = |property: Option<&Term>| {
            let iri = property.and_then(Term::as_iri);
            let mut followed = self.path_properties.iter();
            followed.any(|it| Some(it.as_str()) == iri)
        };
        let mut net = HashMap::<Quad, isize>::new();
        for commit in state.commits_after(since).ok()? {
            let delta = &commit.delta;
            for (changes, sign) in [(&delta.removed, -1), (&delta.added, 1)] {
                for change in changes.iter().filter(|change| change.visible) {
                    budget::step(0);
                    let [graph, subject, predicate, object] = delta.terms_of(change);
                    if is_in_path(predicate) || net.len() > MAX_CHANGES {
                        return None;
                    }
                    let quad = [subject, predicate, object, graph];
                    if atoms.iter().any(|atom| atom.fits(quad)) {
                        *net.entry(delta.quad(change)).or_default() += sign;
                    }
                }
            }
        }
        let mut changes = Changes::default();
        for (quad, count) in net {
            match count {
                ..0 => changes.removed.push(quad),
                0 => {}
                1.. => changes.added.push(quad),
            }
        }
        Some(changes)
    }
}

impl Changes {
    fn undo(&self, dataset: &Dataset) -> Result<Dataset> {
        let mut undoing = Transaction::default();
        undoing.delete = self.added.iter().cloned().map(Into::into).collect();
        undoing.insert.clone_from(&self.removed);
        let author = Author {
            publisher: Publisher::default(),
            session: None,
        };
        let delta = plan_transaction(dataset, &undoing, &author, Seq(0), Timestamp(0))?;
        let mut earlier = dataset.clone();
        earlier
            .apply(&delta)
            .expect("the delta was planned against this dataset");
        Ok(earlier)
    }
}

impl Side<'_> {
    /// Adds the matches of `core` that this side's own triples lead to. False if they are too many.
    fn probe(&self, core: &Core, matches: &mut HashSet<Row>) -> Result<bool> {
        for probe in &core.probes {
            for changed in &probe.atoms[probe.own..] {
                let variables = atom::variables([changed]);
                let fitting = self.own.iter().filter(|it| changed.fits(atom::terms(it)));
                let seeds: HashSet<Row> =
                    fitting.map(|it| changed.bindings(&variables, it)).collect();
                if seeds.is_empty() {
                    continue;
                }
                let seeds = values(variables, &seeds);
                let Some(found) = self.rows(atom::seeded(seeds, &probe.atoms, &core.variables))?
                else {
                    return Ok(false);
                };
                matches.extend(found);
                if matches.len() > MAX_MATCHES {
                    return Ok(false);
                }
            }
        }
        Ok(true)
    }

    /// `None` if they are too many.
    fn rows(&self, pattern: GraphPattern) -> Result<Option<Vec<Row>>> {
        let mut rows = Vec::new();
        for solution in self.query.select(pattern, self.dataset, self.reads)? {
            if rows.len() == MAX_ROWS {
                return Ok(None);
            }
            let row = row_of(solution.map_err(evaluation_error)?.values());
            budget::keep(row_bytes(&row));
            rows.push(row);
        }
        Ok(Some(rows))
    }
}

#[cfg(test)]
mod tests {
    use oxiri::Iri;

    use super::*;
    use crate::sparql::Source;

    fn is_fit(select: &str) -> bool {
        let source = Source {
            text: format!("SELECT {select}"),
            base: Iri::parse("urn:base".to_owned()).unwrap(),
            prefixes: std::sync::Arc::default(),
            graphs: None,
            max_nesting: 64,
        };
        Plan::of(Query::parse(&source).unwrap().pattern()).is_some()
    }

    #[test]
    fn the_documented_shapes_cost_what_changed_and_the_others_are_evaluated_whole() {
        for fit in [
            "* { ?s ex:p ?o ; ex:q [ ex:r ?v ] FILTER(?v > 2) BIND(?v * 2 AS ?w) }",
            "DISTINCT ?s { VALUES ?o { 1 2 } GRAPH ?g { ?s ex:p ?o } } ORDER BY ?s",
            "* { ?s ex:p ?o OPTIONAL { ?o ex:q ?v } FILTER NOT EXISTS { ?s ex:r ?x . ?x a ex:C } }",
            "* { { ?s ex:p ?o } UNION { ?s ex:q ?o } ?o ex:r ?v }",
            "* { ?s a/rdfs:subClassOf* ex:C ; ex:p ?v }",
        ] {
            assert!(is_fit(fit), "{fit}");
        }
        for unfit in [
            "(COUNT(*) AS ?n) { ?s ex:p ?o }",
            "* { ?s ex:p ?o } LIMIT 1",
            "* { ?s ex:p ?o FILTER(?o < NOW()) }",
            "* { ?s ex:p ?o MINUS { ?s ex:q ?o } }",
            "* { ?s ex:p+ ?o }",
        ] {
            assert!(!is_fit(unfit), "{unfit}");
        }
    }
}
