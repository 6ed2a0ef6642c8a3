//! Explanations as text for people.
//!
//! The branches under an atom are alternatives, and those under a rule are all needed.

use std::collections::{BTreeMap, HashMap, VecDeque};
use std::fmt::{self, Display, Formatter};

use liitu_kp_runtime::proof::{Derivation, Ended, Fact, Kind, Node, Proof, Rule};
use liitu_protocol::{Publisher, Seq, Timestamp};

use super::{Change, Ending, Explanation, Report, WhyNot, date_time, tag_texts, time_of};

/// A deeper branch goes on in a tree of its own, so that lines stay readable.
const DEEPEST: usize = 12;
const MAX_SETS: usize = 20;

pub(super) struct Branch {
    label: String,
    pub children: Vec<Branch>,
}

impl Branch {
    pub(super) fn leaf(label: impl Into<String>) -> Self {
        Self {
            label: label.into(),
            children: Vec::new(),
        }
    }

    /// Users' text stays on its line, and cannot act on the terminal.
    pub(super) fn write(&self, out: &mut Formatter<'_>, indent: &str) -> fmt::Result {
        writeln!(out, "{}", one_line(&self.label))?;
        for (place, child) in self.children.iter().enumerate() {
            let is_last = place + 1 == self.children.len();
            let (joint, rail) = if is_last {
                ("└─", "  ")
            } else {
                ("├─", "│ ")
            };
            write!(out, "{indent}{joint} ")?;
            child.write(out, &format!("{indent}{rail} "))?;
        }
        Ok(())
    }
}

/// Unfolds each node of a proof once.
struct Unfolding<'a> {
    proof: &'a Proof,
    shown: Vec<bool>,
    deferred: VecDeque<usize>,
}

impl Unfolding<'_> {
    fn premise(&mut self, place: usize, depth: usize) -> Branch {
        let node = &self.proof.nodes()[place];
        let is_bare = |way: &Derivation| way.rule.is_none() && way.premises.is_empty();
        if node.derivations.iter().all(is_bare) && node.sources.len() <= 1 {
            self.node(place, depth)
        } else if std::mem::replace(&mut self.shown[place], true) {
            Branch::leaf(format!("{}, explained elsewhere", name(node)))
        } else if depth > DEEPEST {
            self.deferred.push_back(place);
            Branch::leaf(format!("{}, explained below", name(node)))
        } else {
            self.node(place, depth)
        }
    }

    fn node(&mut self, place: usize, depth: usize) -> Branch {
        let node = &self.proof.nodes()[place];
        let facts = self.proof.facts();
        let stated = |&fact: &usize| format!("f{}: {}", fact + 1, origin(&facts[fact]));
        let mut children = Vec::from_iter(node.sources.iter().map(stated).map(Branch::leaf));
        for derivation in informative(self.proof, place) {
            children.push(self.derivation(node.kind, derivation, depth));
        }
        for alternative in children.iter_mut().skip(1) {
            alternative.label.insert_str(0, "or ");
        }
        if !matches!(node.kind, Kind::Atom | Kind::Time | Kind::Value) && children.len() == 1 {
            children = children.remove(0).children;
        }
        if !node.sealed_for.is_empty() {
            let readers = node.sealed_for.join(", ");
            children.push(Branch::leaf(format!(
                "sealed for {readers}; its reasons are withheld"
            )));
        } else if node.cut {
            children.push(Branch::leaf("… cut: reasons may be missing here"));
        }
        let label = match (node.kind, &node.when) {
            (Kind::External, _) => format!("{}, as its source says", node.atom),
            (_, Some(when)) => format!("{}: {when}", node.atom),
            _ if node.remembered => format!("it rested on {}", node.atom),
            _ => name(node),
        };
        Branch { label, children }
    }

    fn derivation(&mut self, kind: Kind, derivation: &Derivation, depth: usize) -> Branch {
        let mut branch = Branch::leaf(match (&derivation.rule, &derivation.via) {
            (Some(rule), _) if kind == Kind::Time => format!("no earlier, by {}", describe(rule)),
            (None, _) if kind == Kind::Time => "nothing needs it to be later".to_owned(),
            (None, _) if kind == Kind::Value => "no constraint holds it".to_owned(),
            (Some(rule), _) if derivation.chosen => format!("chosen under {}", describe(rule)),
            (Some(rule), _) if kind == Kind::Value => format!("held by {}", describe(rule)),
            (Some(rule), _) => format!("by {}", describe(rule)),
            (None, Some(via)) => format!("{}, as derived from", origin(via)),
            (None, None) => "because".to_owned(),
        });
        branch.children.extend(bindings(&derivation.bindings));
        for &premise in &derivation.premises {
            let mut child = self.premise(premise, depth + 1);
            if self.proof.nodes()[premise].kind == Kind::Tuple {
                let is_read = kind == Kind::External;
                let verb = if is_read { "reading " } else { "counting " };
                child.label.insert_str(0, verb);
            }
            branch.children.push(child);
        }
        let absent = derivation.absent.iter();
        let absent = absent.map(|atom| Branch::leaf(format!("not {atom}")));
        branch.children.extend(absent);
        branch
    }
}

