//! Decides whether a row of a recursive stratum can stay after it has lost a derivation.
//!
//! Every row has a derivation from rows of lower ranks, so no row supports itself. A row stays if
//! it still has such a derivation. Failing that, a search goes backwards through the rows of higher
//! ranks, for a proof that ends in rows of lower ranks. It gives the rows of that proof new ranks
//! in between, which no other row can mind. Deleting a row is never wrong, only slow, so the
//! search may give up.

use std::ops::ControlFlow;

use foldhash::HashMap;
use smallvec::SmallVec;

use super::clause::RelationId;
use super::database::{Database, Start};
use super::join::Views;
use super::relation::Row;
use super::stratum::Stratum;
use crate::budget::Meter;
use crate::error::Halt;

/// The room between a new row's rank and those of its premises.
const GAP: u64 = 1 << 24;
/// How many of a row's derivations by one clause the search follows.
const BREADTH: usize = 32;
/// Searches that fail may take so many steps, and some more for each row that falls or is saved.
/// They thus cost at most a small multiple of what deleting without them would.
const FIRST_CREDIT: usize = 2048;
const CREDIT_FOR_A_FALL: usize = 4;
const CREDIT_FOR_A_PROOF: usize = 16;

pub(super) type Place = (RelationId, Row);

/// At the greatest rank, rows no longer count as supporting each other, which is safe.
pub(super) fn rank_above(rank: u64) -> u64 {
    rank.saturating_add(GAP)
}

/// Whether the derivation that supports a row of one rank may have a premise of the other.
pub(super) fn may_rest_on(rank: u64, premise: u64) -> bool {
    rank >= premise.saturating_add(1)
}

#[derive(Clone, Copy, Default)]
struct Proof {
    /// The highest rank among the rows of lower ranks that it ends in.
    floor: u64,
    /// The longest chain of derivations in it.
    height: u64,
}

impl Proof {
    fn rest_on(&mut self, premise: Self) {
        self.floor = self.floor.max(premise.floor);
        self.height = self.height.max(premise.height + 1);
    }
}

/// The doubted row, which comes first, or one whose rank is no lower.
struct Node {
    place: Place,
    proof: Option<Proof>,
    /// The derivations that wait for its proof.
    waiting: SmallVec<[usize; 2]>,
}

struct Derivation {
    node: usize,
    /// How many of its premises have no proof yet.
    missing: usize,
    proof: Proof,
}

/// A derivation as a join finds it.
struct Found {
    /// The highest rank among the premises of lower ranks.
    floor: u64,
    others: SmallVec<[Place; 2]>,
}

pub(super) struct Search<'a> {
    stratum: &'a Stratum,
    credit: usize,
    /// The rank of the doubted row.
    rank: u64,
    nodes: Vec<Node>,
    numbers: HashMap<Place, usize>,
    derivations: Vec<Derivation>,
    found: Vec<Found>,
}

impl<'a> Search<'a> {
    pub(super) fn new(stratum: &'a Stratum) -> Self {
        Self {
            stratum,
            credit: FIRST_CREDIT,
            rank: 0,
            nodes: Vec::new(),
            numbers: HashMap::default(),
            derivations: Vec::new(),
            found: Vec::new(),
        }
    }

    /// The rows to delete: none, or the doubted one with any others that have no proof either.
    pub(super) fn examine(
        &mut self,
        doubted: Place,
        database: &mut Database,
        meter: &mut Meter,
    ) -> Result<SmallVec<[Place; 1]>, Halt> {
        self.rank = database.relations[doubted.0].rank(doubted.1);
        self.nodes.clear();
        self.derivations.clear();
        self.numbers.clear();
        self.numbers.shrink_to(BREADTH);
        self.node(doubted);

        let is_first_whole = self.expand(0, database, meter)?;
        let mut is_whole = is_first_whole;
        let mut expanded = 1;
        let mut steps = 0;
        while self.nodes[0].proof.is_none()
            && expanded < self.nodes.len()
            && steps < self.credit / 2
        {
            let known = self.derivations.len();
            is_whole &= self.expand(expanded, database, meter)?;
            expanded += 1;
            steps += 1 + self.derivations.len() - known;
        }
        if self.nodes[0]
            .proof
            .is_some_and(|proof| self.lower_ranks(proof, database))
        {
            self.credit += CREDIT_FOR_A_PROOF;
            return Ok(SmallVec::new());
        }
        self.credit = self.credit.saturating_sub(steps);
        if !is_first_whole {
            self.find(doubted, usize::MAX, database, meter)?;
            if self.found.iter().any(|found| found.others.is_empty()) {
                return Ok(SmallVec::new());
            }
        }
        let mut fallen = SmallVec::from([doubted]);
        if is_whole && expanded == self.nodes.len() {
            let unproven = self.nodes[1..].iter().filter(|node| node.proof.is_none());
            fallen.extend(unproven.map(|node| node.place));
        }
        self.credit += CREDIT_FOR_A_FALL * fallen.len();
        Ok(fallen)
    }

