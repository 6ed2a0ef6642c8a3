//! How operators and keywords are written, for the printer and both reified forms.

use super::ast::{
    AggregateFunction, BinaryOperator, Comparator, ExternalValue, LinearFunction, Modifier, Tense,
    UnaryOperator, Window,
};

/// A closed set of words.
pub(crate) trait Spelled: Copy + PartialEq + 'static {
    const SPELLINGS: &[(Self, &str)];

    fn spelling(self) -> &'static str {
        let entry = Self::SPELLINGS.iter().find(|(word, _)| *word == self);
        entry.expect("every word is in its table").1
    }

    fn from_spelling(text: &str) -> Option<Self> {
        let entry = Self::SPELLINGS.iter().find(|(_, other)| *other == text);
        entry.map(|(word, _)| *word)
    }
}

impl Spelled for Comparator {
    const SPELLINGS: &[(Self, &str)] = &[
        (Self::Equal, "="),
        (Self::NotEqual, "!="),
        (Self::Less, "<"),
        (Self::LessOrEqual, "<="),
        (Self::Greater, ">"),
        (Self::GreaterOrEqual, ">="),
        (Self::Equal, "=="),
    ];
}

impl Spelled for BinaryOperator {
    const SPELLINGS: &[(Self, &str)] = &[
        (Self::Add, "+"),
        (Self::Subtract, "-"),
        (Self::Multiply, "*"),
        (Self::Divide, "/"),
        (Self::Remainder, "\\"),
        (Self::Power, "**"),
        (Self::And, "&"),
        (Self::Or, "?"),
        (Self::Xor, "^"),
    ];
}

impl Spelled for UnaryOperator {
    const SPELLINGS: &[(Self, &str)] = &[
        (Self::Minus, "-"),
        (Self::Complement, "~"),
        (Self::Absolute, "|"),
    ];
}

impl Spelled for AggregateFunction {
    const SPELLINGS: &[(Self, &str)] = &[
        (Self::Count, "count"),
        (Self::Sum, "sum"),
        (Self::SumPlus, "sum+"),
        (Self::Min, "min"),
        (Self::Max, "max"),
        (Self::Avg, "avg"),
    ];
}

impl Spelled for ExternalValue {
    const SPELLINGS: &[(Self, &str)] = &[
        (Self::False, "false"),
        (Self::True, "true"),
        (Self::Free, "free"),
    ];
}

impl Spelled for Modifier {
    const SPELLINGS: &[(Self, &str)] = &[
        (Self::Level, "level"),
        (Self::Sign, "sign"),
        (Self::Factor, "factor"),
        (Self::Init, "init"),
        (Self::True, "true"),
        (Self::False, "false"),
    ];
}

impl Spelled for LinearFunction {
    const SPELLINGS: &[(Self, &str)] = &[
        (Self::Sum, "sum"),
        (Self::Domain, "dom"),
        (Self::Minimize, "minimize"),
        (Self::Maximize, "maximize"),
    ];
}

impl Spelled for Tense {
    const SPELLINGS: &[(Self, &str)] = &[(Self::Was, "was"), (Self::Reported, "reported")];
}

impl Spelled for Window {
    const SPELLINGS: &[(Self, &str)] = &[(Self::For, "for"), (Self::Within, "within")];
}

/// How tightly `..` binds; every operator binds more tightly.
pub(super) const INTERVAL_PRECEDENCE: u8 = 1;
/// How tightly `-` and `~` bind before a term: more than `**`, so `-2**2` is 4.
pub(super) const UNARY_PRECEDENCE: u8 = 8;

/// The least precedence that the left operand, the operator itself and the right operand have.
pub(super) fn precedences(operator: BinaryOperator) -> (u8, u8, u8) {
    let own = match operator {
        BinaryOperator::Xor => 2,
        BinaryOperator::Or => 3,
        BinaryOperator::And => 4,
        BinaryOperator::Add | BinaryOperator::Subtract => 5,
        BinaryOperator::Multiply | BinaryOperator::Divide | BinaryOperator::Remainder => 6,
        BinaryOperator::Power => return (8, 7, 7),
    };
    (own, own, own + 1)
}
