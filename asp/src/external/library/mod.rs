//! The sources that every engine has.

use super::ExternalSource;

pub(super) fn sources() -> Vec<Box<dyn ExternalSource>> {
    Vec::new()
}
