//! Other publishers' programs, which reach the host only as `says(Who,Atom)`.

mod catalog;
mod guest;
mod moments;
mod name;
mod pace;
mod schedule;
mod sources;
mod why_not;
mod workers;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::{Duration, Instant};

use liitu_asp::{Budget, Explanation, Symbol};
use liitu_protocol::{Assertion, Blackboard, Pattern, Publisher, Result, Timestamp};

use self::catalog::{Catalog, Offer, Selection};
use self::guest::Guest;
pub use self::name::GuestName;
use self::schedule::FIRST_PATIENCE;
use self::sources::Follower;
pub use self::sources::GuestSources;
use self::workers::Workers;
use crate::programs::rule_triples;
use crate::status::{Monitor, Rejected};
use crate::step::engine_config::EngineConfig;
use crate::step::inheritance;
use crate::step::reasoner::{Change, Failure, Reasoner, Sources};
use crate::{ProgramName, Spec, terms};

/// A guest that exhausts a budget is left out for this many times its time budget, and twice as
/// long each further time.
const FIRST_BAN: u32 = 60;
const LONGEST_BAN: Duration = Duration::from_secs(86_400);
/// How long a starting KP waits for its sources, so as not to act without their guests.
const SOURCE_PATIENCE: Duration = Duration::from_secs(2);

/// The place of a guest, whether or not it is running.
struct Seat {
    fingerprint: u64,
    owner: Option<Publisher>,
    guest: Option<Guest>,
    /// Why the host does not hear it.
    reason: Option<String>,
    /// Whether that is because it is late.
    is_hushed: bool,
    /// When its ban ends, and how long the next will be.
    banned_until: Option<Timestamp>,
    next_ban: Duration,
}

/// A KP's guests. They outlive its sessions, so that a ban does.
pub(crate) struct Guests {
    kp: Publisher,
    budget: Budget,
    time: Duration,
    local: Selection,
    catalog: Catalog,
    followers: Vec<Follower>,
    /// Until when the followers are waited for.
    sources_due: Instant,
    /// By name, which is also that of the sources of its `says` facts.
    seats: BTreeMap<String, Seat>,
    /// They are dropped after the seats, whose guests cancel their jobs.
    workers: Workers,
    monitor: Arc<Monitor>,
    /// How long the next evaluation waits for the guests.
    patience: Duration,
    /// Whether a guest in the KP's own space has changed since the last survey.
    edited: bool,
    /// Whether any guest's program or input has had tags to inherit.
    pub are_tagged: bool,
    /// The memories of guests that are not running, by name and with the owner's name. A guest whose
    /// source is down, or whose program is broken for now, gets its memory back.
    memories: BTreeMap<String, (String, Vec<u8>)>,
    /// The time by which bans begin and end.
    pub clock: Timestamp,
}

impl Seat {
    fn is_ban_over(&self, clock: Timestamp) -> bool {
        self.banned_until.is_some_and(|end| end <= clock)
    }

    fn mute(&mut self, host: &mut Reasoner) {
        if let Some(guest) = &mut self.guest {
            guest.set_heard(false, host);
        }
    }

    fn hear(&mut self, host: &mut Reasoner) {
        if let Some(guest) = &mut self.guest {
            guest.set_heard(true, host);
            self.reason = None;
            self.is_hushed = false;
        }
    }

    fn reject(&mut self, failure: Failure, clock: Timestamp, host: &mut Reasoner) {
        self.mute(host);
        self.reason = Some(failure.reason);
        if failure.exhausted {
            self.guest = None;
            let length = self.next_ban.min(LONGEST_BAN);
            self.banned_until = Some(Timestamp(clock.0 + length.as_millis() as u64));
            self.next_ban = length * 2;
        }
    }
}

impl Guests {
    pub(crate) fn new(
        kp: &Publisher,
        spec: &Spec,
        sources: &GuestSources,
        monitor: &Arc<Monitor>,
    ) -> Self {
        let select = |source: Option<&str>| {
            let names = spec.guests().iter().filter(|it| it.source() == source);
            Selection {
                names: names.cloned().collect(),
                excluded: Vec::new(),
            }
        };
        let named: BTreeSet<&str> = spec.guests().iter().filter_map(GuestName::source).collect();
        let follow = |source| {
            let selection = select(Some(source));
            Follower::start(sources, source, selection, kp.clone(), monitor.clone())
        };
        let (budget, time) = spec.guest_budget();
        Self {
            kp: kp.clone(),
            budget: budget.with_cancel(monitor.stop_flag()),
            time,
            local: select(None),
            catalog: Catalog::default(),
            followers: named.into_iter().map(follow).collect(),
            sources_due: Instant::now() + SOURCE_PATIENCE,
            seats: BTreeMap::new(),
            workers: Workers::new(monitor.clone()),
            monitor: monitor.clone(),
            patience: FIRST_PATIENCE,
            edited: false,
            are_tagged: false,
            memories: BTreeMap::new(),
            clock: Timestamp::default(),
        }
    }

