//! Explanations in the W3C provenance ontology.
//!
//! Assertions and atoms are entities, commits and rule instances are activities, rules are plans,
//! and publishers are agents. All but the agents are blank nodes.

use std::collections::{HashMap, HashSet};
use std::io;
use std::sync::Arc;

use liitu_kp_runtime::proof::{Derivation, Fact, Kind, Node, Proof, Rule};
use liitu_protocol::{Publisher, Seq, Timestamp};
use oxrdf::{BlankNode, Literal, NamedNode, NamedOrBlankNode, Term, Triple};
use oxrdfio::{RdfFormat, RdfSerializer};

use super::tree::place;
use super::{Change, Report, date_time, other_space, reading, time_of};

const PREFIXES: [(&str, &str); 5] = [
    ("liitu", "urn:liitu:core#"),
    ("prov", "http://www.w3.org/ns/prov#"),
    ("rdf", "http://www.w3.org/1999/02/22-rdf-syntax-ns#"),
    ("rdfs", "http://www.w3.org/2000/01/rdf-schema#"),
    ("xsd", "http://www.w3.org/2001/XMLSchema#"),
];

impl Report {
    /// The report as PROV-O, in Turtle.
    pub fn to_prov(&self) -> io::Result<Vec<u8>> {
        let mut graph = Graph::default();
        for change in self.assertions.iter().chain(&self.ended) {
            graph.assertion(&self.atom, change);
        }
        for change in &self.deletions {
            graph.deletion(&self.atom, change);
        }
        let mut serializer = RdfSerializer::from_format(RdfFormat::Turtle);
        for (name, namespace) in PREFIXES {
            let extended = serializer.with_prefix(name, namespace);
            serializer = extended.map_err(io::Error::other)?;
        }
        let mut out = serializer.for_writer(Vec::new());
        for triple in graph.descriptions.iter().flatten() {
            out.serialize_triple(triple)?;
        }
        out.finish()
    }
}

/// A blank node, which is also a place in [`Graph::descriptions`].
#[derive(Clone, Copy)]
struct Id(usize);

impl From<Id> for BlankNode {
    fn from(id: Id) -> Self {
        Self::new_unchecked(format!("n{}", id.0))
    }
}

impl From<Id> for Term {
    fn from(id: Id) -> Self {
        BlankNode::from(id).into()
    }
}

#[derive(Default)]
struct Graph {
    /// The triples of each subject.
    descriptions: Vec<Vec<Triple>>,
    agents: HashSet<Term>,
    /// By the other space that they were made in, if any.
    commits: HashMap<(Option<Arc<str>>, Seq, Publisher), Id>,
    facts: HashMap<Fact, Id>,
    rules: HashMap<Rule, Id>,
}

/// A term of one of the [`PREFIXES`].
fn name(prefixed: &str) -> NamedNode {
    let expanded = PREFIXES.iter().find_map(|(prefix, namespace)| {
        let local = prefixed.strip_prefix(prefix)?.strip_prefix(':')?;
        Some(format!("{namespace}{local}"))
    });
    NamedNode::new_unchecked(expanded.expect("the prefix is listed"))
}

impl Graph {
    fn resource(&mut self, classes: &[&str]) -> Id {
        let id = Id(self.descriptions.len());
        self.descriptions.push(Vec::new());
        for class in classes {
            self.add(id, "rdf:type", name(class));
        }
        id
    }

    fn add(&mut self, subject: Id, property: &str, object: impl Into<Term>) {
        let triple = Triple::new(BlankNode::from(subject), name(property), object);
        self.descriptions[subject.0].push(triple);
    }

    fn add_texts(&mut self, subject: Id, property: &str, texts: &[String]) {
        for text in texts {
            self.add(subject, property, Literal::from(text.as_str()));
        }
    }

    fn add_time(&mut self, subject: Id, property: &str, time: Option<Timestamp>) {
        if let Some(time) = time.and_then(date_time) {
            let literal = Literal::new_typed_literal(time.to_string(), name("xsd:dateTime"));
            self.add(subject, property, literal);
        }
    }

