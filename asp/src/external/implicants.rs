//! A source that reads undecided atoms, as a formula over them.
//!
//! The solver never calls a source. It gets, for each answer, the least conjunctions of those atoms
//! under which the source gives it. Monotonicity lets bisection find them.

use foldhash::HashSet;

use super::{Monotonicity, Question};
use crate::Symbol;
use crate::budget::Meter;
use crate::error::Halt;
use crate::term::{Terms, Value};

/// With more undecided atoms of no declared monotonicity, trying every subset would never end.
const MAX_NONMONOTONE: usize = 20;

/// A conjunction: the numbers of undecided atoms, each with the truth that it must have.
pub(crate) type Implicant = Vec<(usize, bool)>;

struct Atom {
    parameter: usize,
    arguments: Vec<Symbol>,
}

/// A question whose terms are known, with the atoms that are true and those that may be.
pub(crate) struct Uncertain<'a> {
    question: &'a Question,
    /// `None` while the terms are undefined.
    terms: Option<Vec<Option<Symbol>>>,
    certain: Vec<Atom>,
    undecided: Vec<Atom>,
}

impl<'a> Uncertain<'a> {
    pub(crate) fn new(question: &'a Question) -> Self {
        Self {
            question,
            terms: None,
            certain: Vec::new(),
            undecided: Vec::new(),
        }
    }

    /// Takes a tuple of the aggregate that stands for the atom: a parameter's number with the
    /// arguments of an atom, or -1 with the given terms. Tells whether it added an undecided atom.
    pub(crate) fn add(
        &mut self,
        [parameter, tuple]: [Value; 2],
        is_certain: bool,
        terms: &Terms,
    ) -> bool {
        let values = terms.as_function(tuple).map_or(&[][..], |tuple| tuple.1);
        let Some(Ok(parameter)) = parameter.as_small().map(usize::try_from) else {
            self.terms = Some(self.question.place(values, terms));
            return false;
        };
        let arguments = values.iter().map(|&value| terms.to_symbol(value)).collect();
        let list = match is_certain {
            true => &mut self.certain,
            false => &mut self.undecided,
        };
        list.push(Atom {
            parameter,
            arguments,
        });
        !is_certain
    }

    /// The truth of an undecided atom that can only help, if one is declared.
    fn favourable(&self, atom: usize) -> Option<bool> {
        let declaration = self.question.declaration();
        match declaration.monotonicity(self.undecided[atom].parameter)? {
            Monotonicity::Monotone => Some(!self.question.negated),
            Monotonicity::Antimonotone => Some(self.question.negated),
            Monotonicity::Nonmonotone => None,
        }
    }

    fn answers(&self, truths: &[bool], meter: &mut Meter) -> Result<Vec<Vec<Symbol>>, Halt> {
        let Some(terms) = &self.terms else {
            return Ok(Vec::new());
        };
        let mut extensions = vec![Vec::new(); terms.len()];
        let chosen = self.undecided.iter().zip(truths).filter(|pair| *pair.1);
        for atom in self.certain.iter().chain(chosen.map(|pair| pair.0)) {
            extensions[atom.parameter].push(&atom.arguments[..]);
        }
        // Whether a source is defined may hang on the solver's choices, so here it is just false.
        let undefined = || Vec::from_iter(self.question.negated.then(Vec::new));
        let answers = self.question.ask(terms, &extensions, meter)?;
        Ok(answers.unwrap_or_else(undefined))
    }

    /// Each assignment of the nonmonotone atoms, together with the others at their most favourable.
    fn cases(&self) -> Result<impl Iterator<Item = (Implicant, Vec<bool>)>, Halt> {
        let atoms = 0..self.undecided.len();
        let free = Vec::from_iter(atoms.clone().filter(|&it| self.favourable(it).is_none()));
        if free.len() > MAX_NONMONOTONE {
            return Err(self.question.failure(&format!(
                "it is not monotone in {} atoms that the solver decides, and {MAX_NONMONOTONE} is the most",
                free.len()
            )));
        }
        let best = Vec::from_iter(atoms.map(|atom| self.favourable(atom).unwrap_or_default()));
        Ok((0..1_u32 << free.len()).map(move |subset| {
            let case = (free.iter().enumerate()).map(|(bit, &atom)| (atom, subset >> bit & 1 == 1));
            let case: Implicant = case.collect();
            let mut truths = best.clone();
            case.iter().for_each(|&(atom, truth)| truths[atom] = truth);
            (case, truths)
        }))
    }

