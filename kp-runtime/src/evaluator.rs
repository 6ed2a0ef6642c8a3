//! A KP's rules at work: assertions go in as they change, and the writes that are due come out.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::sync::Arc;

use liitu_asp::{Budget, Diagnostic, Engine, Program, Source, Symbol};
use liitu_protocol::{Assertion, Pattern, Publisher, Quad, Stamp};

use crate::ledger::{Action, Holder, Ledger};
use crate::terms;

const SUBSCRIBE: &str = "subscribe";

/// What some changed assertions mean for the KP.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Impact {
    /// They call for a step.
    pub triggers: bool,
    /// They undid an action that had been carried out.
    pub undoes: bool,
}

pub(crate) struct Evaluator {
    name: Publisher,
    engine: Engine,
    /// What the rules read as `triple`, and as `published`.
    triples: Vec<Pattern>,
    published: Vec<Pattern>,
    /// What the rules may write, and the part of that which they may delete.
    written: Vec<Pattern>,
    deleted: Vec<Pattern>,
    /// What the rules may subscribe to, if they subscribe at all, and what they do now.
    subscribable: Option<Vec<Pattern>>,
    subscriptions: HashSet<Pattern>,
    ledger: Ledger,
    /// For each derived action that is not a triple, the reason.
    invalid: BTreeSet<String>,
    /// Whether the last evaluation was proven optimal, or why it failed.
    outcome: Result<bool, String>,
    /// Whether the engine has facts that it has not evaluated.
    stale: bool,
}

impl Evaluator {
    pub fn new(name: Publisher, programs: &[Program]) -> Result<Self, String> {
        let mut builder = Engine::builder();
        for program in programs {
            builder.add_program(program);
        }
        for action in Action::ALL {
            builder.watch(action.predicate(), 3);
        }
        builder.watch(SUBSCRIBE, 3);
        let engine = builder.build().map_err(|refusal| refusal.to_string())?;
        if !engine.writes("seal", 3).is_empty() {
            return Err("this release cannot carry out seal/3".to_owned());
        }

        let patterns = |atoms: Vec<Vec<Option<Symbol>>>| {
            terms::most_general(atoms.iter().filter_map(|atom| terms::pattern(atom)))
        };
        let heads = |action: Action| engine.writes(action.predicate(), 3);
        let subscribe_heads = engine.writes(SUBSCRIBE, 3);
        let subscribable = subscribe_heads.iter().cloned().filter_map(subscription);
        Ok(Self {
            name,
            triples: patterns(engine.reads("triple", 3)),
            published: patterns(engine.reads("published", 4)),
            written: patterns(Action::ALL.into_iter().flat_map(heads).collect()),
            deleted: patterns(heads(Action::Delete)),
            subscribable: (!subscribe_heads.is_empty()).then(|| subscribable.collect()),
            subscriptions: HashSet::new(),
            ledger: Ledger::default(),
            invalid: BTreeSet::new(),
            outcome: Ok(true),
            stale: true,
            engine,
        })
    }

    /// All that a step depends on: what the rules read, subscribe to or may write.
    pub fn patterns(&self) -> Vec<Pattern> {
        let lists = [&self.triples, &self.published, &self.written];
        let lists = lists.into_iter().chain(&self.subscribable);
        terms::most_general(lists.flatten().cloned())
    }

    /// Takes in changes to the assertions that match [`Evaluator::patterns`].
    pub fn absorb(&mut self, added: &[Assertion], removed: &[Assertion]) -> Impact {
        let mut impact = Impact::default();
        let mut sources = HashMap::new();
        // Additions go first, so that a triple whose assertion is replaced never seems absent.
        for (assertions, present) in [(added, true), (removed, false)] {
            for assertion in assertions {
                let holder = self.holder(&assertion.stamp);
                let quad = &assertion.quad;
                if holder != Holder::Other || matches(&self.deleted, quad) {
                    let undoes = self.ledger.observe(holder, quad, present);
                    impact.undoes |= undoes;
                    impact.triggers |= undoes && holder == Holder::Maintained;
                }
                if holder != Holder::Maintained {
                    let is_read = self.feed(assertion, present, &mut sources);
                    impact.triggers = impact.triggers || self.triggers(quad, is_read);
                }
            }
        }
        impact
    }

