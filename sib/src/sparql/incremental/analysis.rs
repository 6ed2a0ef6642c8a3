//! Finds a query's cores, and the probes that lead from a changed triple to their matches.
//!
//! A function that gives `None` has met something that makes the query unfit.

use oxrdf::{NamedNode, Variable};
use spargebra::algebra::{Expression, Function, GraphPattern, PropertyPathExpression as Path};
use spargebra::term::{NamedNodePattern, TermPattern, TriplePattern};

use super::atom::{Atom, variables};
use crate::sparql::spareval_workarounds::{is_missing_empty_path, may_be_empty};
use crate::sparql::walk;

/// The optimizer runs for each probe in each evaluation, and its time grows as the cube of these.
const MAX_JOINED: usize = 24;
const MAX_PROBES: usize = 64;

/// A basic pattern, whose matches each give their own rows of the result.
pub(super) struct Core {
    pub atoms: Vec<Atom>,
    pub variables: Vec<Variable>,
    pub probes: Vec<Probe>,
    /// The atoms that every row so far has matched.
    required: Vec<Atom>,
}

/// The core with another of the query's basic patterns, and with the atoms that connect the two.
pub(super) struct Probe {
    pub atoms: Vec<Atom>,
    /// Where that pattern's own atoms start.
    pub own: usize,
}

pub(super) struct Analysis {
    /// In the order of [`cores`].
    pub cores: Vec<Core>,
    /// The properties that paths follow.
    pub path_properties: Vec<NamedNode>,
}

/// Also gives `pattern` the form that [`cores`] takes.
pub(super) fn analyze(pattern: &mut GraphPattern) -> Option<Analysis> {
    if !is_repeatable(pattern) {
        return None;
    }
    walk::each_pattern(pattern, &mut name_blank_nodes);
    let mut analyzer = Analyzer::default();
    let cores = analyzer.spine(pattern, None)?;
    Some(Analysis {
        cores,
        path_properties: analyzer.path_properties,
    })
}

/// The basic patterns that are cores.
pub(super) fn cores(pattern: &mut GraphPattern) -> Vec<&mut GraphPattern> {
    let sides = match pattern {
        GraphPattern::Bgp { .. } => return vec![pattern],
        GraphPattern::Union { .. } => 2,
        _ => 1,
    };
    let inner = walk::parts(pattern).patterns.into_iter().take(sides);
    inner.flat_map(cores).collect()
}

/// Whether evaluating it twice on the same triples gives the same rows.
fn is_repeatable(pattern: &mut GraphPattern) -> bool {
    use Function::{BNode, Now, Rand, StrUuid, Uuid};
    let mut is_repeatable = true;
    walk::each_expression(pattern, &mut |expression| {
        if let Expression::FunctionCall(BNode | Now | Rand | StrUuid | Uuid, _) = expression {
            is_repeatable = false;
        }
    });
    is_repeatable
}

/// Turns blank nodes into variables, so that a core's matches differ in their variables.
fn name_blank_nodes(pattern: &mut GraphPattern) {
    let name = |term: &mut TermPattern| {
        if let TermPattern::BlankNode(node) = term {
            *term = Variable::new_unchecked(format!("blank-{}", node.as_str())).into();
        }
    };
    match pattern {
        GraphPattern::Bgp { patterns } => {
            for triple in patterns {
                name(&mut triple.subject);
                name(&mut triple.object);
            }
        }
        GraphPattern::Path {
            subject, object, ..
        } => {
            name(subject);
            name(object);
        }
        _ => {}
    }
}

fn has_core(pattern: &GraphPattern) -> bool {
    use GraphPattern::*;
    match pattern {
        Bgp { patterns } => !patterns.is_empty(),
        Join { left, right } => has_core(left) || has_core(right),
        Union { left, right } => has_core(left) && has_core(right),
        LeftJoin { left: inner, .. }
        | Lateral { left: inner, .. }
        | Filter { inner, .. }
        | Extend { inner, .. }
        | Graph { inner, .. } => has_core(inner),
        _ => false,
    }
}

/// `None` is the default graph.
type ActiveGraph<'a> = Option<&'a NamedNodePattern>;

#[derive(Default)]
struct Analyzer {
    path_properties: Vec<NamedNode>,
    /// Those that are not yet given to their core.
    probes: Vec<Probe>,
    probe_count: usize,
}

impl Analyzer {
    /// Goes down the left sides to the cores. All that it passes works on one row at a time.
    fn spine(&mut self, pattern: &mut GraphPattern, graph: ActiveGraph<'_>) -> Option<Vec<Core>> {
        use GraphPattern::*;
        match pattern {
            Bgp { patterns } if !patterns.is_empty() => {
                let atoms = self.probe(patterns, graph, &[])?;
                return Some(vec![Core {
                    variables: variables(&atoms),
                    probes: std::mem::take(&mut self.probes),
                    required: atoms.clone(),
                    atoms,
                }]);
            }
            Union { left, right } => {
                let mut cores = self.spine(left, graph)?;
                cores.extend(self.spine(right, graph)?);
                return Some(cores);
            }
            Graph { name, inner } => return self.spine(inner, Some(name)),
            Join { left, right } => {
                if !has_core(left) {
                    std::mem::swap(left, right);
                }
            }
            Lateral { .. } | LeftJoin { .. } | Filter { .. } | Extend { .. } | OrderBy { .. } => {}
            _ => return None,
        }
        let is_optional = matches!(pattern, LeftJoin { .. });
        let mut parts = walk::parts(pattern);
        let mut cores = self.spine(parts.patterns[0], graph)?;
        for core in &mut cores {
            let mut context = core.required.clone();
            if let Some(right) = parts.patterns.get_mut(1) {
                let matched = self.block(right, graph, &context)?;
                context.extend(matched);
            }
            for expression in &mut parts.expressions {
                self.conditions(expression, graph, &[], &context)?;
            }
            core.probes.append(&mut self.probes);
            if !is_optional {
                core.required = context;
            }
        }
        Some(cores)
    }

