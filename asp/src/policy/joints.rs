//! Groups of facts that rest on several sources together, as remembered ones do.
//!
//! Such a group's label is the union of its members' labels, so the policies go on judging the
//! sources of a remembered atom after those sources have ended.

use std::collections::BTreeSet;

use foldhash::HashMap;

use super::classes::GroupId;
use crate::term::Value;

#[derive(Debug)]
pub(super) struct Joint {
    pub members: Vec<GroupId>,
    pub facts: usize,
    /// The label that the grounding has for it.
    pub label: Option<Value>,
}

#[derive(Debug, Default)]
pub(super) struct Joints {
    pub by_id: HashMap<GroupId, Joint>,
    ids: HashMap<Vec<GroupId>, GroupId>,
    /// Pairs of a member and a joint.
    memberships: BTreeSet<(GroupId, GroupId)>,
    /// Those that are new, or have lost their last fact.
    changed: BTreeSet<GroupId>,
}

impl Joints {
    /// Counts one more fact with these members. A new joint gets the id `fresh`.
    pub(super) fn enter(&mut self, members: Vec<GroupId>, fresh: GroupId) -> GroupId {
        let id = *self.ids.entry(members.clone()).or_insert(fresh);
        let joint = self.by_id.entry(id).or_insert_with(|| {
            self.memberships
                .extend(members.iter().map(|&member| (member, id)));
            self.changed.insert(id);
            Joint {
                members,
                facts: 0,
                label: None,
            }
        });
        joint.facts += 1;
        id
    }

    /// Counts one fact less, and returns the members.
    pub(super) fn leave(&mut self, id: GroupId) -> &[GroupId] {
        let Some(joint) = self.by_id.get_mut(&id) else {
            return &[];
        };
        joint.facts -= 1;
        if joint.facts == 0 {
            self.changed.insert(id);
        }
        &joint.members
    }

    /// The joints whose labels may be out of date, now that those of `groups` may have changed.
    pub(super) fn take_changed(&mut self, groups: &BTreeSet<GroupId>) -> BTreeSet<GroupId> {
        let mut changed = std::mem::take(&mut self.changed);
        for &group in groups {
            let memberships = self.memberships.range((group, 0)..=(group, GroupId::MAX));
            changed.extend(memberships.map(|membership| membership.1));
        }
        changed
    }

    pub(super) fn remove(&mut self, id: GroupId) {
        if let Some(joint) = self.by_id.remove(&id) {
            for &member in &joint.members {
                self.memberships.remove(&(member, id));
            }
            self.ids.remove(&joint.members);
        }
    }
}
