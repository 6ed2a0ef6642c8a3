//! Rewrites rules so that every atom carries a label, and no rule uses what its label denies.
//!
//! Facts are stored with the number of their group, and `#mark(Group,Label)` gives each group its
//! present label. A change in what the policies say is thus an ordinary change of a few facts.

use std::collections::BTreeSet;
use std::sync::Arc;

use foldhash::HashMap;

use crate::analysis::{
    Aggregate, AggregateKind, Atom, Dependencies, Element, Head, Literal, NO_STATEMENT,
    PredicateId, Rule, Test, Theory, Vocabulary,
};
use crate::syntax::ast::{AggregateFunction, Comparator, Position, Sign};
use crate::term::{Expression, Terms, Value, Variable};

/// The predicates that labelling adds.
#[derive(Debug)]
pub(crate) struct Layout {
    /// `#mark(Group,Label)`. A rejected group has none.
    pub mark: PredicateId,
    /// `#rejected(Statement)`
    pub rejected: PredicateId,
    /// `#pairs` holds while any policy denies a pair of sources.
    pub pairs: PredicateId,
    /// `#stated(Statement)` stands in for the source of a rule without a body.
    pub stated: PredicateId,
    /// By written predicate: the one for its facts, with a group after the arguments.
    pub given: HashMap<PredicateId, PredicateId>,
    /// By written predicate: the one for its atoms, with a label after the arguments.
    pub labelled: HashMap<PredicateId, PredicateId>,
    /// The written predicate of each of those in `given` and `labelled`.
    pub written: HashMap<PredicateId, PredicateId>,
}

pub(crate) struct Labelling<'a> {
    pub vocabulary: &'a mut Vocabulary,
    pub terms: &'a mut Terms,
    /// The predicates whose atoms are wanted without labels too.
    pub wanted: BTreeSet<PredicateId>,
    /// The statements that are their own source.
    pub bodiless: &'a BTreeSet<usize>,
    /// Whether any policy can deny a pair.
    pub has_pairs: bool,
}

fn variable(variable: Variable) -> Expression {
    Expression::Variable(variable)
}

fn atom(predicate: PredicateId, arguments: impl IntoIterator<Item = Expression>) -> Atom {
    Atom {
        predicate,
        arguments: arguments.into_iter().collect(),
    }
}

fn extended(predicate: PredicateId, written: &Atom, last: Expression) -> Atom {
    atom(predicate, written.arguments.iter().cloned().chain([last]))
}

impl Labelling<'_> {
    fn predicate(&mut self, name: &str, arity: usize) -> PredicateId {
        let name = format!("#{name}{}", self.vocabulary.predicates.len());
        let functor = self.terms.functor(&name, false);
        self.vocabulary.predicates.intern(functor, arity, true)
    }

    pub(crate) fn apply(mut self, rules: &[Rule]) -> (Layout, Vec<Rule>) {
        let stated = self.predicate("stated", 1);
        let count = self.vocabulary.predicates.len();
        let dependencies = Dependencies::new(self.vocabulary, rules, self.terms);
        let mut derived = BTreeSet::new();
        for rule in rules {
            let heads = rule.head.atoms().iter().map(|atom| atom.predicate);
            derived.extend(heads.clone());
            if let Head::Theory(Theory::Heuristic(named) | Theory::Project(named), _) = rule.head {
                self.wanted.insert(named);
            }
            self.wanted
                .extend(heads.filter(|_| rule.head.definite().is_none()));
        }
        for rule in (0..count).filter_map(|predicate| self.vocabulary.consistency_rule(predicate)) {
            self.wanted.extend(
                rule.literals()
                    .filter_map(Literal::atom)
                    .map(|atom| atom.predicate),
            );
        }
        let mut layout = Layout {
            mark: self.predicate("mark", 2),
            rejected: self.predicate("rejected", 1),
            pairs: self.predicate("pairs", 0),
            stated,
            given: HashMap::default(),
            labelled: HashMap::default(),
            written: HashMap::default(),
        };
        let mut plumbing = Vec::new();
        let unlabelled = [self.vocabulary.cost, self.vocabulary.shown];
        for written in 0..count {
            if unlabelled.contains(&written) || self.vocabulary.is_sourceless(written) {
                continue;
            }
            let is_derived = derived.contains(&written);
            self.add_predicates(written, is_derived, &mut layout, &mut plumbing);
        }

        let mut rewriter = Rewriter {
            labelling: self,
            layout,
            dependencies,
            written: rules,
            rules: plumbing,
            seen: HashMap::default(),
            variables: Vec::new(),
            statement: NO_STATEMENT,
        };
        for rule in rules {
            let looks_for_absence = rule
                .body
                .iter()
                .any(|literal| matches!(literal, Literal::Atom(Sign::Not | Sign::NotNot, _)));
            if rewriter.labelling.has_pairs && (looks_for_absence || !rule.aggregates.is_empty()) {
                rewriter.rule(rule, Pairs::Allowed);
                rewriter.rule(rule, Pairs::Denied);
            } else {
                rewriter.rule(rule, Pairs::Either);
            }
        }
        (rewriter.layout, rewriter.rules)
    }

    /// Adds the predicates that stand for `written`, with the rules that connect them.
    fn add_predicates(
        &mut self,
        written: PredicateId,
        is_derived: bool,
        layout: &mut Layout,
        rules: &mut Vec<Rule>,
    ) {
        let arity = self.vocabulary.predicates[written].arity;
        let given = self.predicate("given", arity + 1);
        layout.given.insert(written, given);
        layout.written.insert(given, written);
        if !is_derived && !self.wanted.contains(&written) {
            return;
        }
        let labelled = self.predicate("labelled", arity + 1);
        layout.labelled.insert(written, labelled);
        layout.written.insert(labelled, written);

        let plain = atom(written, (0..arity).map(variable));
        let (group, label) = (variable(arity), variable(arity + 1));
        let mut add = |head: Atom, body: Vec<Atom>| {
            let body = body
                .into_iter()
                .map(|atom| Literal::Atom(Sign::Positive, atom));
            rules.push(Rule::plain(
                Head::Atoms(vec![head]),
                body.collect(),
                arity + 2,
                NO_STATEMENT,
            ));
        };
        let with_label = extended(labelled, &plain, label.clone());
        let fact = extended(given, &plain, group.clone());
        add(
            with_label.clone(),
            vec![fact, atom(layout.mark, [group, label])],
        );
        if self.wanted.contains(&written) {
            add(plain, vec![with_label]);
        }
    }
}

