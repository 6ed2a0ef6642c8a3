//! The classes and properties of reified programs, with their names in the `rule:` vocabulary.

use crate::syntax::spelling::Spelled;

pub(super) const NAMESPACE: &str = "urn:liitu:rule#";

/// The operator of an interval, which is an operation in reified programs.
pub(super) const INTERVAL: &str = "..";
/// What the name of a call starts with, in either spelling, so that it is no predicate's name.
pub(super) const CALL_MARK: char = '&';
pub(super) const NOT: &str = "not";
pub(super) const NOT_NOT: &str = "not not";

macro_rules! words {
    ($set:ident { $($word:ident = $spelling:literal,)* }) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
        pub(super) enum $set { $($word,)* }

        impl Spelled for $set {
            const SPELLINGS: &[(Self, &str)] = &[$((Self::$word, $spelling),)*];
        }
    };
}

words!(Class {
    Program = "Program",
    Rule = "Rule",
    Constraint = "Constraint",
    WeakConstraint = "WeakConstraint",
    ConstantDefinition = "ConstantDefinition",
    ShowNothing = "ShowNothing",
    ShowPredicate = "ShowPredicate",
    ShowTerm = "ShowTerm",
    HidePredicate = "HidePredicate",
    DefinedPredicate = "DefinedPredicate",
    External = "External",
    Prefix = "Prefix",
    Atom = "Atom",
    Arguments = "Arguments",
    Comparison = "Comparison",
    Link = "Link",
    Boolean = "Boolean",
    Conditional = "Conditional",
    Disjunction = "Disjunction",
    Set = "Set",
    Aggregate = "Aggregate",
    Element = "Element",
    Constant = "Constant",
    Variable = "Variable",
    Function = "Function",
    Operation = "Operation",
    Pool = "Pool",
    RestoringRule = "RestoringRule",
    ConstraintSort = "ConstraintSort",
    MixedPredicate = "MixedPredicate",
    Call = "Call",
    Difference = "Difference",
    State = "State",
    Edge = "Edge",
    Heuristic = "Heuristic",
    ProjectAtom = "ProjectAtom",
    ProjectPredicate = "ProjectPredicate",
    Definition = "Definition",
    Linear = "Linear",
});

words!(Property {
    Statement = "statement",
    Tag = "tag",
    Body = "body",
    Condition = "condition",
    Element = "element",
    Argument = "argument",
    Alternative = "alternative",
    Term = "term",
    Link = "link",
    Head = "head",
    Literal = "literal",
    Left = "left",
    Right = "right",
    LeftGuard = "leftGuard",
    RightGuard = "rightGuard",
    Weight = "weight",
    Priority = "priority",
    Definition = "definition",
    Shows = "shows",
    Predicate = "predicate",
    Arity = "arity",
    Negation = "negation",
    ClassicalNegation = "classicalNegation",
    Name = "name",
    Value = "value",
    Operator = "operator",
    LeftOperator = "leftOperator",
    RightOperator = "rightOperator",
    Function = "function",
    Default = "default",
    Namespace = "namespace",
    Line = "line",
    Column = "column",
    RuleName = "ruleName",
    Low = "low",
    High = "high",
    Sort = "sort",
    Inputs = "inputs",
    Tense = "tense",
    At = "at",
    For = "for",
    Within = "within",
    Duration = "duration",
    Range = "range",
    Modifier = "modifier",
    DefaultTerm = "defaultTerm",
});

/// What a property leads to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Range {
    /// Nodes whose order changes no answer set: their indexes only sort them.
    Collection,
    /// Nodes whose indexes are exactly 1 to n.
    Sequence,
    Node,
    Value,
}

impl Property {
    pub(super) fn range(self) -> Range {
        match self {
            Self::Statement | Self::Tag | Self::Body | Self::Condition | Self::Element => {
                Range::Collection
            }
            Self::Argument | Self::Alternative | Self::Term | Self::Link | Self::Sort => {
                Range::Sequence
            }
            Self::Head | Self::Literal | Self::Left | Self::Right => Range::Node,
            Self::LeftGuard | Self::RightGuard | Self::Weight | Self::Priority => Range::Node,
            Self::Definition | Self::Shows | Self::RuleName | Self::Low | Self::High => Range::Node,
            Self::At | Self::For | Self::Within | Self::Range => Range::Node,
            Self::Modifier | Self::DefaultTerm => Range::Node,
            _ => Range::Value,
        }
    }
}
