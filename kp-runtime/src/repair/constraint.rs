//! One integrity constraint: where its premises hold, one of its ways must.

use liitu_asp::Symbol;
use liitu_protocol::{Pattern, Result, Term};

use super::Case;
use super::tree::Node;

/// A subject, a predicate and an object as they are written, each a variable or a constant.
pub(super) type Triple = [String; 3];

/// Triples that must all hold, and literals that no repair can affect.
#[derive(Clone, Debug, Default)]
pub(super) struct Conjunction {
    pub triples: Vec<Triple>,
    pub guards: Vec<String>,
}

/// One way to meet a constraint.
#[derive(Clone, Debug)]
pub(super) struct Way {
    pub triple: Triple,
    pub condition: Conjunction,
    /// The variables of which any values will do.
    pub witnesses: Vec<String>,
}

#[derive(Clone, Debug)]
pub(super) struct Constraint {
    pub name: String,
    pub file: String,
    pub line: usize,
    pub premises: Conjunction,
    /// The variables whose values make a case.
    pub variables: Vec<String>,
    pub ways: Vec<Way>,
}

impl Way {
    /// Whether it is one definite triple.
    pub(super) fn is_plain(&self) -> bool {
        let Conjunction { triples, guards } = &self.condition;
        triples.is_empty() && guards.is_empty() && self.witnesses.is_empty()
    }

    pub(super) fn triples(&self) -> impl Iterator<Item = &Triple> {
        [&self.triple].into_iter().chain(&self.condition.triples)
    }
}

impl Constraint {
    /// Reads a statement that is known to be safe.
    pub(super) fn read(statement: Node<'_>) -> Result<Self> {
        let mut reader = Reader::default();
        let (absent, present): (Vec<_>, Vec<_>) = (statement.children("body").into_iter())
            .partition(|literal| literal.is_triple() && literal.word("negation") == Some("not"));
        let mut premises = reader.conjunction(&present)?;
        let variables = reader.variables.clone();

        let mut ways = Vec::new();
        for literal in absent {
            ways.push(reader.way(literal, &[])?);
        }
        let heads = match statement.child("head") {
            Some(head) if head.class() == "Disjunction" => head.children("element"),
            head => Vec::from_iter(head),
        };
        for head in heads {
            let literal = head.child("literal").unwrap_or(head);
            let is_positive = literal.value("negation").is_none();
            if is_positive && literal.is_triple() {
                ways.push(reader.way(literal, &head.children("condition"))?);
            } else if is_positive && head.class() == "Comparison" {
                premises.guards.push(format!("not {}", head.text()?));
            } else {
                return Err(head.fault(
                    "the head of a constraint has only triples and comparisons, with `;` between \
                     the alternatives",
                ));
            }
        }
        let (file, line) = (statement.file().to_owned(), statement.line());
        Ok(Self {
            name: tagged_name(statement).unwrap_or_else(|| format!("{file}:{line}")),
            file,
            line,
            premises,
            variables,
            ways,
        })
    }

    /// The case in which the variables have these values.
    pub(super) fn case(&self, values: &[Symbol]) -> Case {
        let term = |text: &String| {
            let term = match self.variables.iter().position(|name| name == text) {
                Some(place) => values.get(place)?.to_rdf(),
                None => text.parse::<Symbol>().ok()?.to_rdf(),
            };
            term.map(Term::from)
        };
        let pattern = |[subject, predicate, object]: &Triple| {
            Pattern::new(term(subject), term(predicate), term(object))
        };
        let alternative = |way: &Way| way.triples().map(pattern).collect();
        Case {
            constraint: self.name.clone(),
            premises: self.premises.triples.iter().map(pattern).collect(),
            alternatives: self.ways.iter().map(alternative).collect(),
        }
    }
}

fn tagged_name(statement: Node<'_>) -> Option<String> {
    let mut tags = statement.children("tag").into_iter();
    let tag = tags.find(|tag| tag.word("name") == Some("name"))?;
    Some(tag.child("argument")?.word("value")?.to_owned())
}

/// Gathers variables, and gives a name to each `_` in a triple.
#[derive(Default)]
struct Reader {
    variables: Vec<String>,
    unnamed: usize,
}

impl Reader {
    fn conjunction(&mut self, literals: &[Node<'_>]) -> Result<Conjunction> {
        let mut conjunction = Conjunction::default();
        for &literal in literals {
            if !literal.is_triple() {
                conjunction.guards.push(literal.text()?);
                let variables = literal.all("Variable").into_iter();
                let names = variables.filter_map(|variable| variable.word("name"));
                names.filter(|&it| it != "_").for_each(|it| self.meet(it));
            } else if literal.value("negation").is_none() {
                conjunction.triples.push(self.triple(literal)?);
            } else {
                return Err(literal.fault("a triple can have one `not`, and only in the body"));
            }
        }
        Ok(conjunction)
    }

    fn way(&mut self, atom: Node<'_>, condition: &[Node<'_>]) -> Result<Way> {
        let known = self.variables.len();
        Ok(Way {
            triple: self.triple(atom)?,
            condition: self.conjunction(condition)?,
            witnesses: self.variables.split_off(known),
        })
    }

    fn triple(&mut self, atom: Node<'_>) -> Result<Triple> {
        let mut terms = Vec::new();
        for argument in atom.children("argument") {
            terms.push(self.term(argument)?);
        }
        if let Some(iri @ oxrdf::Term::NamedNode(_)) = atom.value("predicate") {
            terms.insert(terms.len().min(1), Symbol::from(iri.as_ref()).to_string());
        }
        let is_affirmed = atom.value("classicalNegation").is_none();
        let triple = terms.try_into().ok().filter(|_| is_affirmed);
        triple.ok_or_else(|| atom.fault("a triple in a constraint takes no pool and no `-`"))
    }

    fn term(&mut self, term: Node<'_>) -> Result<String> {
        let is_negated_constant = term.word("operator") == Some("-")
            && term.child("left").is_none()
            && term.child("right").map(Node::class) == Some("Constant");
        match term.class() {
            "Variable" => {
                let mut name = term.text()?;
                if name == "_" {
                    self.unnamed += 1;
                    name = format!("_Any{}", self.unnamed);
                }
                self.meet(&name);
                Ok(name)
            }
            "Constant" => term.text(),
            "Operation" if is_negated_constant => term.text(),
            _ => Err(term.fault(
                "a triple in a constraint has only variables and constants; compute a value \
                 with `=`, as in `Next = N + 1`",
            )),
        }
    }

    fn meet(&mut self, variable: &str) {
        if !self.variables.iter().any(|known| known == variable) {
            self.variables.push(variable.into());
        }
    }
}
