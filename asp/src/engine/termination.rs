//! Whether grounding ends, and the words for why it may not.

use std::fmt::Write;

use super::Engine;
use crate::analysis::termination::{self, Doubt, Facts, Lack, Maker, Step};
use crate::analysis::{PredicateId, Vocabulary};
use crate::ground::View;
use crate::syntax::spelling::Spelled;
use crate::term::{Terms, Value};
use crate::{Diagnostic, Symbol, Termination};

const MAX_STEPS_SHOWN: usize = 12;
const LONGEST_RULE_SHOWN: usize = 200;

impl Facts for Engine {
    fn vocabulary(&self) -> &Vocabulary {
        &self.grounding.vocabulary
    }

    fn terms(&self) -> &Terms {
        self.grounding.terms()
    }

    fn of(&self, predicate: PredicateId) -> impl Iterator<Item = &[Value]> {
        let given = (self.policies.as_ref()).and_then(|(_, layout)| layout.given.get(&predicate));
        let extent = self.grounding.extents[*given.unwrap_or(&predicate)];
        let facts = &self.grounding.database.relations[extent.facts];
        facts.scan(View::New).map(|row| facts.row(row))
    }
}

impl Engine {
    /// Proves that grounding ends, without grounding, or shows a cycle on which it may not.
    ///
    /// The verdict holds for the present facts together with any triples. A counter's limit that
    /// comes from a triple is taken to be a number. A program that does not pass can still
    /// run, within its budget.
    ///
    /// ```
    /// use liitu_asp::{Engine, ParseOptions, Termination};
    ///
    /// let check = |rules| {
    ///     let mut builder = Engine::builder();
    ///     builder.add_text("rules", rules, &ParseOptions::default())?;
    ///     Ok::<_, liitu_asp::Diagnostics>(builder.build()?.check_termination())
    /// };
    /// assert_eq!(check("n(0). n(X+1) :- n(X), X < 9.")?, Ok(Termination::Bounded));
    /// assert!(check("n(0). n(X+1) :- n(X).")?.is_err());
    /// # Ok::<(), liitu_asp::Diagnostics>(())
    /// ```
    pub fn check_termination(&self) -> Result<Termination, Diagnostic> {
        let rules = self.unlabelled.as_ref().unwrap_or(&self.grounding.rules);
        termination::check(rules, self).map_err(|doubt| match doubt {
            Doubt::Cycle(steps, lack) => self.describe_cycle(&steps).with_help(advice(&lack)),
            Doubt::Intricate(statement) => {
                let message = "grounding may never end: this recursion is too intricate to check";
                Diagnostic::error(self.location(statement), message)
                    .with_help(advice(&Lack::Domain))
            }
        })
    }

    fn describe_cycle(&self, steps: &[Step]) -> Diagnostic {
        let maker = match &steps[0].maker {
            Some(Maker::Source(name)) => format!("`&{name}`"),
            Some(Maker::Aggregate(function)) => format!("`#{}`", function.spelling()),
            Some(Maker::Function) => "a function term".to_owned(),
            Some(Maker::Interval) => "an interval".to_owned(),
            Some(Maker::Arithmetic) => "arithmetic".to_owned(),
            None => "a rule".to_owned(),
        };
        let mut message = format!(
            "grounding may never end: {maker} makes new values that come back to it on this cycle"
        );
        for step in steps.iter().take(MAX_STEPS_SHOWN) {
            let (from, to) = (self.argument(step.from), self.argument(step.to));
            _ = write!(message, "\n  {from} -> {to}");
            if let Some(statement) = self.statements.get(step.statement) {
                let mut rule = statement.kind.to_string();
                if let Some((end, _)) = rule.char_indices().nth(LONGEST_RULE_SHOWN) {
                    rule.replace_range(end.., "…");
                }
                _ = write!(message, " at {}: {rule}", statement.location);
            }
        }
        if let Some(more @ 1..) = steps.len().checked_sub(MAX_STEPS_SHOWN) {
            _ = write!(message, "\n  and {more} more steps");
        }
        Diagnostic::error(self.location(steps[0].statement), message)
    }

    /// `edge[2]`
    fn argument(&self, (predicate, position): (PredicateId, usize)) -> String {
        let functor = self.vocabulary().predicates[predicate].functor;
        let sign = if functor.negated { "-" } else { "" };
        match self.terms().to_symbol(functor.name) {
            Symbol::String(name) => format!("{sign}{name}[{}]", position + 1),
            property => format!("{property}[{}]", position + 1),
        }
    }
}

fn advice(lack: &Lack) -> &'static str {
    match lack {
        Lack::Domain => {
            "list the allowed values in a predicate outside the cycle and add it to one of these \
             bodies, or count the steps in an argument that a comparison limits"
        }
        Lack::Ceiling => {
            "limit the values from above by a number, as in `X < 100`; a limit that may be another \
             term counts if it is written `Max+0`"
        }
        Lack::Floor => {
            "limit the values from below by a number, as in `X >= 0`, or require that each step \
             is not negative"
        }
        Lack::Unit => {
            "the numbers may get ever finer: keep them whole with `&round`, or count the steps in \
             an argument that a comparison limits"
        }
    }
}