    /// Brings the actions up to date with the facts. Returns whether they changed.
    pub fn evaluate(&mut self, budget: &Budget) -> bool {
        if !std::mem::take(&mut self.stale) {
            return false;
        }
        let update = match self.engine.update(budget) {
            Ok(update) => update,
            Err(error) => {
                self.outcome = Err(error.to_string());
                return true;
            }
        };
        for (atoms, holds) in [(&update.removed, false), (&update.added, true)] {
            for atom in atoms {
                self.derive(atom, holds);
            }
        }
        let recovered = std::mem::replace(&mut self.outcome, Ok(update.optimal)).is_err();
        recovered || !update.added.is_empty() || !update.removed.is_empty()
    }

    /// Why the last evaluation's actions must not be committed.
    pub fn failure(&self) -> Option<&String> {
        self.outcome.as_ref().err().or(self.invalid.first())
    }

    pub fn timed_out(&self) -> bool {
        self.outcome == Ok(false)
    }

    /// The programs' warnings. Evaluation only adds to them.
    pub fn warnings(&self) -> &[Diagnostic] {
        self.engine.warnings()
    }

    pub fn ledger(&self) -> &Ledger {
        &self.ledger
    }

    fn holder(&self, stamp: &Stamp) -> Holder {
        match (stamp.publisher == self.name, stamp.maintained) {
            (true, true) => Holder::Maintained,
            (true, false) => Holder::Inserted,
            (false, _) => Holder::Other,
        }
    }

    /// Gives the engine what the rules read of an assertion. Returns whether they read any of it.
    fn feed(
        &mut self,
        Assertion { quad, stamp }: &Assertion,
        present: bool,
        sources: &mut HashMap<*const Stamp, Source>,
    ) -> bool {
        let triple = matches(&self.triples, quad)
            .then(|| Symbol::function("triple", terms::arguments(quad)));
        let published = matches(&self.published, quad).then(|| {
            let [subject, predicate, object] = terms::arguments(quad);
            let publisher = terms::publisher(stamp);
            Symbol::function("published", [subject, predicate, object, publisher])
        });
        for fact in triple.iter().chain(&published) {
            let source = sources
                .entry(Arc::as_ptr(stamp))
                .or_insert_with(|| Source::new(stamp.publisher.as_str(), terms::tags(stamp)));
            if present {
                self.engine.insert(fact, source);
            } else {
                self.engine.remove(fact, source);
            }
            self.stale = true;
        }
        triple.is_some() || published.is_some()
    }

    /// A KP that has failed looks at every change, since any may be the cure.
    fn triggers(&self, quad: &Quad, is_read: bool) -> bool {
        if self.subscribable.is_none() || (is_read && self.failure().is_some()) {
            return is_read;
        }
        let exact = Pattern::from(quad.clone());
        terms::generalizations(&exact).any(|pattern| self.subscriptions.contains(&pattern))
    }

    fn derive(&mut self, atom: &Symbol, holds: bool) {
        let Some((name, arguments)) = atom.as_function() else {
            return;
        };
        let Ok(arguments) = <&[Symbol; 3]>::try_from(arguments) else {
            return;
        };
        let derived = match Action::ALL.into_iter().find(|it| it.predicate() == name) {
            Some(action) => {
                terms::triple(arguments).map(|quad| self.ledger.derive(action, &quad, holds))
            }
            None => self.subscribe(arguments, holds),
        };
        if let Err(reason) = derived {
            let reason = format!("the action {atom} is not a valid triple: {reason}");
            if holds {
                self.invalid.insert(reason);
            } else {
                self.invalid.remove(&reason);
            }
        }
    }

    fn subscribe(&mut self, arguments: &[Symbol; 3], holds: bool) -> Result<(), String> {
        let pattern = subscription(arguments.clone().map(Some))
            .ok_or("each argument must be an IRI, a blank node, a literal or `any`")?;
        if holds {
            self.subscriptions.insert(pattern);
        } else {
            self.subscriptions.remove(&pattern);
        }
        Ok(())
    }
}

/// The pattern of a `subscribe` atom, in which `any` matches every term.
fn subscription(arguments: impl IntoIterator<Item = Option<Symbol>>) -> Option<Pattern> {
    let is_wildcard = |symbol: &Symbol| matches!(symbol.as_function(), Some(("any", [])));
    let arguments: Vec<_> = arguments
        .into_iter()
        .map(|argument| argument.filter(|symbol| !is_wildcard(symbol)))
        .collect();
    terms::pattern(&arguments)
}

pub(crate) fn matches(patterns: &[Pattern], quad: &Quad) -> bool {
    patterns.iter().any(|pattern| pattern.matches(quad))
}
