//! What a pattern's form tells of its rows. The pattern's depth must have been bounded.

use spargebra::algebra::GraphPattern;

/// The most patterns that go into one row.
pub(crate) fn join_width(pattern: &GraphPattern) -> usize {
    match pattern {
        GraphPattern::Bgp { patterns } => patterns.len().max(1),
        GraphPattern::Path { .. } | GraphPattern::Values { .. } => 1,
        GraphPattern::Join { left, right }
        | GraphPattern::Lateral { left, right }
        | GraphPattern::LeftJoin { left, right, .. }
        | GraphPattern::Minus { left, right } => join_width(left) + join_width(right),
        GraphPattern::Union { left, right } => join_width(left).max(join_width(right)),
        GraphPattern::Filter { inner, .. }
        | GraphPattern::Graph { inner, .. }
        | GraphPattern::Extend { inner, .. }
        | GraphPattern::OrderBy { inner, .. }
        | GraphPattern::Project { inner, .. }
        | GraphPattern::Distinct { inner }
        | GraphPattern::Reduced { inner }
        | GraphPattern::Slice { inner, .. }
        | GraphPattern::Group { inner, .. }
        | GraphPattern::Service { inner, .. } => join_width(inner),
    }
}

/// Errs towards true. A basic pattern's row either binds a term or is its only one.
pub(crate) fn may_repeat_empty_rows(pattern: &GraphPattern) -> bool {
    match pattern {
        GraphPattern::Bgp { .. }
        | GraphPattern::Path { .. }
        | GraphPattern::Join { .. }
        | GraphPattern::Lateral { .. } => false,
        GraphPattern::Values { bindings, .. } => {
            bindings.iter().any(|row| row.iter().all(Option::is_none))
        }
        GraphPattern::LeftJoin { left, right, .. } => {
            !binds_a_variable(left) && (may_repeat_empty_rows(left) || may_repeat_empty_rows(right))
        }
        GraphPattern::Union { left, right } => !binds_a_variable(left) || !binds_a_variable(right),
        GraphPattern::Filter { inner, .. }
        | GraphPattern::Graph { inner, .. }
        | GraphPattern::Extend { inner, .. }
        | GraphPattern::Minus { left: inner, .. } => may_repeat_empty_rows(inner),
        _ => true,
    }
}

/// Whether every row does. Errs towards false.
fn binds_a_variable(pattern: &GraphPattern) -> bool {
    match pattern {
        GraphPattern::Bgp { .. } | GraphPattern::Path { .. } => {
            let mut binds = false;
            pattern.on_in_scope_variable(|_| binds = true);
            binds
        }
        GraphPattern::Join { left, right } => binds_a_variable(left) || binds_a_variable(right),
        GraphPattern::Union { left, right } => binds_a_variable(left) && binds_a_variable(right),
        GraphPattern::Filter { inner, .. }
        | GraphPattern::Graph { inner, .. }
        | GraphPattern::Extend { inner, .. }
        | GraphPattern::LeftJoin { left: inner, .. } => binds_a_variable(inner),
        _ => false,
    }
}
