//! Why rules do not derive an atom, as text for people.

use std::fmt::{self, Display, Formatter};

use liitu_kp_runtime::proof::{Attempt, Failing, Obstacle};

use super::tree::{Branch, bindings, describe, origin};

/// Displays each attempt as a tree, whose branches are the conditions that fail.
pub struct WhyNot<'a>(pub &'a [Attempt]);

impl Display for WhyNot<'_> {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        self.0.iter().try_for_each(|it| attempt(it).write(out, ""))
    }
}

fn attempt(attempt: &Attempt) -> Branch {
    let kp = attempt.kp.as_ref().map(|kp| format!("the KP {kp}"));
    let guest = attempt.guest.as_ref().map(|it| format!("the guest {it}"));
    let mut branch = Branch::leaf(match (guest.or(kp), &attempt.rule) {
        (Some(owner), Some(rule)) => format!("not by {owner}, with {}", describe(rule)),
        (None, Some(rule)) => format!("not by {}", describe(rule)),
        (owner, None) => format!("not by {}", owner.as_deref().unwrap_or("its KP")),
    });
    branch.children.extend(bindings(&attempt.bindings));
    branch
        .children
        .extend(attempt.blocked_by.iter().map(obstacle));
    branch
}

fn obstacle(obstacle: &Obstacle) -> Branch {
    let condition = &obstacle.condition;
    let mut label = match obstacle.kind {
        Failing::Missing => format!("{condition} is missing"),
        Failing::Choice | Failing::Hidden | Failing::Kp | Failing::Unknown => condition.clone(),
        _ => format!("{condition} fails"),
    };
    if let Some(detail) = &obstacle.detail {
        label += &format!(": {detail}");
    }
    let mut branch = match obstacle.kind {
        Failing::Kp => paragraph(&label),
        _ => Branch::leaf(label),
    };
    for constraint in &obstacle.decided_by {
        let mut child = Branch::leaf(format!("because of {}", describe(&constraint.rule)));
        child.children.extend(bindings(&constraint.bindings));
        branch.children.push(child);
    }
    for fact in &obstacle.facts {
        let label = format!("there is {}, {}", fact.atom, origin(fact));
        branch.children.push(Branch::leaf(label));
    }
    branch.children.extend(obstacle.why_not.iter().map(attempt));
    if obstacle.cut {
        branch
            .children
            .push(Branch::leaf("… cut: it is not followed further"));
    }
    branch
}

/// A KP's error lists rules and facts on lines of their own.
fn paragraph(text: &str) -> Branch {
    let mut lines = text.lines().map(str::trim);
    let mut branch = Branch::leaf(lines.next().unwrap_or_default());
    branch.children.extend(lines.map(Branch::leaf));
    branch
}
