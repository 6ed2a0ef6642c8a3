//! A set of constraints, and the program that repairs a space to meet them.

use std::collections::BTreeSet;
use std::sync::LazyLock;

use liitu_asp::{Diagnostic, Engine, ParseOptions, Program, Symbol};
use liitu_protocol::Result;

use super::constraint::Constraint;
use super::tree::{Node, Tree, refusal};
use super::{Case, translation};

const CORE: &str = include_str!("../../std/repair.lp");
/// The text of `std:rdfs`.
pub(crate) const RDFS: &str = include_str!("../../std/rdfs.lp");
/// The text of `std:repair`.
pub(crate) static STANDARD_RULES: LazyLock<String> = LazyLock::new(|| {
    let rdfs = parse("std:rdfs", RDFS).and_then(|it| Constraints::new(&[("std:rdfs".into(), it)]));
    rdfs.expect("std:rdfs is well formed").rules()
});

/// The predicates of the core that a file of constraints may use.
const SETTINGS: [(&str, usize); 5] = [
    ("insert", 3),
    ("delete", 3),
    ("severity", 3),
    ("severity", 4),
    ("severity_limit", 1),
];
const DIRECTIVES: [&str; 7] = [
    "ConstantDefinition",
    "DefinedPredicate",
    "HidePredicate",
    "Prefix",
    "ShowNothing",
    "ShowPredicate",
    "ShowTerm",
];
const WAS: (&str, usize) = ("was", 3);
const ANY_TRIPLE: [&str; 3] = ["S", "P", "O"];

/// Integrity constraints on the default graph, with their helper rules and severities.
///
/// ```
/// use liitu_asp::{ParseOptions, Program};
/// use liitu_kp_runtime::repair::Constraints;
///
/// let text = r#":- "ex:in"(Thing,One), "ex:in"(Thing,Other), One != Other."#;
/// let program = Program::parse("rooms.lp", text, &ParseOptions::default())?;
/// let constraints = Constraints::new(&[("rooms.lp".into(), program)])?;
/// assert!(constraints.rules().contains("rooms.lp:1"));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Constraints {
    constraints: Vec<Constraint>,
    helpers: Program,
    /// The triples that the constraints and helpers concern, with [`ANY_TRIPLE`] for variables.
    reads: BTreeSet<[String; 3]>,
    warnings: Vec<Diagnostic>,
}

impl Constraints {
    /// Reads programs, each with the name of its file.
    ///
    /// # Errors
    ///
    /// If a statement is unsafe, or is neither a constraint, a helper rule nor a setting.
    pub fn new(files: &[(String, Program)]) -> Result<Self> {
        let mut set = Self {
            warnings: check(files)?,
            ..Self::default()
        };
        let core = Tree::new("std:repair", &parse("std:repair", CORE)?);
        let atoms = core.root().all("Atom").into_iter();
        let mut reserved: BTreeSet<_> = atoms.map(Node::signature).collect();
        reserved.retain(|it| !SETTINGS.contains(it) && *it != WAS);

        for (file, program) in files {
            let tree = Tree::new(file, program);
            let mut helpers = Vec::new();
            for statement in tree.root().children("statement") {
                set.note_atoms(statement, &reserved)?;
                if is_helper(statement)? {
                    helpers.push(statement);
                } else {
                    set.add(Constraint::read(statement)?);
                }
            }
            set.helpers.append(tree.program_of(&helpers)?);
        }
        Ok(set)
    }

    /// What in the files may be a mistake.
    pub fn warnings(&self) -> &[Diagnostic] {
        &self.warnings
    }

    /// The whole repair program, for `liitu solve` or a KP. It is `std:repair` for `std:rdfs`.
    pub fn rules(&self) -> String {
        let mut text = format!("{CORE}\n%%% What the constraints concern\n\n");
        text += &self.reading_rules();
        for (number, constraint) in self.constraints.iter().enumerate() {
            let name = constraint.name.escape_debug();
            let rules = translation::rules(constraint, number).join("\n");
            text += &format!("\n%%% The constraint {name}\n\n{rules}\n");
        }
        // These come last, so that a `#prefix` among them cannot turn a string above into an IRI.
        text + &format!("\n%%% Helper rules and settings\n\n{}", self.helpers)
    }

    /// An engine for [`Self::rules`], whose messages point at the constraints' own lines.
    pub(super) fn engine(&self) -> Result<Engine> {
        let mut builder = Engine::builder();
        builder.add_program(&parse("std:repair", CORE)?);
        builder.add_program(&parse("std:repair", &self.reading_rules())?);
        builder.add_program(&self.helpers);
        for (number, constraint) in self.constraints.iter().enumerate() {
            let margin = "\n".repeat(constraint.line.saturating_sub(1));
            let rules = translation::rules(constraint, number).join(" ");
            builder.add_program(&parse(&constraint.file, &(margin + &rules))?);
        }
        builder.watch("because", 5);
        builder.build().map_err(refusal)
    }

