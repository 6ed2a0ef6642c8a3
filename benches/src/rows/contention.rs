//! `std:allocator` where there are more activities than capabilities.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use fastrand::Rng;
use serde_json::{Value, json};

use crate::bench::{Bench, project};
use crate::report::Figure::Seconds;
use crate::report::{Line, Target, agree};
use crate::systems::clingo;
use crate::systems::liitu::Server;

#[derive(Clone, Copy)]
struct Shape {
    activities: usize,
    capabilities: usize,
    classes: usize,
    /// The most classes that an activity needs.
    needs: usize,
    priorities: usize,
    places: usize,
}

/// Classes, needs and priorities, from all activities alike to nearly all different.
const MIXES: [[usize; 3]; 6] = [
    [1, 1, 1],
    [3, 1, 5],
    [3, 2, 3],
    [5, 2, 1],
    [5, 2, 5],
    [6, 3, 10],
];

/// Overlapping places leave few activities interchangeable, so a proof is out of reach.
const CROWD: Shape = Shape {
    activities: 200,
    capabilities: 120,
    classes: 4,
    needs: 3,
    priorities: 2,
    places: 7,
};
const CROWD_SECONDS: f64 = 2.0;

struct Capability {
    class: usize,
    quality: usize,
    place: usize,
}

struct Activity {
    priority: usize,
    needs: BTreeSet<usize>,
    places: BTreeSet<usize>,
}

struct World {
    capabilities: Vec<Capability>,
    activities: Vec<Activity>,
}

/// Pairs of a capability and the activity that it serves.
type Plan = Vec<(usize, usize)>;

/// How many activities run at each priority, and the total quality.
type Score = (BTreeMap<usize, usize>, usize);

struct Decision {
    seconds: f64,
    timed_out: bool,
    score: Score,
}

pub(crate) async fn run(bench: &Bench) -> Result<Vec<Line>> {
    let mut rng = Rng::with_seed(1);
    let mut ours = 0_f64;
    let mut theirs = 0_f64;
    for [classes, needs, priorities] in MIXES {
        let shape = Shape {
            activities: 50,
            capabilities: 30,
            classes,
            needs,
            priorities,
            places: 1,
        };
        let world = World::random(shape, &mut rng);
        let decision = world.decide(bench, 10.0).await?;
        let (seconds, optimum) = world.ask_clingo(bench)?;
        // A step that timed out claims no optimum, and its time is the miss.
        if !decision.timed_out {
            agree(&[decision.score].into(), &[optimum].into())?;
        }
        ours = ours.max(decision.seconds);
        theirs = theirs.max(seconds);
    }

    let crowd = World::random(CROWD, &mut rng)
        .decide(bench, CROWD_SECONDS)
        .await?;
    let running: usize = crowd.score.0.values().sum();
    let mark = if crowd.timed_out {
        "marked `timed_out`"
    } else {
        "proven optimal"
    };
    Ok(vec![
        Line::compare(
            "50 activities and 30 capabilities, proven optimal: slowest of 6 places",
            Seconds(ours),
            ("clingo", Seconds(theirs)),
            Target::AtMost(Seconds(1.0)),
        ),
        Line::plain(
            format!(
                "{} activities and {} capabilities, limited to {CROWD_SECONDS} s",
                CROWD.activities, CROWD.capabilities
            ),
            format!("{running} run after {}, {mark}", Seconds(crowd.seconds)),
        )
        .judge(
            "a valid plan on time",
            running > 0 && crowd.seconds < CROWD_SECONDS * 1.25,
        ),
    ])
}

impl World {
    fn random(shape: Shape, rng: &mut Rng) -> Self {
        let capability = |_| Capability {
            class: rng.usize(..shape.classes),
            quality: rng.usize(..10),
            place: rng.usize(..shape.places),
        };
        let capabilities = (0..shape.capabilities).map(capability).collect();
        let activity = |_| {
            let needs = rng.usize(1..=shape.needs);
            let places = shape.places.div_ceil(2);
            Activity {
                priority: rng.usize(..shape.priorities),
                needs: rng
                    .choose_multiple(0..shape.classes, needs)
                    .into_iter()
                    .collect(),
                places: rng
                    .choose_multiple(0..shape.places, places)
                    .into_iter()
                    .collect(),
            }
        };
        let activities = (0..shape.activities).map(activity).collect();
        Self {
            capabilities,
            activities,
        }
    }

