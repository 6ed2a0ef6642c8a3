//! Finds slips: statements that are well-formed, but most likely not what their author means.
//!
//! A correct program must get no warning, so each check asks for positive evidence of a slip.
//! Plain answer set programs may use names such as `d/3` freely, so the checks of actions and terms
//! apply only to programs about triples.

mod actions;
mod comparisons;
mod own_triples;
mod properties;
mod rule;
mod spelling;
mod terms;
mod variables;

use foldhash::HashSet;

pub use self::comparisons::Comparisons;
pub use self::properties::ReadProperties;
use self::rule::{Rule, Signature};
pub(crate) use self::variables::unsafe_variable_help;
use crate::syntax::ast::{Name, Position, StatementKind};
use crate::syntax::{MAX_DIAGNOSTICS, Printed};
use crate::{Diagnostic, Prefixes, Program, Symbol, policy};

/// The tag that turns a kind of warning off for its statement.
const ALLOW_TAG: &str = "allow";
/// The tags that have a use without any policy, or that a KP gives by itself.
const PLAIN_TAGS: [&str; 5] = [ALLOW_TAG, "name", "prov", "publisher", "signed"];

/// What is known of how some programs will be run.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Usage<'a> {
    /// Whether they are all the programs of a KP.
    pub is_kp: bool,
    /// All the policies that they run under, if those are known.
    pub policies: Option<Vec<&'a Program>>,
    /// The prefixes with which warnings write IRIs.
    pub prefixes: Prefixes,
}

/// The slips of programs that run together.
///
/// ```
/// use liitu_asp::{ParseOptions, Program, Slips, Usage};
///
/// let text = r#"maintian(R,"ex:fan",true) :- "ex:celsius"(R,T), T > 22."#;
/// let program = Program::parse("fan.lp", text, &ParseOptions::default())?;
/// let slips = Slips::find([&program], Usage::default());
/// assert_eq!(slips.warnings[0].help.as_deref(), Some("write `maintain`"));
/// # Ok::<(), liitu_asp::Diagnostics>(())
/// ```
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Slips {
    /// Those that the rules alone show, up to twenty.
    pub warnings: Vec<Diagnostic>,
    /// Finds those that a space's properties show.
    pub properties: ReadProperties,
    /// Finds those that a space's values show.
    pub comparisons: Comparisons,
}

impl Slips {
    /// Looks through `programs`. The standard ones, whose names start with `std:`, are only context.
    pub fn find<'a>(programs: impl IntoIterator<Item = &'a Program>, usage: Usage<'_>) -> Self {
        let programs = Vec::from_iter(programs);
        let whole = Whole::of(&programs, &usage);
        let mut found = Findings::default();
        let own_reads = own_triples::unseen_properties(&whole);
        let read_tags = usage.policies.as_deref().map(read_names);
        for rule in whole.rules.iter().filter(|rule| rule.is_small()) {
            if found.warnings.len() == MAX_DIAGNOSTICS {
                break;
            }
            variables::check(rule, &whole, &mut found);
            if whole.is_about_triples {
                actions::check(rule, &whole, &mut found);
                terms::check(rule, &whole, &mut found);
                own_triples::check(rule, &whole, &own_reads, &mut found);
            }
            if let Some(read) = &read_tags
                && whole.acts
            {
                check_tags(rule, read, &mut found);
            }
        }
        if usage.is_kp {
            actions::check_that_any_exists(&whole, &mut found);
        }
        Self {
            warnings: found.warnings,
            properties: ReadProperties::of(&whole),
            comparisons: Comparisons::of(&whole),
        }
    }
}

/// The kinds of slips, as `%@tag allow(…)` names them.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Kind {
    Action,
    Comparison,
    Constant,
    Head,
    OwnTriple,
    Property,
    String,
    Tag,
    Variable,
}

impl Kind {
    fn name(self) -> &'static str {
        match self {
            Self::Action => "action",
            Self::Comparison => "comparison",
            Self::Constant => "constant",
            Self::Head => "head",
            Self::OwnTriple => "own_triple",
            Self::Property => "property",
            Self::String => "string",
            Self::Tag => "tag",
            Self::Variable => "variable",
        }
    }
}

#[derive(Default)]
struct Findings {
    warnings: Vec<Diagnostic>,
    /// Whether some head was found to be meant as an action.
    has_failed_action: bool,
}

impl Findings {
    /// The default `position` stands for the whole statement.
    fn add(&mut self, kind: Kind, rule: &Rule<'_>, at: Position, message: String, help: String) {
        if rule.allows(kind) || self.warnings.len() == MAX_DIAGNOSTICS {
            return;
        }
        self.has_failed_action |= matches!(kind, Kind::Action | Kind::Head);
        let warning = rule.warning(at, message).with_help(help);
        if !self.warnings.contains(&warning) {
            self.warnings.push(warning);
        }
    }
}