    /// The answers that some choice of the undecided atoms gives.
    pub(crate) fn possible_answers(&self, meter: &mut Meter) -> Result<Vec<Vec<Symbol>>, Halt> {
        let (mut seen, mut all) = (HashSet::default(), Vec::new());
        for (_, truths) in self.cases()? {
            let answers = self.answers(&truths, meter)?.into_iter();
            all.extend(answers.filter(|answer| seen.insert(answer.clone())));
            meter.has_room(all.len() * 256)?;
        }
        Ok(all)
    }

    /// Conjunctions of which one holds exactly when the source gives `answer`.
    pub(crate) fn implicants(
        &self,
        answer: &[Symbol],
        meter: &mut Meter,
    ) -> Result<Vec<Implicant>, Halt> {
        let (mut all, mut literals) = (Vec::new(), 0);
        for (case, best) in self.cases()? {
            let mut search = Search {
                uncertain: self,
                answer,
                best,
                meter,
            };
            for least in search.least_sets()? {
                let helping = least.into_iter().map(|atom| (atom, search.best[atom]));
                all.push(Vec::from_iter(case.iter().copied().chain(helping)));
                literals += all.last().map_or(0, Vec::len) + 4;
            }
            meter.has_room(literals * 32)?;
        }
        Ok(all)
    }
}

/// Looks for the least sets of atoms that give an answer by being favourable.
struct Search<'a> {
    uncertain: &'a Uncertain<'a>,
    answer: &'a [Symbol],
    best: Vec<bool>,
    meter: &'a mut Meter,
}

impl Search<'_> {
    fn suffice(&mut self, parts: [&[usize]; 2]) -> Result<bool, Halt> {
        let worst = |atom| (self.uncertain.favourable(atom)).map_or(self.best[atom], |best| !best);
        let mut truths = Vec::from_iter((0..self.best.len()).map(worst));
        for &atom in parts.into_iter().flatten() {
            truths[atom] = self.best[atom];
        }
        let answers = self.uncertain.answers(&truths, self.meter)?;
        Ok(answers.iter().any(|answer| answer == self.answer))
    }

    /// A least part of `candidates`, which suffice.
    fn shrink(&mut self, mut candidates: &[usize]) -> Result<Vec<usize>, Halt> {
        let mut needed = Vec::new();
        while !candidates.is_empty() && !self.suffice([&needed, &[]])? {
            let (mut too_few, mut enough) = (0, candidates.len());
            while too_few + 1 < enough {
                let middle = too_few.midpoint(enough);
                match self.suffice([&needed, &candidates[..middle]])? {
                    true => enough = middle,
                    false => too_few = middle,
                }
            }
            needed.push(candidates[too_few]);
            candidates = &candidates[..too_few];
        }
        Ok(needed)
    }

    /// Lawler's partition: what a set does not cover falls into parts, by the first atom of it that
    /// is missing.
    fn least_sets(&mut self) -> Result<Vec<Vec<usize>>, Halt> {
        let atoms = (0..self.best.len()).filter(|&atom| self.uncertain.favourable(atom).is_some());
        let atoms = Vec::from_iter(atoms);
        let mut found: Vec<Vec<usize>> = Vec::new();
        let mut parts: Vec<(Vec<usize>, Vec<usize>)> = vec![Default::default()];
        while let Some((missing, mut present)) = parts.pop() {
            self.meter.check()?;
            self.meter
                .has_room((parts.len() + found.len()) * (missing.len() + present.len() + 8) * 8)?;
            let is_left = |atom: &usize| !missing.contains(atom);
            let set = match found.iter().find(|set| set.iter().all(is_left)) {
                Some(known) => known.clone(),
                None => {
                    let candidates = Vec::from_iter(atoms.iter().copied().filter(is_left));
                    if !self.suffice([&candidates, &[]])? {
                        continue;
                    }
                    let set = self.shrink(&candidates)?;
                    found.push(set.clone());
                    set
                }
            };
            for atom in set {
                if !present.contains(&atom) {
                    parts.push(([&missing[..], &[atom]].concat(), present.clone()));
                    present.push(atom);
                }
            }
        }
        Ok(found)
    }
}
