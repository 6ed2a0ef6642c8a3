//! Equivalent forms of the patterns that spareval would evaluate otherwise than SPARQL says.

use hashbrown::HashSet;
use oxrdf::Variable;
use spargebra::algebra::{Expression, GraphPattern, PropertyPathExpression as Path};
use spargebra::term::{GroundTerm, NamedNodePattern, TermPattern, TriplePattern};

/// Starts the names of the variables that no query can name.
pub(crate) const HIDDEN: &str = "hidden-";

/// spareval only adds `?name` to each triple pattern of `GRAPH ?name { inner }`, which is not enough
/// for `VALUES` and subqueries. This evaluates `inner` once for each graph, as `active`, which the
/// subqueries must project.
pub(crate) fn for_each_graph(
    name: Variable,
    active: Variable,
    inner: GraphPattern,
) -> GraphPattern {
    let within = |inner| {
        Box::new(GraphPattern::Graph {
            name: active.clone().into(),
            inner: Box::new(inner),
        })
    };
    let each = GraphPattern::Lateral {
        left: within(GraphPattern::default()),
        right: within(inner),
    };
    let bound = Expression::Coalesce(vec![name.clone().into(), active.clone().into()]);
    let compatible = GraphPattern::Filter {
        expr: Expression::SameTerm(Box::new(bound), Box::new(active.clone().into())),
        inner: Box::new(each),
    };
    GraphPattern::Extend {
        inner: Box::new(compatible),
        variable: name,
        expression: active.into(),
    }
}

/// Whether the two sides of a `MINUS` have a variable in common, without which it removes nothing.
/// spareval would count the graph's name as shared.
pub(crate) fn share_a_variable(left: &GraphPattern, right: &GraphPattern) -> bool {
    let mut variables = HashSet::new();
    let mut shared = false;
    left.on_in_scope_variable(|variable| variables.extend([variable]));
    right.on_in_scope_variable(|variable| shared |= variables.contains(variable));
    shared
}

/// A path of no steps leads from a term to itself, but spareval finds it only if the graph has the
/// term. This gives the row that it misses for a term in the query. `spare` names two variables.
pub(crate) fn missing_empty_path(
    (subject, path, object): (&TermPattern, &Path, &TermPattern),
    spare: [Variable; 2],
) -> Option<GraphPattern> {
    let (term, variable) = match (subject, object) {
        _ if !may_be_empty(path) => return None,
        (TermPattern::Variable(variable), term) | (term, TermPattern::Variable(variable)) => {
            (term, Some(variable.clone()))
        }
        _ => (Some(subject).filter(|_| subject == object)?, None),
    };
    let value = GroundTerm::try_from(oxrdf::Term::try_from(term.clone()).ok()?).ok()?;
    let [predicate, other] = spare;
    let exists = |subject: TermPattern, object: TermPattern| {
        let patterns = vec![TriplePattern {
            subject,
            predicate: predicate.clone().into(),
            object,
        }];
        Box::new(Expression::Exists(Box::new(GraphPattern::Bgp { patterns })))
    };
    let in_graph = Expression::Or(
        exists(term.clone(), other.clone().into()),
        exists(other.into(), term.clone()),
    );
    let row = GraphPattern::Values {
        bindings: vec![variable.iter().map(|_| Some(value.clone())).collect()],
        variables: variable.into_iter().collect(),
    };
    Some(GraphPattern::Filter {
        expr: Expression::Not(Box::new(in_graph)),
        inner: Box::new(row),
    })
}

/// Whether [`missing_empty_path`] made it. Only its `EXISTS` have a hidden variable as a predicate.
pub(crate) fn is_missing_empty_path(pattern: &GraphPattern) -> bool {
    if let GraphPattern::Filter { expr, .. } = pattern
        && let Expression::Not(in_graph) = expr
        && let Expression::Or(as_subject, _) = &**in_graph
        && let Expression::Exists(exists) = &**as_subject
        && let GraphPattern::Bgp { patterns } = &**exists
        && let [triple] = &patterns[..]
        && let NamedNodePattern::Variable(predicate) = &triple.predicate
    {
        return predicate.as_str().starts_with(HIDDEN);
    }
    false
}

pub(crate) fn may_be_empty(path: &Path) -> bool {
    match path {
        Path::NamedNode(_) | Path::NegatedPropertySet(_) => false,
        Path::ZeroOrMore(_) | Path::ZeroOrOne(_) => true,
        Path::Reverse(inner) | Path::OneOrMore(inner) => may_be_empty(inner),
        Path::Sequence(left, right) => may_be_empty(left) && may_be_empty(right),
        Path::Alternative(left, right) => may_be_empty(left) || may_be_empty(right),
    }
}