    /// The case that a term of the rules stands for.
    pub(super) fn case(&self, term: &Symbol) -> Option<Case> {
        let ("case", [_, Symbol::Integer(number), values @ ..]) = term.as_function()? else {
            return None;
        };
        let constraint = self.constraints.get(usize::try_from(*number).ok()?)?;
        Some(constraint.case(values))
    }

    fn add(&mut self, constraint: Constraint) {
        let ways = constraint.ways.iter().flat_map(|way| way.triples());
        for triple in constraint.premises.triples.iter().chain(ways) {
            let is_variable = |term: &String| {
                let name = term.trim_start_matches('_');
                name.starts_with(|first: char| first.is_ascii_uppercase())
            };
            self.read(|place| Some(triple[place].clone()).filter(|it| !is_variable(it)));
        }
        self.constraints.push(constraint);
    }

    fn note_atoms(
        &mut self,
        statement: Node<'_>,
        reserved: &BTreeSet<(&str, usize)>,
    ) -> Result<()> {
        for atom in statement.all("Atom") {
            let (name, arity) = atom.signature();
            if reserved.contains(&(name, arity)) {
                let message = format!("std:repair uses {name}/{arity} itself; take another name");
                return Err(atom.fault(&message));
            }
            if (name, arity) == WAS {
                let arguments = atom.children("argument");
                self.read(|place| {
                    let term = arguments.get(place).filter(|it| it.class() == "Constant");
                    term?.text().ok()
                });
            }
        }
        Ok(())
    }

    /// Notes a pattern of triples, given the constant at each of its places.
    fn read(&mut self, constant: impl Fn(usize) -> Option<String>) {
        let term = |place| constant(place).unwrap_or_else(|| ANY_TRIPLE[place].to_owned());
        self.reads.insert([0, 1, 2].map(term));
    }

    fn reading_rules(&self) -> String {
        let covers = |wide: &[String; 3], narrow: &[String; 3]| {
            let fits =
                |place: usize| wide[place] == ANY_TRIPLE[place] || wide[place] == narrow[place];
            wide != narrow && (0..3).all(fits)
        };
        let widest = (self.reads.iter()).filter(|it| !self.reads.iter().any(|by| covers(by, it)));
        widest
            .map(|triple| format!("was({0}) :- triple({0}).\n", triple.join(",")))
            .collect()
    }
}

fn parse(name: &str, text: &str) -> Result<Program> {
    Program::parse(name, text, &ParseOptions::default()).map_err(refusal)
}

/// Checks the files as the ordinary rules that they are, and gives the warnings.
fn check(files: &[(String, Program)]) -> Result<Vec<Diagnostic>> {
    let mut builder = Engine::builder();
    let inputs = "#defined was/3. #defined insert/3. #defined delete/3.";
    builder.add_program(&parse("std:repair", inputs)?);
    for (_, program) in files {
        builder.add_program(program);
    }
    let engine = builder.build().map_err(refusal)?;
    if engine.knows_time() {
        return Err(refusal(
            "constraints to repair cannot use rules over time, since a repair sees one state",
        ));
    }
    let is_one_of = |term: &Symbol, names: &[&str]| matches!(term.as_function(), Some((name, [])) if names.contains(&name));
    let settings = [3, 4].map(|arity| engine.writes("severity", arity));
    for setting in settings.iter().flatten() {
        if let Some(Some(action)) = setting.first()
            && !is_one_of(action, &["insert", "delete"])
        {
            let message = format!("a severity is for `insert` or `delete`, not for {action}");
            return Err(refusal(message));
        }
        if let Some(Some(level)) = setting.last()
            && !matches!(level, Symbol::Integer(1..))
            && !is_one_of(level, &["never"])
        {
            let message = format!("a severity is a positive integer or `never`, not {level}");
            return Err(refusal(message));
        }
    }
    Ok(engine.warnings().to_vec())
}

/// Whether a statement goes into the program as it is.
fn is_helper(statement: Node<'_>) -> Result<bool> {
    let head = statement.child("head");
    let head = head.filter(|head| head.class() == "Atom" && !head.is_triple());
    match (statement.class(), head) {
        ("Rule", Some(head)) if head.signature() == WAS => {
            Err(head.fault("was/3 is the space before the change, and no rule can derive it"))
        }
        ("Rule", Some(_)) => match statement.all("Atom").iter().find(|it| it.is_triple()) {
            Some(atom) => Err(atom.fault(
                "a helper rule cannot follow the repaired space; put the triple in the \
                 constraint itself, or read the space before the change with was(S,P,O)",
            )),
            None => Ok(true),
        },
        ("Rule" | "Constraint", _) => Ok(false),
        (class, _) if DIRECTIVES.contains(&class) => Ok(true),
        _ => Err(statement.fault(
            "a file of constraints has only constraints, helper rules and settings; rank side \
             effects with severity/3",
        )),
    }
}
