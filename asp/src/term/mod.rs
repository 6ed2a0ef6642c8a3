//! Ground terms as 32-bit values, and the expressions that compute them.

mod expression;
mod label;
mod number;
mod order;
mod quantity;
mod region;
mod table;

pub(crate) use expression::{Expression, Linear, Variable};
pub(crate) use label::LabelItem;
pub(crate) use number::{FIXED_ONE, Number};
pub(crate) use quantity::Quantity;
pub(crate) use region::{Comparison, Point, Region, SortKey};
pub(crate) use table::{Functor, Terms, Value};

/// The arguments of an atom, or a row.
pub(crate) type Values = smallvec::SmallVec<[Value; 8]>;