    fn node(&mut self, place: Place) -> usize {
        *self.numbers.entry(place).or_insert_with(|| {
            self.nodes.push(Node {
                place,
                proof: None,
                waiting: SmallVec::new(),
            });
            self.nodes.len() - 1
        })
    }

    /// Looks at up to `most` derivations of a row by each clause. Keeps the first whose premises
    /// all have lower ranks, or else some others, and tells whether that leaves out nothing of use.
    fn find(
        &mut self,
        (relation, row): Place,
        most: usize,
        database: &mut Database,
        meter: &mut Meter,
    ) -> Result<bool, Halt> {
        self.found.clear();
        let writers = &self.stratum.writers;
        let exact = writers.of_row(relation, database.relations[relation].row(row));
        let mut is_whole = true;
        for &id in exact.iter().chain(writers.with_variables(relation)) {
            let premises = database.clauses[id].premises.clone();
            let mut seen = 0;
            let mut is_supported = false;
            database.join(
                id,
                Start::Head(&[row]),
                Views::REMAINING,
                meter,
                |found, _| {
                    let mut derivation = Found {
                        floor: 0,
                        others: SmallVec::new(),
                    };
                    seen += 1;
                    let mut is_kept = seen < BREADTH;
                    for premise in &premises {
                        let rank = premise.rank(found);
                        if rank < self.rank {
                            derivation.floor = derivation.floor.max(rank);
                        } else {
                            // No clause derives the output of an aggregator.
                            is_kept &= !premise.is_output;
                            derivation
                                .others
                                .push((premise.relation, found.rows[premise.position]));
                        }
                    }
                    is_supported = derivation.others.is_empty();
                    if is_supported {
                        self.found.clear();
                    }
                    match is_supported || is_kept {
                        true => self.found.push(derivation),
                        false => is_whole = false,
                    }
                    match is_supported || seen == most {
                        true => ControlFlow::Break(None),
                        false => ControlFlow::Continue(()),
                    }
                },
            )?;
            if is_supported {
                return Ok(true);
            }
        }
        Ok(is_whole)
    }

    /// Adds the derivations of a node, and tells whether that leaves out none of use.
    fn expand(
        &mut self,
        node: usize,
        database: &mut Database,
        meter: &mut Meter,
    ) -> Result<bool, Halt> {
        let is_whole = self.find(self.nodes[node].place, BREADTH, database, meter)?;
        let mut found = std::mem::take(&mut self.found);
        for Found { floor, others } in found.drain(..) {
            let number = self.derivations.len();
            let mut derivation = Derivation {
                node,
                missing: 0,
                proof: Proof { floor, height: 1 },
            };
            for place in others {
                let premise = self.node(place);
                match self.nodes[premise].proof {
                    Some(proof) => derivation.proof.rest_on(proof),
                    None => {
                        derivation.missing += 1;
                        self.nodes[premise].waiting.push(number);
                    }
                }
            }
            let is_complete = derivation.missing == 0;
            self.derivations.push(derivation);
            if is_complete {
                self.prove(number);
            }
        }
        self.found = found;
        Ok(is_whole)
    }

    /// Passes a complete derivation on to all that wait for its node.
    fn prove(&mut self, derivation: usize) {
        let mut complete = SmallVec::<[usize; 8]>::from_elem(derivation, 1);
        while let Some(number) = complete.pop() {
            let Derivation { node, proof, .. } = self.derivations[number];
            let node = &mut self.nodes[node];
            if node.proof.is_some() {
                continue;
            }
            node.proof = Some(proof);
            for &number in &node.waiting {
                let waiting = &mut self.derivations[number];
                waiting.proof.rest_on(proof);
                waiting.missing -= 1;
                if waiting.missing == 0 {
                    complete.push(number);
                }
            }
        }
    }

    /// Fits the rows of the doubted row's proof in below its rank, if there is room.
    fn lower_ranks(&self, whole: Proof, database: &mut Database) -> bool {
        let step = (self.rank - whole.floor) / whole.height;
        if step == 0 {
            return false;
        }
        for node in &self.nodes[1..] {
            if let Some(proof) = node.proof
                && proof.height < whole.height
                && proof.floor <= whole.floor
            {
                let (relation, row) = node.place;
                database.relations[relation].set_rank(row, whole.floor + step * proof.height);
            }
        }
        true
    }
}
