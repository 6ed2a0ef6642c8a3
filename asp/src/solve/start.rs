//! Makes a search find the last model first, if that is still a model.

use super::clasp::Hint;
use crate::ground::{Ground, GroundLiteral};

/// Hints for the `familiar` literals, on the levels 1 to 4.
///
/// The choices come before the atoms that follow from them, because changed facts may have given
/// such an atom another meaning. A choice that is new has no past to keep. Within each kind the
/// true atoms come first, since setting the others false could force some of them false.
pub(super) fn hints(ground: &Ground, familiar: &[GroundLiteral]) -> Vec<Hint> {
    if familiar.is_empty() {
        return Vec::new();
    }
    let mut is_old_choice = vec![false; ground.atoms.len() + 1];
    for rule in ground.rules() {
        if rule.choice || rule.head.len() > 1 {
            for &atom in rule.head {
                is_old_choice[atom as usize] = true;
            }
        }
    }
    for &atom in &ground.new_atoms {
        is_old_choice[atom as usize] = false;
    }
    let hint = |&literal: &GroundLiteral| {
        let is_old_choice = is_old_choice[literal.unsigned_abs() as usize];
        Hint {
            literal,
            level: 1 + i32::from(literal > 0) + 2 * i32::from(is_old_choice),
        }
    };
    familiar.iter().map(hint).collect()
}