    /// Forgets all but the bans, for a new host whose own programs and policies are `trusted`.
    /// The guests will start with these `memories`.
    pub(crate) fn reset(
        &mut self,
        trusted: Vec<ProgramName>,
        memories: BTreeMap<String, (String, Vec<u8>)>,
    ) {
        self.memories = memories;
        self.patience = FIRST_PATIENCE;
        self.seats.retain(|_, seat| seat.banned_until.is_some());
        self.local.excluded = trusted;
    }

    /// Whether it is time for [`Guests::survey`].
    pub(crate) fn are_outdated(&self) -> bool {
        self.edited
            || self.followers.iter().any(Follower::has_news)
            || self.seats.values().any(|seat| seat.is_ban_over(self.clock))
    }

    /// Reads the guests' programs, and starts those that are new or changed. They then wait for
    /// [`Guests::welcome`].
    pub(crate) fn survey(
        &mut self,
        blackboard: &dyn Blackboard,
        config: &EngineConfig,
        host: &mut Reasoner,
    ) -> Result<()> {
        if !self.local.names.is_empty() {
            self.catalog = self.local.fetch(blackboard)?.0;
        }
        let mut offers = self.catalog.offers.clone();
        offers.extend(
            self.followers
                .iter()
                .flat_map(|it| it.offers(self.sources_due)),
        );

        let mut former = std::mem::take(&mut self.seats);
        for (name, offer) in offers {
            let is_same = |seat: &Seat| seat.fingerprint == offer.fingerprint;
            let kept = if former.get(&name).is_some_and(is_same) {
                former.remove(&name)
            } else {
                None
            };
            let seat = match kept {
                Some(seat) if !seat.is_ban_over(self.clock) => seat,
                Some(seat) => self.seat(&name, offer, seat.next_ban, config),
                None => {
                    if let Some(replaced) = former.get(&name).and_then(|it| it.guest.as_ref()) {
                        self.set_memory_aside(&name, replaced);
                    }
                    self.seat(&name, offer, self.time * FIRST_BAN, config)
                }
            };
            self.seats.insert(name, seat);
        }
        former.values_mut().for_each(|seat| seat.mute(host));
        // A source that is down offers nothing under a `*`, so only local guests are known to be gone.
        self.memories.retain(|name, _| {
            self.seats.contains_key(name) || name.contains('/') && !self.followers.is_empty()
        });
        Ok(())
    }

    fn seat(
        &mut self,
        name: &str,
        offer: Offer,
        next_ban: Duration,
        config: &EngineConfig,
    ) -> Seat {
        let mut owner = None;
        let guest = offer.triples.and_then(|assertions| {
            owner = rule_triples::owner(&Vec::from_iter(assertions.iter())).cloned();
            let mut guest =
                Guest::new(name, &assertions, &self.kp, config, &self.budget, self.time)?;
            self.are_tagged |= assertions.iter().any(inheritance::is_tagged);
            self.remind(name, &mut guest);
            Ok(guest)
        });
        Seat {
            fingerprint: offer.fingerprint,
            owner,
            reason: guest.as_ref().err().cloned(),
            guest: guest.ok(),
            is_hushed: false,
            banned_until: None,
            next_ban,
        }
    }

    /// The guests' programs in the KP's own space, and what they read.
    pub(crate) fn patterns(&self) -> impl Iterator<Item = &Pattern> {
        let reads = self.running().flat_map(|guest| &guest.patterns);
        self.catalog.patterns.iter().chain(reads)
    }

    /// Gives new guests their input from a snapshot of [`Guests::patterns`].
    pub(crate) fn welcome(&mut self, snapshot: &[Assertion]) {
        self.edited = !self.local.names.is_empty() && !self.local.confirms(&self.catalog, snapshot);
        self.feed(&Change::of_snapshot(snapshot), false);
        let guests = self.seats.values_mut().filter_map(|it| it.guest.as_mut());
        guests.for_each(|guest| guest.is_fed = true);
    }

