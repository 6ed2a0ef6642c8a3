//! A real KP on a space in memory, under a manual clock, that takes the steps of a case.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use liitu_asp::{ParseOptions, Program};
use liitu_kp_runtime::{GuestSources, Kp, ProgramName, RejectedKind, Spec, State};
use liitu_protocol::{Assertion, Blackboard, Changes, Clock, Error, ErrorKind, Pattern, Prefixes};
use liitu_protocol::{Publisher, Quad, Receipt, Seq, Snapshot, SpaceName, TagValue, Term};
use liitu_protocol::{Timestamp, Transaction, Watch};
use liitu_sib::{Config, LocalBlackboard, Sib, Space};
use oxrdf::vocab::xsd;
use parking_lot::{Condvar, Mutex};
use serde_json::json;

use super::timeline::{Case, DEVICES, Lapse, Step, Write};

pub(super) const KP: &str = "kp";

/// No source is from Mars, but the engine has to carry the regions through the rules to know that.
const HIDES_NOTHING: &str = r#"
    deny(R,S) :- hasrule(_,R), prov(S,"Mars").
    deny(R,S1,S2) :- hasrule(_,R), prov(S1,"EUR"), prov(S2,"Mars")."#;

/// How the KP is given its rules. None of these may change the outcome.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Setting {
    Plain,
    /// The readings name regions, which conclusions inherit.
    Tagged,
    /// As `Tagged`, and under policies that hide nothing.
    UnderPolicies,
    /// A guest has the rules, and its host carries out what the guest says.
    AsGuest,
}

pub(super) struct Rig<'a> {
    case: &'a Case,
    setting: Setting,
    running: Option<(Kp, Arc<Link>)>,
    lapse: Option<Lapse>,
    edits: u32,
    pub clock: Clock,
    devices: [LocalBlackboard; DEVICES],
    space: Space,
    _sib: Sib,
}

impl<'a> Rig<'a> {
    /// The first [`Step::Resume`] deploys the KP.
    pub(super) fn prepare(case: &'a Case, setting: Setting) -> Result<Self, String> {
        let mut config = Config::memory();
        config.clock = Clock::manual(Timestamp(case.start.0 - 10 * case.tick_millis));
        let clock = config.clock.clone();
        let sib = Sib::open(config).unwrap();
        let space = sib.space(&SpaceName::default()).unwrap();
        let device = |index| space.connect(Publisher::new(&format!("device{index}")).unwrap());
        let rig = Self {
            case,
            setting,
            running: None,
            lapse: None,
            edits: 0,
            clock,
            devices: std::array::from_fn(device),
            space,
            _sib: sib,
        };
        rig.write(&case.given);
        rig.store("hides-nothing", HIDES_NOTHING)?;
        rig.store("ten-years", "max_age(315360000).")?;
        rig.store_rules(None)?;
        rig.clock.set(case.start);
        Ok(rig)
    }

    pub(super) fn watch(&self) -> (Snapshot, Watch) {
        self.devices[0].watch(&[Pattern::default()]).unwrap()
    }

    pub(super) fn seq(&self) -> Seq {
        self.space.seq()
    }

    fn store(&self, name: &str, text: &str) -> Result<(), String> {
        let program = Program::parse(name, text, &ParseOptions::default());
        let program = program.map_err(|diagnostics| diagnostics.to_string())?;
        let name: ProgramName = name.parse().unwrap();
        let transaction = name.replace(Some(&program)).unwrap();
        self.devices[0].transact(transaction).unwrap();
        Ok(())
    }

    fn store_rules(&self, left_out: Option<&str>) -> Result<(), String> {
        let mut rules = self.case.rules.clone();
        let mut host = BTreeSet::new();
        let is_action = |line: &&mut String| {
            ["maintain(", "i(", "d("]
                .iter()
                .any(|it| line.starts_with(it))
        };
        if self.setting == Setting::AsGuest {
            for line in rules.iter_mut().filter(is_action) {
                let start = &line[..line.find("\",").unwrap() + 1];
                host.insert(format!("{start},O) :- says(_,please_{start},O))."));
                line.insert_str(0, "please_");
            }
        }
        rules.retain(|rule| left_out.is_none_or(|words| !rule.contains(words)));
        rules.insert(0, format!("edition({}).", self.edits));
        self.store("rules", &rules.join("\n"))?;
        if self.setting == Setting::AsGuest && self.edits.is_multiple_of(2) {
            host.insert(format!("edition({}).", self.edits));
            self.store("host", &Vec::from_iter(host).join("\n"))?;
        }
        Ok(())
    }