/// A node's derivations, without the alternatives that hold only because the node does. Rules for
/// equivalence and symmetry give many of those.
fn informative(proof: &Proof, place: usize) -> Vec<&Derivation> {
    let nodes = proof.nodes();
    let own = &nodes[place];
    if own.kind != Kind::Atom || own.sources.len() + own.derivations.len() < 2 {
        return own.derivations.iter().collect();
    }
    let mut holds = vec![false; nodes.len()];
    let follows = |way: &Derivation, holds: &[bool]| way.premises.iter().all(|&it| holds[it]);
    let mut has_changed = true;
    while std::mem::take(&mut has_changed) {
        // Premises tend to come after their conclusions.
        for (other, node) in nodes.iter().enumerate().rev() {
            let is_given = node.cut || !node.sources.is_empty() || node.derivations.is_empty();
            if other != place
                && !holds[other]
                && (is_given || node.derivations.iter().any(|way| follows(way, &holds)))
            {
                holds[other] = true;
                has_changed = true;
            }
        }
    }
    let is_needed = |nth: usize| nth == 0 && own.sources.is_empty();
    let ways = own.derivations.iter().enumerate();
    let ways = ways.filter(|(nth, way)| is_needed(*nth) || follows(way, &holds));
    ways.map(|(_, way)| way).collect()
}

pub(super) fn bindings(bindings: &BTreeMap<String, String>) -> Option<Branch> {
    let values = bindings
        .iter()
        .map(|(name, value)| format!("{name} = {value}"));
    let values = Vec::from_iter(values).join(", ");
    (!values.is_empty()).then(|| Branch::leaf(format!("with {values}")))
}

/// A time reads `time start(a) = 30`. Its value is a number, so it follows the last comma.
fn name(node: &Node) -> String {
    let arguments = node
        .atom
        .strip_prefix("dl(")
        .and_then(|it| it.strip_suffix(')'));
    match arguments.and_then(|it| it.rsplit_once(',')) {
        Some((variable, time)) if node.kind == Kind::Time => format!("time {variable} = {time}"),
        Some((variable, value)) if node.kind == Kind::Value => {
            format!("value {variable} = {value}")
        }
        _ => node.atom.clone(),
    }
}

impl Display for Explanation {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        let mut unfolding = Unfolding {
            proof: &self.proof,
            shown: vec![false; self.proof.nodes().len()],
            deferred: VecDeque::from([0]),
        };
        unfolding.shown[0] = true;
        while let Some(root) = unfolding.deferred.pop_front() {
            unfolding.node(root, 0).write(out, "")?;
        }
        if !self.sources.is_empty() {
            self.write_source_sets(out)?;
            writeln!(out, "Polynomial: {}", one_line(&self.polynomial))?;
        }
        if self.cut {
            writeln!(out, "This explanation is cut.")?;
        }
        Ok(())
    }
}

impl Explanation {
    fn write_source_sets(&self, out: &mut Formatter<'_>) -> fmt::Result {
        let numbers: HashMap<&Fact, usize> = self.proof.facts().iter().zip(1..).collect();
        write!(out, "Source sets ({}):", self.sources.len())?;
        for set in self.sources.iter().take(MAX_SETS) {
            let known = set.iter().filter_map(|fact| numbers.get(fact));
            let names = Vec::from_iter(known.map(|number| format!("f{number}")));
            write!(out, " {{{}}}", names.join(", "))?;
        }
        let more = if self.sources.len() > MAX_SETS {
            " …"
        } else {
            ""
        };
        writeln!(out, "{more}")
    }
}

impl Display for Report {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        let verdict = if self.assertions.is_empty() {
            "does not hold"
        } else {
            "holds"
        };
        writeln!(
            out,
            "{} {verdict} at commit {}.",
            one_line(&self.atom),
            self.seq
        )?;
        if let Some(ending) = &self.ended_by {
            write!(out, "\n{ending}")?;
        }
        if let Some(attempts @ [_, ..]) = self.why_not.as_deref() {
            write!(out, "\n{}", WhyNot(attempts))?;
        }
        if !self.unanswered.is_empty() {
            let names = Vec::from_iter(self.unanswered.iter().map(Publisher::as_str));
            let names = one_line(&names.join(", "));
            writeln!(out, "\nThese KPs did not say why not: {names}.")?;
        }
        let asserted = self.assertions.iter().chain(&self.ended).map(|change| {
            let verb = if change.stamp.maintained {
                "Maintained"
            } else {
                "Asserted"
            };
            (verb, change)
        });
        for (verb, change) in asserted.chain(self.deletions.iter().map(|it| ("Deleted", it))) {
            writeln!(out, "\n{verb} {}", one_line(&heading(change)))?;
            write_reasons(change, out)?;
        }
        if self.cut {
            writeln!(out, "\nEarlier assertions or deletions are left out.")?;
        }
        Ok(())
    }
}