    fn agent(&mut self, publisher: &Publisher) -> Term {
        let agent = publisher.iri().as_rdf().into_owned();
        if self.agents.insert(agent.clone())
            && let Ok(subject) = NamedOrBlankNode::try_from(agent.clone())
        {
            let label = Literal::from(publisher.as_str());
            self.descriptions.push(vec![
                Triple::new(subject.clone(), name("rdf:type"), name("prov:Agent")),
                Triple::new(subject, name("rdfs:label"), label),
            ]);
        }
        agent
    }

    fn commit(&mut self, publisher: &Publisher, seq: Seq, time: Option<Timestamp>) -> Id {
        self.commit_in(None, publisher, seq, time)
    }

    fn commit_in(
        &mut self,
        space: Option<Arc<str>>,
        publisher: &Publisher,
        seq: Seq,
        time: Option<Timestamp>,
    ) -> Id {
        let key = (space, seq, publisher.clone());
        if let Some(&known) = self.commits.get(&key) {
            return known;
        }
        let commit = self.resource(&["prov:Activity", "liitu:Commit"]);
        let agent = self.agent(publisher);
        self.add(commit, "liitu:seq", Literal::from(seq.0));
        self.add(commit, "prov:wasAssociatedWith", agent);
        self.add_time(commit, "prov:endedAtTime", time);
        if let Some(space) = &key.0 {
            self.add(commit, "liitu:source", Literal::from(&**space));
        }
        self.commits.insert(key, commit);
        commit
    }

    /// An entity for an atom, which names the triple if the atom is about one.
    fn entity(&mut self, atom: &str) -> Id {
        let entity = self.resource(&["prov:Entity"]);
        self.add(entity, "rdfs:label", Literal::from(atom));
        if let Some((quad, source)) = reading(atom) {
            self.add(entity, "rdf:subject", quad.subject.as_rdf());
            self.add(entity, "rdf:predicate", quad.predicate.as_rdf());
            self.add(entity, "rdf:object", quad.object.as_rdf());
            if let Some(source) = source.and_then(|it| it.to_rdf()) {
                self.add(entity, "liitu:source", source);
            }
        }
        entity
    }

    fn node(&mut self, node: &Node) -> Id {
        let entity = self.entity(&node.atom);
        match node.kind {
            Kind::External => self.add(entity, "rdf:type", name("liitu:ExternalAtom")),
            Kind::Time => self.add(entity, "rdf:type", name("liitu:Time")),
            _ => {}
        }
        entity
    }

    fn attribute(
        &mut self,
        entity: Id,
        publisher: &Publisher,
        commit: Id,
        time: Option<Timestamp>,
    ) {
        let agent = self.agent(publisher);
        self.add(entity, "rdf:type", name("liitu:Assertion"));
        self.add(entity, "prov:wasAttributedTo", agent);
        self.add(entity, "prov:wasGeneratedBy", commit);
        self.add_time(entity, "prov:generatedAtTime", time);
    }

    fn assertion(&mut self, atom: &str, change: &Change) {
        let entity = self.entity(atom);
        let stamp = &change.stamp;
        let commit = self.commit(&stamp.publisher, stamp.seq, Some(stamp.time));
        self.attribute(entity, &stamp.publisher, commit, Some(stamp.time));
        self.add_texts(entity, "liitu:tag", &super::tag_texts(&stamp.tags));
        if let Some(end) = &change.until {
            let commit = self.commit(&end.publisher, end.seq, Some(end.time));
            self.add(entity, "prov:wasInvalidatedBy", commit);
        }
        if let Some(explanation) = &change.derivation {
            let action = self.proof(&explanation.proof);
            self.add(entity, "prov:wasDerivedFrom", action);
        }
    }