/// What the checks need to know of all the statements together.
struct Whole<'a> {
    rules: Vec<Rule<'a>>,
    prefixes: Prefixes,
    is_kp: bool,
    is_about_triples: bool,
    /// Whether some rule derives an action.
    acts: bool,
    is_policy: bool,
    /// Whether it has what only the constraints of a repair have.
    is_repair: bool,
    constants: HashSet<&'a str>,
    /// The predicates that are read or shown.
    read: HashSet<Signature<'a>>,
    /// The properties that are read or shown. `None` stands for all.
    read_properties: HashSet<Option<&'a str>>,
    /// The properties of the triples that are stated in heads.
    stated_properties: HashSet<&'a str>,
}

impl<'a> Whole<'a> {
    fn of(programs: &[&'a Program], usage: &Usage<'_>) -> Self {
        let mut whole = Self {
            rules: Vec::new(),
            prefixes: usage.prefixes.clone(),
            is_kp: usage.is_kp,
            is_about_triples: usage.is_kp,
            acts: false,
            is_policy: (programs.iter()).any(|it| policy::has_verdicts(&it.statements)),
            is_repair: false,
            constants: HashSet::default(),
            read: HashSet::default(),
            read_properties: HashSet::default(),
            stated_properties: HashSet::default(),
        };
        for statement in programs.iter().flat_map(|program| &program.statements) {
            whole.take_directive(&statement.kind);
            whole.take_rule(Rule::of(statement));
        }
        whole
    }

    fn take_directive(&mut self, kind: &'a StatementKind) {
        match kind {
            StatementKind::Const { name, .. } => _ = self.constants.insert(name),
            StatementKind::Prefix { name, iri } => self.prefixes.insert(&**name, &**iri),
            StatementKind::ShowSignature(shown) => match &shown.name {
                Name::Iri(iri) => _ = self.read_properties.insert(Some(&**iri)),
                Name::Identifier(name) if &**name == "triple" => {
                    self.read_properties.insert(None);
                }
                Name::Identifier(name) => _ = self.read.insert((&**name, shown.arity)),
            },
            _ => {}
        }
    }

    fn take_rule(&mut self, rule: Rule<'a>) {
        self.is_about_triples = self.is_about_triples || rule.mentions_iri();
        self.acts |= rule.actions().any(|action| action.name != "subscribe");
        self.is_repair |= rule.is_of_repair();
        self.read
            .extend(rule.read_atoms().flat_map(rule::signatures));
        let read = rule.read_triples().map(|triple| triple.property);
        self.read_properties.extend(read);
        let stated = rule.stated_triples().filter_map(|triple| triple.property);
        self.stated_properties.extend(stated);
        self.rules.push(rule);
    }

    fn show_iri(&self, iri: &str) -> String {
        show(&Symbol::Iri(iri.into()), &self.prefixes)
    }
}

/// Enough of a term to recognize it by.
fn show(symbol: &Symbol, prefixes: &Prefixes) -> String {
    shorten(Printed(symbol, prefixes).to_string())
}

fn shorten(text: String) -> String {
    match text.char_indices().nth(100) {
        Some((end, _)) => format!("{}…", &text[..end]),
        None => text,
    }
}

/// The names of the predicates that policies read. A tag is a predicate of its name to them.
fn read_names<'a>(policies: &[&'a Program]) -> HashSet<&'a str> {
    let mut names = HashSet::default();
    for statement in policies.iter().flat_map(|policy| &policy.statements) {
        let rule = Rule::of(statement);
        names.extend(rule.read_atoms().flat_map(rule::signatures).map(|it| it.0));
    }
    names
}

fn check_tags(rule: &Rule<'_>, read: &HashSet<&str>, found: &mut Findings) {
    for tag in &rule.statement.tags {
        let Some((name, _)) = tag.as_function() else {
            continue;
        };
        let is_inherited = name == "whitelist" && rule.statement.is_bodiless();
        if read.contains(name) || PLAIN_TAGS.contains(&name) || is_inherited {
            continue;
        }
        let help = match name {
            "max_age" | "time" => "add the policy `std:freshness`".to_owned(),
            "whitelist" => "add the policy `std:whitelist`".to_owned(),
            _ => {
                let known = read.iter().copied().chain(["max_age", "whitelist"]);
                match spelling::nearest(name, known) {
                    Some(meant) => format!("write `{meant}`"),
                    None => "add the policy that reads it, or remove the tag".to_owned(),
                }
            }
        };
        let tag = shorten(tag.to_string());
        let message = format!("no policy reads the tag `{tag}`, so it has no effect");
        found.add(Kind::Tag, rule, Position::default(), message, help);
    }
}