    fn spec(&self) -> Spec {
        let mut spec = json!({
            "programs": ["rules"],
            "budget": {"seconds": 120, "guest_seconds": 120},
        });
        match self.setting {
            Setting::Plain | Setting::Tagged => {}
            Setting::UnderPolicies => {
                spec["policies"] = json!([
                    "std:whitelist",
                    "std:freshness",
                    "ten-years",
                    "hides-nothing"
                ]);
            }
            Setting::AsGuest => {
                spec["programs"] = json!(["host"]);
                spec["guests"] = json!(["rules"]);
            }
        }
        Spec::from_json(spec.to_string().as_bytes()).unwrap()
    }

    pub(super) fn take(&mut self, step: &Step) -> Result<(), String> {
        match step {
            Step::Interfere(_) if self.is_behind() => {}
            Step::Write(write) | Step::Interfere(write) => self.write(write),
            Step::Wait(millis) => {
                self.clock.set(Timestamp(self.clock.now().0 + millis));
                // This ends the assertions whose time is up.
                self.devices[0].transact(Transaction::default()).unwrap();
            }
            Step::Edit(left_out) => {
                self.edits += 1;
                self.store_rules(*left_out)?;
            }
            Step::Lapse(lapse) => self.begin(*lapse),
            Step::Resume => self.resume(),
        }
        if let Some(Lapse::CrashAfter(_)) = self.lapse
            && let Some((kp, link)) = &self.running
            && !link.is_cut()
        {
            kp.settle(self.space.seq());
        }
        Ok(())
    }

    pub(super) fn is_behind(&self) -> bool {
        self.lapse.is_some()
    }

    fn begin(&mut self, lapse: Lapse) {
        self.lapse = Some(lapse);
        let Some((_, link)) = &self.running else {
            return;
        };
        match lapse {
            Lapse::Race => {}
            Lapse::Stall => link.stall(true),
            Lapse::Stop => self.stop(),
            Lapse::Crash => {
                link.allow(0);
                self.stop();
            }
            Lapse::CrashAfter(count) => {
                link.allow(count);
                link.stall(false);
            }
        }
    }

    fn stop(&mut self) {
        if let Some((_kp, link)) = self.running.take() {
            link.stall(false);
        }
    }

    fn resume(&mut self) {
        self.lapse = None;
        if let Some((_, link)) = &self.running {
            if !link.is_doomed() {
                return link.stall(false);
            }
            link.allow(0);
            self.stop();
        }
        let link = Arc::new(Link {
            blackboard: self.space.connect(Publisher::new(KP).unwrap()),
            faults: Mutex::default(),
            changed: Condvar::new(),
        });
        let kp = Kp::start(link.clone(), self.spec(), &GuestSources::default(), None);
        self.running = Some((kp.unwrap(), link));
    }

    /// Waits until the KP has acted on all commits, its own included. Gives its complaint, if any.
    pub(super) fn settle(&self) -> Result<(), String> {
        let (kp, _) = self.running.as_ref().unwrap();
        for _ in 0..100 {
            let seq = self.space.seq();
            let status = kp.settle(seq);
            if status.state != State::Idle {
                return Err(format!("the KP is {:?}: {:?}", status.state, status.error));
            }
            if let Some(guest) = status
                .rejected
                .iter()
                .find(|it| it.kind == RejectedKind::Guest)
            {
                return Err(format!("the guest is rejected: {}", guest.reason));
            }
            if let Some(warning) = status.warnings.iter().find(|it| it.contains("history")) {
                return Err(format!("the KP warns: {warning}"));
            }
            if self.space.seq() == seq {
                return Ok(());
            }
        }
        Err("the KP does not stop committing".into())
    }

    /// An assertion of each triple whose property the KP writes.
    pub(super) fn outcome(&self) -> Vec<Assertion> {
        let mut assertions = self.space.snapshot(&[Pattern::default()]).assertions;
        let mark = term("ex:mark");
        assertions.retain(|it| it.stamp.publisher.as_str() == KP || it.quad.predicate == mark);
        assertions.sort_by(|left, right| left.quad.cmp(&right.quad));
        assertions.dedup_by(|left, right| left.quad == right.quad);
        assertions
    }