/// The current derivation comes first. The recorded one follows, unless it is the same.
fn write_reasons(change: &Change, out: &mut Formatter<'_>) -> fmt::Result {
    let recorded = change.derivation.as_ref().map(Explanation::to_string);
    match &change.current {
        None => {}
        Some(None) => writeln!(out, "Its KP does not say why it holds now.")?,
        Some(Some(current)) => {
            let current = current.to_string();
            if recorded.as_ref() == Some(&current) {
                return out.write_str(&current);
            }
            writeln!(out, "Why it holds now:\n{current}")?;
        }
    }
    let Some(recorded) = recorded else {
        return Ok(());
    };
    if change.current.is_some() {
        writeln!(out, "Why it was asserted, in commit {}:", change.stamp.seq)?;
    }
    out.write_str(&recorded)
}

impl Display for Ending {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        let ending = commit(self.publisher.as_str(), self.seq, Some(self.time));
        let mut tree = Branch::leaf(format!("It was ended {ending}"));
        if let Some(cause) = &self.cause {
            let what = if cause.changed_rules {
                "rules"
            } else {
                "input"
            };
            let change = commit(cause.publisher.as_str(), cause.seq, Some(cause.time));
            let doubt = if cause.presumed { "presumably " } else { "" };
            let mut branch =
                Branch::leaf(format!("{doubt}because of a change to its {what} {change}"));
            for (verb, atoms) in [("removed", &cause.removed), ("added", &cause.added)] {
                let leaves = atoms.iter().map(|it| Branch::leaf(format!("{verb} {it}")));
                branch.children.extend(leaves);
            }
            tree.children.push(branch);
        }
        tree.write(out, "")
    }
}

fn heading(Change { stamp, until, .. }: &Change) -> String {
    let mut text = commit(stamp.publisher.as_str(), stamp.seq, Some(stamp.time));
    text += &tagged(&tag_texts(&stamp.tags));
    if let Some(end) = until {
        let ending = commit(end.publisher.as_str(), end.seq, Some(end.time));
        text += &format!("; ended {ending}");
    }
    text
}

fn commit(publisher: &str, seq: Seq, time: Option<Timestamp>) -> String {
    let time = time.and_then(date_time).map(|time| format!(" at {time}"));
    format!("by {publisher} in commit {seq}{}", time.unwrap_or_default())
}

pub(super) fn origin(fact: &Fact) -> String {
    let place = match (&fact.publisher, fact.seq) {
        (Some(publisher), Some(seq)) => commit(publisher, Seq(seq), time_of(fact)),
        _ => format!("in {}", place(fact.file.as_deref(), fact.line)),
    };
    let ending = fact.ended.flatten().map(describe_ending);
    let tags = tagged(&fact.tags);
    format!("stated {place}{tags}{}", ending.unwrap_or_default())
}

fn describe_ending(ended: Ended) -> String {
    let time = date_time(ended.time).map(|time| format!(" at {time}"));
    let time = time.unwrap_or_default();
    let doubt = if ended.or_earlier { " or earlier" } else { "" };
    format!("; ended in commit {}{time}{doubt}", ended.seq)
}

pub(super) fn describe(rule: &Rule) -> String {
    let place = place(rule.file.as_deref(), rule.line);
    // A standard program's tags say nothing that its name does not.
    let is_standard = place.starts_with("std:");
    let tags = if is_standard { &[][..] } else { &rule.tags };
    format!("{}  ({place}){}", rule.text, tagged(tags))
}

pub(super) fn place(file: Option<&str>, line: Option<u32>) -> String {
    let line = line.map(|line| format!(":{line}")).unwrap_or_default();
    format!("{}{line}", file.unwrap_or("the program"))
}

fn tagged(tags: &[String]) -> String {
    match tags {
        [] => String::new(),
        _ => format!(" [{}]", tags.join(" ")),
    }
}

/// `text` without line breaks, and without the characters that would act on a terminal.
fn one_line(text: &str) -> String {
    let is_unprintable = |letter: char| letter.is_control() && letter != '\t';
    text.replace('\n', "\\n")
        .replace(is_unprintable, "\u{fffd}")
}
