//! Holds a program to an oracle in every way that the engine can run it.

use std::collections::BTreeSet;
use std::ops::ControlFlow;

use liitu_asp::{Engine, Error, ExternalSources, ParseOptions, Program, Source, Symbol};
use liitu_testsuite::{Answer, Verdict};

use crate::explanations::check_proof;
use crate::{answers, budget, builder};

const WHITELIST: &str = include_str!("../../../kp-runtime/std/whitelist.lp");

pub(crate) struct Case<'a> {
    pub rules: &'a str,
    pub sources: &'a ExternalSources,
    /// The facts that come and go.
    pub facts: &'a [&'a str],
    /// The predicates that the rules show.
    pub shown: &'a [(&'a str, usize)],
    /// The starts of the atoms that belong to the witness, and so tell no answer sets apart.
    pub witness: &'a [&'a str],
}

impl Case<'_> {
    fn engine(&self, governed: bool) -> Engine {
        let show = |(name, arity): &(&str, usize)| format!("#show {name}/{arity}.");
        let mut builder = builder(&format!(
            "{}\n{}",
            self.rules,
            String::from_iter(self.shown.iter().map(show))
        ));
        builder.external_sources(self.sources);
        for &(name, arity) in self.shown {
            builder.watch(name, arity);
        }
        if governed {
            let policy = Program::parse("policy", WHITELIST, &ParseOptions::default()).unwrap();
            builder.add_policies(&[policy]).inherit(&["prov"]);
        }
        builder
            .build()
            .unwrap_or_else(|error| panic!("{error}\n{}", self.rules))
    }

    fn regular(&self, answers: &[Answer]) -> Vec<Answer> {
        let is_regular = |atom: &&String| !self.witness.iter().any(|start| atom.starts_with(start));
        let regular = |answer: &Answer| {
            Answer::new(
                answer.shown.iter().filter(is_regular).cloned(),
                &answer.costs,
            )
        };
        let mut all = Vec::from_iter(answers.iter().map(regular));
        all.sort();
        all
    }

    /// Follows changes of the facts with and without a policy. The oracle gets the present facts,
    /// and gives every answer set with every witness. Returns how many answer sets were compared.
    pub(crate) fn check(
        &self,
        seed: u64,
        mut oracle: impl FnMut(&[&str]) -> Option<Vec<Answer>>,
        mut also: impl FnMut(&mut Engine, &[Answer], &str),
    ) -> usize {
        let mut rng = fastrand::Rng::with_seed(seed);
        let mut engines = [false, true].map(|governed| (self.engine(governed), BTreeSet::new()));
        let (mut present, mut log, mut compared) = (Vec::new(), String::new(), 0);
        for _ in 0..4 {
            for (nth, &fact) in self.facts.iter().enumerate().filter(|_| rng.bool()) {
                let tag = format!("prov({})", nth % 2).parse().unwrap();
                let (atom, source) = (fact.parse().unwrap(), Source::new("test", vec![tag]));
                let was_present = present.extract_if(.., |it| *it == fact).count() > 0;
                present.extend((!was_present).then_some(fact));
                for (engine, _) in &mut engines {
                    match was_present {
                        true => engine.remove(&atom, &source),
                        false => engine.insert(&atom, &source),
                    }
                }
            }
            log += &format!("\nfacts {present:?}");
            let Some(expected) = oracle(&present) else {
                continue;
            };
            for (nth, (engine, watched)) in engines.iter_mut().enumerate() {
                let context = format!("seed {seed}, engine {nth}:\n{}{log}", self.rules);
                if rng.usize(..10) == 0 {
                    let starved = engine.update(&budget().with_memory(rng.usize(..20_000)));
                    starved
                        .iter()
                        .for_each(|update| crate::incremental::apply(update, watched));
                }
                follow(engine, watched, &expected, &context);
                compared += self.enumerate(engine, &expected, &context);
                also(engine, &expected, &context);
            }
            let ground = engines[0]
                .0
                .ground(&budget())
                .unwrap()
                .to_program()
                .to_string();
            let context = format!("seed {seed}:\n{}{log}\nground:\n{ground}", self.rules);
            let mut engine = builder(&ground);
            engine.external_sources(self.sources);
            let mut engine = engine
                .build()
                .unwrap_or_else(|error| panic!("{error}\n{context}"));
            let Verdict::Answers(found) = answers(&mut engine, 0) else {
                panic!("{context}");
            };
            let mut wanted = self.regular(&expected);
            wanted.dedup();
            let distinct = |mut answers: Vec<Answer>| {
                answers.dedup();
                answers
            };
            assert_eq!(distinct(self.regular(&found)), wanted, "{context}");
        }
        compared
    }

    fn enumerate(&self, engine: &mut Engine, expected: &[Answer], context: &str) -> usize {
        let mut found = Vec::new();
        let all = engine.answer_sets(0, &budget(), |answer| {
            let shown = answer.shown();
            for atom in shown.iter().filter(|_| found.len() < 3) {
                let explanation = answer.explain(atom, 10_000, &budget()).unwrap();
                let explanation =
                    explanation.unwrap_or_else(|| panic!("{atom} is not explained\n{context}"));
                if let Err(flaw) = check_proof(&explanation, 0, &mut Vec::new()) {
                    panic!(
                        "{atom} in {}: {flaw}\n{context}",
                        Vec::from_iter(shown.iter().map(Symbol::to_string)).join(" ")
                    );
                }
            }
            found.push(Answer::new(
                shown.iter().map(Symbol::to_string),
                answer.costs(),
            ));
            ControlFlow::Continue(())
        });
        assert!(all.unwrap().exhausted, "{context}");
        let mut wanted = self.regular(expected);
        wanted.dedup();
        assert_eq!(self.regular(&found), wanted, "{context}");
        let Verdict::Answers(first) = answers(engine, 1) else {
            panic!("{context}");
        };
        assert_eq!(first.len(), wanted.len().min(1), "{context}");
        for answer in found.iter().chain(&first) {
            assert!(expected.contains(answer), "{answer:?} is wrong\n{context}");
        }
        found.len()
    }
}

fn follow(engine: &mut Engine, watched: &mut BTreeSet<String>, expected: &[Answer], context: &str) {
    match engine.update(&budget()) {
        Ok(update) => {
            crate::incremental::apply(&update, watched);
            let is_found = expected
                .iter()
                .any(|answer| answer.shown.iter().eq(&*watched));
            assert!(is_found, "{watched:?} is not among {expected:?}\n{context}");
        }
        Err(Error::NoAnswerSet { .. }) => {
            assert_eq!(expected, [], "{context}");
            let conflict = engine.conflict(&budget()).unwrap();
            assert!(conflict.is_some_and(|it| !it.rules.is_empty()), "{context}");
        }
        Err(error) => panic!("{error}\n{context}"),
    }
}

/// The facts as statements.
pub(crate) fn stated(facts: &[&str]) -> String {
    facts.iter().map(|fact| format!("{fact}. ")).collect()
}
