//! Numbers with an infinitesimal part, which make a strict bound an ordinary one.

use crate::rational::Rational;

/// `real + tiny * δ`, for a positive δ that is as small as need be. So `x > 1` is `x >= 1 + δ`.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Level {
    pub real: Rational,
    pub tiny: Rational,
}

impl From<Rational> for Level {
    fn from(real: Rational) -> Self {
        Self {
            real,
            tiny: Rational::ZERO,
        }
    }
}

impl Level {
    pub(super) fn minus(&self, other: &Self) -> Self {
        Self {
            real: &self.real - &other.real,
            tiny: &self.tiny - &other.tiny,
        }
    }

    pub(super) fn times(&self, factor: &Rational) -> Self {
        Self {
            real: &self.real * factor,
            tiny: &self.tiny * factor,
        }
    }

    pub(super) fn add_multiple(&mut self, other: &Self, factor: &Rational) {
        self.real = &self.real + &(&other.real * factor);
        if !other.tiny.is_zero() {
            self.tiny = &self.tiny + &(&other.tiny * factor);
        }
    }

    pub(super) fn is_integer(&self) -> bool {
        self.tiny.is_zero() && self.real.is_integer()
    }

    pub(super) fn floor(&self) -> Self {
        match self.real.is_integer() && self.tiny < Rational::ZERO {
            true => (&self.real - &Rational::ONE).into(),
            false => self.real.floor().into(),
        }
    }

    pub(super) fn ceiling(&self) -> Self {
        match self.is_integer() {
            true => self.clone(),
            false => (&self.floor().real + &Rational::ONE).into(),
        }
    }
}