    /// Takes in changes to assertions. Returns whether any guest reads them.
    pub(crate) fn absorb(&mut self, change: &Change<'_>) -> bool {
        let is_edit = |(it, _): (&Assertion, bool)| self.local.guest_of(&it.quad).is_some();
        self.edited |= change.assertions().any(is_edit);
        self.feed(change, true)
    }

    fn feed(&mut self, change: &Change<'_>, to_fed: bool) -> bool {
        let mut sources = Sources::new();
        let mut is_read = false;
        let guests = self.seats.values_mut().filter_map(|it| it.guest.as_mut());
        for guest in guests.filter(|guest| guest.is_fed == to_fed) {
            for (assertion, present) in change.assertions() {
                is_read |= terms::is_visible_to(&self.kp, assertion)
                    && guest.feed(assertion, present, change, &mut sources);
            }
            self.are_tagged |= guest.has_met_tags;
        }
        is_read
    }

    pub(crate) fn are_edited(&self) -> bool {
        self.edited
    }

    pub(crate) fn next_ban_end(&self) -> Option<Timestamp> {
        self.seats
            .values()
            .filter_map(|seat| seat.banned_until)
            .min()
    }

    /// The shortest age that the policies allow any guest's rule.
    pub(crate) fn age_limit(&self) -> Option<i64> {
        self.running().filter_map(|it| it.age_limit).min()
    }

    /// The guests that are sound in themselves, and that the host hears or does not.
    pub(crate) fn sound(&self, is_heard: bool) -> Vec<String> {
        let is_wanted = |seat: &Seat| {
            seat.guest.as_ref().is_some_and(|guest| {
                let is_sound = !(guest.has_failed || seat.is_hushed && guest.is_late());
                is_sound && guest.is_heard == is_heard && (!is_heard || guest.says_something())
            })
        };
        let seats = self.seats.iter().filter(|(_, seat)| is_wanted(seat));
        seats.map(|(name, _)| name.clone()).collect()
    }

    pub(crate) fn set_heard(&mut self, name: &str, is_heard: bool, host: &mut Reasoner) {
        match self.seats.get_mut(name) {
            Some(seat) if is_heard => seat.hear(host),
            Some(seat) => seat.mute(host),
            None => {}
        }
    }

    /// Why a guest derives `atom`, within the guest's own budget. One that is at work cannot tell.
    pub(crate) fn explain(
        &mut self,
        name: &str,
        atom: &Symbol,
        limit: usize,
    ) -> Option<Explanation> {
        let guest = self.seats.get_mut(name)?.guest.as_mut()?;
        let engine = &mut guest.reasoner.as_mut()?.engine;
        engine.explain(atom, limit, &self.budget).ok()?
    }

    /// Rejects a guest for what it does to the host. An owner may use up the host's budget only
    /// once in a step, so the owner's guests that the host has yet to try are banned with it.
    pub(crate) fn blame(&mut self, name: &str, mut failure: Failure, host: &mut Reasoner) {
        let Some(seat) = self.seats.get_mut(name) else {
            return;
        };
        let owner = seat.owner.clone();
        let is_exhausted = failure.exhausted;
        failure.reason = format!("the host fails on what it says: {}", failure.reason);
        seat.reject(failure, self.clock, host);
        if !is_exhausted {
            return;
        }
        for seat in self.seats.values_mut().filter(|seat| seat.owner == owner) {
            if seat.guest.as_ref().is_some_and(|guest| !guest.is_heard) {
                let failure = Failure {
                    reason: format!("its owner's guest {name} has exhausted the host's budget"),
                    exhausted: true,
                };
                seat.reject(failure, self.clock, host);
            }
        }
    }

    /// The guests that are left out, and the parts of the others that policies reject.
    pub(crate) fn rejected(&self) -> impl Iterator<Item = Rejected> {
        let whole = self.seats.iter().filter_map(|(name, seat)| {
            Some(Rejected::guest(
                name,
                seat.owner.clone(),
                seat.reason.clone()?,
            ))
        });
        whole.chain(
            self.running()
                .flat_map(|guest| guest.rejected.iter().cloned()),
        )
    }

    fn running(&self) -> impl Iterator<Item = &Guest> {
        self.seats.values().filter_map(|seat| seat.guest.as_ref())
    }
}
