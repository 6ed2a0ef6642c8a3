//! KPs for the tests that kill servers under writes. They count each job three times: when it is
//! reported, when its timer ends, and when the triple that the timer inserts is taken away.

use serde_json::json;

use super::survival::{await_deadline, commit_time};
use crate::storage::durability::TALLY;
use crate::support::harness::Server;

/// A history that reaches back to the KP's last saved memory, however large the transactions are.
pub(crate) const HISTORY_MIB: u32 = 512;

const TIMERS: &str = r#"
    waiting(J) :- reported "ex:job"(_,J) within 300ms.
    event("ex:arrived",J) :- reported "ex:job"(_,J).
    event("ex:due",J) :- was waiting(J), not waiting(J).
    i("ex:timer","ex:echo",J) :- event("ex:due",J).

    count(Kind,0) :- Kind = ("ex:arrived";"ex:due"), not was count(Kind,_).
    count(Kind,Old+New) :- was count(Kind,Old), New = #count { J : event(Kind,J) }.
    maintain(Kind,"ex:count",N) :- count(Kind,N).

    maintain(R,"ex:light",true) :- reported "ex:motion"(R,_) within 1d."#;

pub(crate) struct JobTimers {
    /// When a timer that runs through all the faults is to end, in seconds.
    lights_out: f64,
}

impl JobTimers {
    pub(crate) fn deploy(server: &Server) -> Self {
        server.set("ex:tally", "ex:echoed", 0);
        let echoes = TALLY.replace("ex:job", "ex:echo");
        server.deploy("echoes", &echoes.replace("ex:done", "ex:echoed"));
        server.deploy("timers", TIMERS);
        server.await_pairs("ex:count", &["arrived 0", "due 0"]);
        let motion = server.set("ex:hall", "ex:motion", true);
        server.delete(json!([["ex:hall", "ex:motion", null]]));
        Self {
            lights_out: commit_time(server, motion) + 86_400.0,
        }
    }

    #[track_caller]
    pub(crate) fn check(&self, server: &Server, jobs: usize) {
        let counts = [format!("arrived {jobs}"), format!("due {jobs}")];
        server.await_pairs("ex:count", &[&counts[0], &counts[1]]);
        assert_eq!(server.settled("ex:echoed"), [format!("tally {jobs}")]);
        assert_eq!(server.pairs("ex:light"), ["hall true"]);
        await_deadline(server, "timers", self.lights_out);
        assert_eq!(server.kp("timers")["warnings"], json!([]));
    }
}