    fn triples(&self) -> Vec<[Value; 3]> {
        let name = |kind: &str, number: usize| json!(format!("ex:{kind}{number}"));
        let mut triples = Vec::new();
        for (number, capability) in self.capabilities.iter().enumerate() {
            let mut state = |predicate: &str, object| {
                triples.push([name("capability", number), predicate.into(), object]);
            };
            state("rdf:type", name("Class", capability.class));
            state("wp1:quality", capability.quality.into());
            state("wp1:in", name("place", capability.place));
        }
        for (number, activity) in self.activities.iter().enumerate() {
            let mut state = |predicate: &str, object| {
                triples.push([name("activity", number), predicate.into(), object]);
            };
            state("rdf:type", "wp1:Activity".into());
            state("wp1:priority", activity.priority.into());
            for class in &activity.needs {
                state("wp1:needs", name("Class", *class));
            }
            for place in &activity.places {
                state("wp1:in", name("place", *place));
            }
        }
        triples
    }

    /// Times a running allocator from the one write of the whole world to its plan's event.
    async fn decide(&self, bench: &Bench, limit: f64) -> Result<Decision> {
        let server = Server::in_memory(bench)?;
        let definition = json!({"programs": ["std:allocator"], "budget": {"seconds": limit}});
        server.deploy("allocator", definition).await?;
        let mut socket = server.join().await?;
        socket.subscribe(json!([null, "wp1:commits", null])).await?;
        let transaction = json!({"insert": self.triples()});

        let started = Instant::now();
        server.join().await?.transact(transaction).await?;
        let decided = async { anyhow::Ok((socket.event().await?, started.elapsed())) };
        // Only the status tells of a step that fails, and so of an event that never comes.
        let ((event, elapsed), status) = tokio::try_join!(decided, server.settle("allocator"))?;

        let commitments = event["added"].as_array().into_iter().flatten();
        let commitments = commitments.map(|triple| format!("{},{}", triple[0], triple[2]));
        Ok(Decision {
            seconds: elapsed.as_secs_f64(),
            timed_out: status["timed_out"] == true,
            score: self.score(&read_plan(commitments)?)?,
        })
    }

    /// The same rules, with predicates that clingo can read and limits within its 32 bits.
    fn ask_clingo(&self, bench: &Bench) -> Result<(f64, Score)> {
        let mut program = fs::read_to_string(project("kp-runtime/std/allocator.lp"))?;
        let properties = "capacity quality group priority uses needs in commits active";
        let properties = properties.split(' ').map(|name| format!("wp1:{name}"));
        for predicate in properties.chain(["rdf:type".into()]) {
            let plain = format!("triple(\"{predicate}\",");
            program = program.replace(&format!("\"{predicate}\"("), &plain);
        }
        program = program.replace("1000000000000000000", "1000000") + "#show commit/2.\n";
        for [subject, predicate, object] in self.triples() {
            program += &format!("triple({predicate},{subject},{object}).\n");
        }
        let program = bench.file("allocator.lp", &program)?;
        let solved = clingo::solve(bench, &program, &["--opt-strategy=usc"])?;
        ensure!(
            solved.result == "OPTIMUM FOUND",
            "clingo says {}",
            solved.result
        );
        let plan = read_plan(solved.last_answer()?.iter().cloned())?;
        Ok((solved.seconds, self.score(&plan)?))
    }

    /// Fails unless each capability serves one activity, which gets exactly what it needs.
    fn score(&self, plan: &Plan) -> Result<Score> {
        let mut taken = BTreeSet::new();
        let mut quality = 0;
        let mut served: BTreeMap<usize, Vec<usize>> = BTreeMap::new();
        for &(number, activity) in plan {
            let capability = &self.capabilities[number];
            ensure!(taken.insert(number), "capability {number} serves two");
            let near = self.activities[activity].places.contains(&capability.place);
            ensure!(near, "capability {number} serves another place");
            served.entry(activity).or_default().push(capability.class);
            quality += capability.quality;
        }
        let mut running = BTreeMap::new();
        for (number, mut classes) in served {
            let activity = &self.activities[number];
            classes.sort_unstable();
            ensure!(
                classes.iter().eq(&activity.needs),
                "activity {number} got {classes:?}"
            );
            *running.entry(activity.priority).or_default() += 1;
        }
        Ok((running, quality))
    }
}

/// Each text names a capability, and after a comma its activity.
fn read_plan(commitments: impl Iterator<Item = String>) -> Result<Plan> {
    let number = |name: &str| {
        name.trim_matches(|it: char| !it.is_ascii_digit())
            .parse()
            .ok()
    };
    let read = |text: String| {
        let names = text.split_once(',');
        let pair =
            names.and_then(|(capability, activity)| number(capability).zip(number(activity)));
        pair.with_context(|| format!("{text} is not a commitment"))
    };
    commitments.map(read).collect()
}