    /// Notes the probes of a pattern whose rows count only if they agree with a match of `context`.
    /// Gives the atoms that each of its rows matches.
    fn block(
        &mut self,
        pattern: &mut GraphPattern,
        graph: ActiveGraph<'_>,
        context: &[Atom],
    ) -> Option<Vec<Atom>> {
        use GraphPattern::*;
        match pattern {
            // It asks whether the graph exists.
            Bgp { patterns } if patterns.is_empty() => graph.is_none().then(Vec::new),
            Bgp { patterns } => self.probe(patterns, graph, context),
            Values { .. } => Some(Vec::new()),
            Path {
                subject,
                path,
                object,
            } => {
                // A path of no steps asks whether its end is in the graph, which the context may prove.
                let has_end = |atom: &Atom| {
                    let nodes = [&atom.triple.subject, &atom.triple.object];
                    let is_end = nodes.contains(&&*subject) || nodes.contains(&&*object);
                    is_end && atom.graph.as_ref() == graph
                };
                if may_be_empty(path) && !context.iter().any(has_end) {
                    return None;
                }
                self.path(path).map(|()| Vec::new())
            }
            Graph { name, inner } => self.block(inner, Some(name), context),
            Union { left, right } => {
                self.block(left, graph, context)?;
                // The context has proved the path's end to be in the graph, so no row is missing.
                if !is_missing_empty_path(right) {
                    self.block(right, graph, context)?;
                }
                Some(Vec::new())
            }
            Join { left, right } | Lateral { left, right } => {
                let mut matched = self.block(left, graph, context)?;
                let more = self.block(right, graph, &[context, &matched[..]].concat())?;
                matched.extend(more);
                Some(matched)
            }
            LeftJoin { .. } | Filter { .. } | Extend { .. } => {
                let mut parts = walk::parts(pattern);
                let matched = self.block(parts.patterns[0], graph, context)?;
                let mut seen = matched.clone();
                if let Some(optional) = parts.patterns.get_mut(1) {
                    seen.extend(self.dependent(optional, graph, context, &matched)?);
                }
                for expression in parts.expressions {
                    self.conditions(expression, graph, context, &seen)?;
                }
                Some(matched)
            }
            _ => None,
        }
    }

    /// Like [`Self::block`], for an `OPTIONAL` or `EXISTS` that sees a match of `seen`, but not one
    /// of `unseen`. If it shared a variable with `unseen` alone, even a row that disagrees would count.
    fn dependent(
        &mut self,
        pattern: &mut GraphPattern,
        graph: ActiveGraph<'_>,
        unseen: &[Atom],
        seen: &[Atom],
    ) -> Option<Vec<Atom>> {
        let visible = variables(seen);
        let mut hidden = variables(unseen);
        hidden.retain(|variable| !visible.contains(variable));
        let mut is_entangled = false;
        walk::each_pattern(pattern, &mut |inner| {
            inner.on_in_scope_variable(|variable| is_entangled |= hidden.contains(variable));
        });
        if is_entangled {
            return None;
        }
        self.block(pattern, graph, &[unseen, seen].concat())
    }

    /// Notes the probes of each `EXISTS` in an expression.
    fn conditions(
        &mut self,
        expression: &mut Expression,
        graph: ActiveGraph<'_>,
        unseen: &[Atom],
        seen: &[Atom],
    ) -> Option<()> {
        let mut is_fit = true;
        walk::each_operand(expression, &mut |operand| {
            if let Expression::Exists(pattern) = operand {
                is_fit = is_fit && self.dependent(pattern, graph, unseen, seen).is_some();
            }
        });
        is_fit.then_some(())
    }

    fn probe(
        &mut self,
        triples: &[TriplePattern],
        graph: ActiveGraph<'_>,
        context: &[Atom],
    ) -> Option<Vec<Atom>> {
        self.probe_count += 1;
        if self.probe_count > MAX_PROBES || context.len() + triples.len() > MAX_JOINED {
            return None;
        }
        let atom = |triple: &TriplePattern| Atom {
            triple: triple.clone(),
            graph: graph.cloned(),
        };
        let own: Vec<Atom> = triples.iter().map(atom).collect();
        self.probes.push(Probe {
            atoms: [context, &own[..]].concat(),
            own: context.len(),
        });
        Some(own)
    }

    fn path(&mut self, path: &Path) -> Option<()> {
        match path {
            Path::NamedNode(property) => self.path_properties.push(property.clone()),
            Path::NegatedPropertySet(_) => return None,
            Path::Sequence(left, right) | Path::Alternative(left, right) => {
                self.path(left)?;
                self.path(right)?;
            }
            Path::Reverse(inner)
            | Path::ZeroOrMore(inner)
            | Path::OneOrMore(inner)
            | Path::ZeroOrOne(inner) => self.path(inner)?,
        }
        Some(())
    }
}