    fn deletion(&mut self, atom: &str, change: &Change) {
        let entity = self.entity(atom);
        let stamp = &change.stamp;
        let commit = self.commit(&stamp.publisher, stamp.seq, Some(stamp.time));
        self.add(entity, "prov:wasInvalidatedBy", commit);
        if let Some(explanation) = &change.derivation {
            let action = self.proof(&explanation.proof);
            self.add(commit, "prov:used", action);
        }
    }

    /// Returns the entity of the proof's first node.
    fn proof(&mut self, proof: &Proof) -> Id {
        let entities = Vec::from_iter(proof.nodes().iter().map(|node| self.node(node)));
        for (node, &entity) in proof.nodes().iter().zip(&entities) {
            for &source in &node.sources {
                let fact = self.fact(&proof.facts()[source]);
                self.add(entity, "prov:hadPrimarySource", fact);
                self.add(entity, "prov:wasDerivedFrom", fact);
            }
            for derivation in &node.derivations {
                let premises = Vec::from_iter(derivation.premises.iter().map(|&it| entities[it]));
                self.derivation(entity, derivation, &premises);
            }
            if node.cut {
                self.add(entity, "liitu:cut", Literal::from(true));
            }
        }
        entities[0]
    }

    fn derivation(&mut self, mut entity: Id, derivation: &Derivation, premises: &[Id]) {
        if let Some(via) = &derivation.via {
            let statement = self.fact(via);
            self.add(entity, "prov:wasDerivedFrom", statement);
            entity = statement;
        }
        for &premise in premises {
            self.add(entity, "prov:wasDerivedFrom", premise);
        }
        if derivation.via.is_some() {
            return;
        }
        // An entity is generated once, but an atom may have many derivations.
        let activity = self.resource(&["prov:Activity"]);
        for &premise in premises {
            let qualified = self.resource(&["prov:Derivation"]);
            self.add(qualified, "prov:entity", premise);
            self.add(qualified, "prov:hadActivity", activity);
            self.add(entity, "prov:qualifiedDerivation", qualified);
            self.add(activity, "prov:used", premise);
        }
        self.add(entity, "prov:wasInfluencedBy", activity);
        self.add_texts(activity, "liitu:absent", &derivation.absent);
        for (variable, value) in &derivation.bindings {
            let binding = Literal::from(format!("{variable} = {value}"));
            self.add(activity, "liitu:binding", binding);
        }
        if derivation.chosen {
            self.add(activity, "liitu:chosen", Literal::from(true));
        }
        if let Some(rule) = &derivation.rule {
            let association = self.resource(&["prov:Association"]);
            let plan = self.rule(rule);
            self.add(association, "prov:hadPlan", plan);
            self.add(activity, "prov:qualifiedAssociation", association);
        }
    }

    fn rule(&mut self, rule: &Rule) -> Id {
        if let Some(&known) = self.rules.get(rule) {
            return known;
        }
        let plan = self.resource(&["prov:Entity", "prov:Plan"]);
        let location = place(rule.file.as_deref(), rule.line);
        self.add(plan, "prov:value", Literal::from(rule.text.as_str()));
        self.add(plan, "liitu:location", Literal::from(location));
        self.add_texts(plan, "liitu:tag", &rule.tags);
        self.rules.insert(rule.clone(), plan);
        plan
    }

    fn fact(&mut self, fact: &Fact) -> Id {
        if let Some(&known) = self.facts.get(fact) {
            return known;
        }
        let entity = self.entity(&fact.atom);
        let publisher = fact.publisher.as_deref().and_then(|it| it.parse().ok());
        if let (Some(publisher), Some(seq)) = (publisher, fact.seq) {
            let commit = self.commit_in(other_space(fact), &publisher, Seq(seq), time_of(fact));
            self.attribute(entity, &publisher, commit, time_of(fact));
        } else {
            let location = place(fact.file.as_deref(), fact.line);
            self.add(entity, "liitu:location", Literal::from(location));
        }
        self.add_texts(entity, "liitu:tag", &fact.tags);
        self.facts.insert(fact.clone(), entity);
        entity
    }
}