    fn write(&self, write: &Write) {
        let mut transaction = Transaction::default();
        for change in &write.changes {
            let words: Vec<&str> = change.split(' ').collect();
            let quad = Quad::new(term(words[1]), term(words[2]), term(words[3]));
            match words[0] {
                "set" => transaction.set.push(quad),
                "insert" => transaction.insert.push(quad),
                _ => {
                    let object = (words[3] != "any").then_some(quad.object);
                    let pattern = Pattern::new(Some(quad.subject), Some(quad.predicate), object);
                    transaction.delete.push(pattern);
                }
            }
        }
        transaction.ttl = write.ttl_millis.map(Duration::from_millis);
        if let Some(region) = write.region
            && matches!(self.setting, Setting::Tagged | Setting::UnderPolicies)
        {
            let regions = vec![TagValue::Text(region.into())];
            transaction.tags.insert("prov".into(), regions);
        }
        self.devices[write.device].transact(transaction).unwrap();
    }
}

impl Drop for Rig<'_> {
    fn drop(&mut self) {
        self.stop();
    }
}

fn term(text: &str) -> Term {
    if text.starts_with("ex:") {
        Prefixes::default().resolve(text).unwrap()
    } else if let Ok(integer) = text.parse::<i64>() {
        integer.into()
    } else if text.contains('.') {
        oxrdf::Term::from(oxrdf::Literal::new_typed_literal(text, xsd::DECIMAL)).into()
    } else {
        Term::string(text)
    }
}

/// The KP's way to the space, on which its transactions can be held up or cut off.
struct Link {
    blackboard: LocalBlackboard,
    faults: Mutex<Faults>,
    changed: Condvar,
}

#[derive(Default)]
struct Faults {
    is_stalled: bool,
    /// How many more transactions get through, if the KP is to crash.
    allowance: Option<u32>,
}

impl Link {
    fn stall(&self, is_stalled: bool) {
        self.faults.lock().is_stalled = is_stalled;
        self.changed.notify_all();
    }

    fn allow(&self, count: u32) {
        let allowance = &mut self.faults.lock().allowance;
        *allowance = Some(allowance.unwrap_or(count).min(count));
    }

    fn is_doomed(&self) -> bool {
        self.faults.lock().allowance.is_some()
    }

    fn is_cut(&self) -> bool {
        self.faults.lock().allowance == Some(0)
    }
}

impl Blackboard for Link {
    fn transact(&self, transaction: Transaction) -> liitu_protocol::Result<Receipt> {
        let mut faults = self.faults.lock();
        self.changed.wait_while(&mut faults, |it| it.is_stalled);
        let cut = Error::new(ErrorKind::Unavailable, "the KP has crashed");
        if faults.allowance == Some(0) {
            return Err(cut);
        }
        let receipt = self.blackboard.transact(transaction);
        faults.allowance = faults.allowance.map(|count| count - 1);
        match faults.allowance {
            Some(0) => Err(cut),
            _ => receipt,
        }
    }

    fn publisher(&self) -> &Publisher {
        self.blackboard.publisher()
    }

    fn prefixes(&self) -> liitu_protocol::Result<Prefixes> {
        self.blackboard.prefixes()
    }

    fn now(&self) -> Timestamp {
        self.blackboard.now()
    }

    fn watch(&self, patterns: &[Pattern]) -> liitu_protocol::Result<(Snapshot, Watch)> {
        self.blackboard.watch(patterns)
    }

    fn changes_since(&self, patterns: &[Pattern], since: Seq) -> liitu_protocol::Result<Changes> {
        self.blackboard.changes_since(patterns, since)
    }

    fn own_assertions(&self, patterns: &[Pattern]) -> liitu_protocol::Result<Snapshot> {
        self.blackboard.own_assertions(patterns)
    }

    fn take_turn(&self, patterns: &[Pattern], duration: Duration) -> liitu_protocol::Result<Seq> {
        self.blackboard.take_turn(patterns, duration)
    }

    fn end_turn(&self) -> liitu_protocol::Result<()> {
        self.blackboard.end_turn()
    }
}