/// When a rewritten rule applies.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Pairs {
    /// While no policy denies a pair of sources.
    Allowed,
    /// While one does. Then `not` and aggregates see only what may be combined with the body's
    /// other sources, which costs more.
    Denied,
    /// Always, because the rule is the same in both cases.
    Either,
}

struct Rewriter<'a> {
    labelling: Labelling<'a>,
    layout: Layout,
    dependencies: Dependencies,
    written: &'a [Rule],
    rules: Vec<Rule>,
    /// By statement and written predicate: the atoms that the statement may see.
    seen: HashMap<(usize, PredicateId), PredicateId>,
    /// Of the rule being rewritten.
    variables: Vec<(Arc<str>, Position)>,
    statement: usize,
}

impl Rewriter<'_> {
    fn fresh(&mut self) -> Variable {
        self.variables.push(Default::default());
        self.variables.len() - 1
    }

    fn emit(&mut self, head: Head, body: Vec<Literal>, aggregates: Vec<Aggregate>) {
        self.rules.push(Rule {
            head,
            body,
            aggregates,
            variables: self.variables.as_slice().into(),
            statement: self.statement,
        });
    }

    /// Reads the facts of an atom, and returns the variable of their label.
    fn read_given(&mut self, written: &Atom, out: &mut Vec<Literal>) -> Variable {
        let (group, label) = (variable(self.fresh()), self.fresh());
        let fact = extended(
            self.layout.given[&written.predicate],
            written,
            group.clone(),
        );
        let mark = atom(self.layout.mark, [group, variable(label)]);
        out.extend([fact, mark].map(|atom| Literal::Atom(Sign::Positive, atom)));
        label
    }

    fn read(
        &mut self,
        written: &Atom,
        wrap: fn(Atom) -> Literal,
        out: &mut Vec<Literal>,
    ) -> Variable {
        let Some(&labelled) = self.layout.labelled.get(&written.predicate) else {
            return self.read_given(written, out);
        };
        let label = self.fresh();
        out.push(wrap(extended(labelled, written, variable(label))));
        label
    }

    /// Tests that the statement may combine the labels, and returns the variable of their union.
    fn admit(&mut self, labels: Vec<Variable>, out: &mut Vec<Literal>) -> Option<Variable> {
        let union = match labels[..] {
            [] => return None,
            [only] => only,
            _ => self.fresh(),
        };
        let statement = self.statement;
        out.push(Literal::Test(Test::Admit {
            statement,
            labels,
            union,
        }));
        Some(union)
    }

    /// The atom of a predicate that holds what the statement may see of `written`.
    fn seen(&mut self, written: &Atom) -> Atom {
        let key = (self.statement, written.predicate);
        let arity = written.arguments.len();
        if !self.seen.contains_key(&key) {
            let predicate = self.labelling.predicate("seen", arity);
            self.seen.insert(key, predicate);
            let outer = std::mem::replace(&mut self.variables, vec![Default::default(); arity]);
            let pattern = atom(written.predicate, (0..arity).map(variable));
            let mut body = Vec::new();
            let labels =
                self.literals(&[Literal::Atom(Sign::Positive, pattern.clone())], &mut body);
            self.admit(labels, &mut body);
            self.emit(
                Head::Atoms(vec![atom(predicate, pattern.arguments)]),
                body,
                Vec::new(),
            );
            self.variables = outer;
        }
        atom(self.seen[&key], written.arguments.clone())
    }

    /// Rewrites literals into `out`, and returns the variables of their labels.
    fn literals(&mut self, literals: &[Literal], out: &mut Vec<Literal>) -> Vec<Variable> {
        let mut labels = Vec::new();
        for literal in literals {
            match literal {
                Literal::Atom(_, atom) | Literal::Possible(atom)
                    if self.labelling.vocabulary.is_sourceless(atom.predicate) =>
                {
                    out.push(literal.clone());
                }
                Literal::Atom(Sign::Positive, atom) => {
                    labels.push(self.read(atom, |atom| Literal::Atom(Sign::Positive, atom), out));
                }
                Literal::Possible(atom) => labels.push(self.read(atom, Literal::Possible, out)),
                Literal::Atom(sign, atom) => out.push(Literal::Atom(*sign, self.seen(atom))),
                Literal::Call(_) | Literal::Test(_) => out.push(literal.clone()),
            }
        }
        labels
    }

    /// Rewrites a rule for one state of `#pairs`.
    fn rule(&mut self, rule: &Rule, pairs: Pairs) {
        self.variables = rule.variables.to_vec();
        self.statement = rule.statement;
        let number = Expression::Constant(self.labelling.terms.integer(rule.statement as i64));
        let mut body = vec![Literal::Atom(
            Sign::Not,
            atom(self.layout.rejected, [number.clone()]),
        )];
        let denies_pairs = atom(self.layout.pairs, []);
        match pairs {
            Pairs::Allowed => body.push(Literal::Atom(Sign::Not, denies_pairs)),
            Pairs::Denied => body.push(Literal::Atom(Sign::Positive, denies_pairs)),
            Pairs::Either => {}
        }
        let mut literals = rule.body.clone();
        if self.labelling.bodiless.contains(&rule.statement)
            && literals.iter().all(|l| l.atom().is_none())
        {
            literals.push(Literal::Atom(
                Sign::Positive,
                atom(self.layout.stated, [number]),
            ));
        }
        let is_absence = |literal: &mut Literal| {
            pairs == Pairs::Denied && matches!(literal, Literal::Atom(Sign::Not | Sign::NotNot, _))
        };
        let absences: Vec<Literal> = literals.extract_if(.., is_absence).collect();
        let labels = self.literals(&literals, &mut body);
        let own = self.admit(labels, &mut body);
        let context = if pairs == Pairs::Denied { own } else { None };

        let mut aggregates = Vec::from_iter(
            rule.aggregates
                .iter()
                .map(|aggregate| self.aggregate(aggregate, context)),
        );
        for absence in &absences {
            let absence = self.absence(absence, &mut body);
            aggregates.extend(absence.map(|aggregate| self.aggregate(&aggregate, context)));
        }
        let heads = rule.head.atoms().iter();
        let heads = Vec::from_iter(
            heads.filter_map(|atom| Some((*self.layout.labelled.get(&atom.predicate)?, atom))),
        );
        if heads.is_empty() || rule.head.definite().is_none() {
            self.emit(rule.head.clone(), body.clone(), aggregates.clone());
        }
        if heads.is_empty() {
            return;
        }
        if let (Head::Member(..), [(labelled, member)]) = (&rule.head, &heads[..]) {
            // A member can be chosen while its body fails, which a constraint must then see.
            let head = extended(*labelled, member, Expression::Constant(Value::UNLABELLED));
            let chosen = Literal::Atom(Sign::Positive, (*member).clone());
            return self.emit(Head::Atoms(vec![head]), vec![chosen], Vec::new());
        }

        let mut labels = Vec::from_iter(own);
        for aggregate in &rule.aggregates {
            let sources = self.sources_of(&rule.head, aggregate, context);
            labels.extend(sources.assigns);
            aggregates.push(sources);
        }
        let label = match rule.aggregates.is_empty() {
            true => own,
            false => self.admit(labels, &mut body),
        };
        let label = label.map_or(Expression::Constant(Value::UNLABELLED), variable);
        for (labelled, written) in heads {
            let mut body = body.clone();
            // The solver chooses the atom itself, and each body that allows it gives it a label.
            body.extend(
                rule.head
                    .definite()
                    .is_none()
                    .then(|| Literal::Atom(Sign::Positive, written.clone())),
            );
            self.emit(
                Head::Atoms(vec![extended(labelled, written, label.clone())]),
                body,
                aggregates.clone(),
            );
        }
    }

    /// A negated atom as an aggregate, which can have a condition. The body computes its
    /// arguments, since an undefined one drops the instance.
    fn absence(&mut self, literal: &Literal, body: &mut Vec<Literal>) -> Option<Aggregate> {
        let Literal::Atom(sign, written) = literal else {
            return None;
        };
        let globals = Vec::from_iter(written.arguments.iter().map(|_| self.fresh()));
        let computed = globals.iter().zip(&written.arguments);
        body.extend(
            computed.map(|(&name, term)| Literal::Test(Test::Same(variable(name), term.clone()))),
        );
        let absent = atom(written.predicate, globals.iter().copied().map(variable));
        Some(Aggregate {
            sign: *sign,
            kind: AggregateKind::Function(AggregateFunction::Count),
            guards: vec![(
                Comparator::GreaterOrEqual,
                Expression::Constant(Value::small(1)?),
            )],
            elements: vec![Element {
                tuple: Vec::new(),
                condition: vec![Literal::Atom(Sign::Positive, absent)],
            }],
            globals,
            assigns: None,
        })
    }

    /// The aggregate over what the statement may see.
    fn aggregate(&mut self, written: &Aggregate, context: Option<Variable>) -> Aggregate {
        let mut aggregate = written.clone();
        aggregate.globals.extend(context);
        for element in &mut aggregate.elements {
            let literals = std::mem::take(&mut element.condition);
            let mut labels = self.literals(&literals, &mut element.condition);
            labels.extend(context);
            self.admit(labels, &mut element.condition);
        }
        aggregate
    }

    /// The aggregate that unites the labels of all that may count towards `written`.
    fn sources_of(
        &mut self,
        head: &Head,
        written: &Aggregate,
        context: Option<Variable>,
    ) -> Aggregate {
        let mut elements = Vec::new();
        let mut add = |this: &mut Self,
                       labels: Vec<Variable>,
                       mut condition: Vec<Literal>,
                       tuple: &[Expression]| {
            if let Some(label) = this.admit(labels, &mut condition) {
                this.admit(context.into_iter().chain([label]).collect(), &mut condition);
                let tuple = [&[variable(label)], tuple].concat();
                elements.push(Element { tuple, condition });
            }
        };
        if self.dependencies.is_recursive_aggregate(head, written) {
            // Its own label would feed back into it, so every fact that it may rest on counts.
            for predicate in self.upstream(written) {
                let arity = self.labelling.vocabulary.predicates[predicate].arity;
                let pattern = atom(
                    predicate,
                    Vec::from_iter((0..arity).map(|_| variable(self.fresh()))),
                );
                let mut condition = Vec::new();
                let label = self.read_given(&pattern, &mut condition);
                add(self, vec![label], condition, &[]);
            }
        } else {
            let (shared, elements) = match written.kind {
                AggregateKind::Conditional => {
                    (&written.elements[0].condition[..], &written.elements[1..])
                }
                _ => (&[][..], &written.elements[..]),
            };
            for element in elements {
                let literals = shared.iter().chain(&element.condition);
                let literals =
                    Vec::from_iter(literals.filter_map(|literal| self.before_solving(literal)));
                let mut condition = Vec::new();
                let labels = self.literals(&literals, &mut condition);
                add(self, labels, condition, &element.tuple);
            }
        }
        Aggregate {
            sign: Sign::Positive,
            kind: AggregateKind::Labels,
            guards: Vec::new(),
            elements,
            globals: written.globals.iter().copied().chain(context).collect(),
            assigns: Some(self.fresh()),
        }
    }

    /// What grounding can tell of whether the literal may hold.
    fn before_solving(&self, literal: &Literal) -> Option<Literal> {
        match literal {
            Literal::Atom(sign, atom) if !self.dependencies.is_decided(atom.predicate) => {
                (*sign == Sign::Positive).then(|| Literal::Possible(atom.clone()))
            }
            _ => Some(literal.clone()),
        }
    }

    /// The predicates from which the aggregate's atoms may be derived.
    fn upstream(&self, aggregate: &Aggregate) -> BTreeSet<PredicateId> {
        let mut found: BTreeSet<PredicateId> =
            aggregate.atoms().map(|atom| atom.predicate).collect();
        loop {
            let before = found.len();
            for rule in self.written {
                if rule
                    .head
                    .atoms()
                    .iter()
                    .any(|atom| found.contains(&atom.predicate))
                {
                    found.extend(
                        rule.literals()
                            .filter_map(Literal::atom)
                            .map(|atom| atom.predicate),
                    );
                    found.extend(
                        self.labelling
                            .bodiless
                            .contains(&rule.statement)
                            .then_some(self.layout.stated),
                    );
                }
            }
            if found.len() == before {
                found.retain(|&predicate| !self.labelling.vocabulary.is_sourceless(predicate));
                return found;
            }
        }
    }
}
