//! Random programs over time, which never have more than one answer set.
//!
//! `ex:p`, `ex:q` and `ex:level` are readings, and `ex:next` leads from each thing to another.
//! `ex:delay` is a duration that changes freely, and `ex:grace` one that only falls. The KP maintains
//! `ex:out0` and so on, inserts `ex:seen` and `ex:log`, and inserts and deletes `ex:mark`.

use fastrand::Rng;

/// No duration has more ticks.
pub(super) const LONGEST: u64 = 5;
const LAYERS: usize = 4;
const THING: &str = r#""ex:next"(S,_)"#;

pub(super) struct Generator<'a> {
    random: &'a mut Rng,
    tick_millis: u64,
    /// Whether the program is for two KPs to agree on. It may then fail, or be beyond the naive
    /// evaluator, but must not read its own insertions.
    is_for_lag: bool,
    lines: Vec<String>,
    /// How many variables for durations have been made.
    durations: usize,
    outputs: usize,
}

/// The literals of a body. The naive evaluator needs those that bind variables to come first.
#[derive(Default)]
struct Body {
    binders: Vec<String>,
    tests: Vec<String>,
}

impl Body {
    fn of_things() -> Self {
        Self {
            binders: vec![THING.to_owned()],
            tests: Vec::new(),
        }
    }

    fn join(self, separator: &str) -> String {
        [self.binders, self.tests].concat().join(separator)
    }
}

/// A duration as rules write it.
pub(super) fn duration_text(millis: u64) -> String {
    let parts = [
        (millis / 60_000, "m"),
        (millis / 1000 % 60, "s"),
        (millis % 1000, "ms"),
    ];
    let parts = parts.iter().filter(|(count, _)| *count > 0);
    let text: String = parts
        .map(|(count, unit)| format!("{count}{unit}"))
        .collect();
    if text.is_empty() { "0s".into() } else { text }
}

impl<'a> Generator<'a> {
    pub(super) fn new(random: &'a mut Rng, tick_millis: u64, is_for_lag: bool) -> Self {
        Self {
            random,
            tick_millis,
            is_for_lag,
            lines: Vec::new(),
            durations: 0,
            outputs: 0,
        }
    }

    pub(super) fn program(mut self) -> Vec<String> {
        let kind = self.pick(&["", " : number", " : 1..2"]);
        self.lines.push(format!(r#"#state "ex:level"{kind}."#));
        let reading = self.pick(&["ex:p", "ex:q"]);
        let report = format!(r#"reported "{reading}"(S,V) at T"#);
        self.rule("sample(S,V,T)", &report);
        for layer in 0..LAYERS {
            self.layer(layer);
        }
        if self.one_in(2) {
            self.counter();
        }
        for layer in 0..LAYERS {
            self.maintain("1", &format!("s{layer}(S)"));
        }
        for _ in 0..2 {
            self.values();
            self.aggregate();
        }
        self.actions();
        if self.is_for_lag && self.one_in(3) {
            self.lines
                .push(r#":- "ex:q"("ex:a",1); not "ex:q"("ex:a",1) for 1ms."#.to_owned());
        }
        self.lines
    }

    fn pick(&mut self, choices: &[&'static str]) -> &'static str {
        choices[self.random.usize(..choices.len())]
    }

    fn one_in(&mut self, count: u8) -> bool {
        self.random.u8(..count) == 0
    }

    fn rule(&mut self, head: &str, body: &str) {
        self.lines.push(format!("{head} :- {body}."));
    }

    fn maintain(&mut self, object: &str, body: &str) {
        let head = format!(r#"maintain(S,"ex:out{}",{object})"#, self.outputs);
        self.outputs += 1;
        self.rule(&head, body);
    }

    fn ticks(&mut self, least: u64) -> String {
        duration_text(self.random.u64(least..=LONGEST) * self.tick_millis)
    }

    /// A variable for the duration that `property` gives to the thing.
    fn duration_from(&mut self, property: &str, body: &mut Body) -> String {
        self.durations += 1;
        let variable = format!("D{}_{property}", self.durations);
        body.binders
            .push(format!(r#""ex:{property}"(S,{variable})"#));
        variable
    }

    fn held_for(&mut self, operand: &str, body: &mut Body) -> String {
        let length = match self.random.u8(..12) {
            0..3 => self.duration_from("delay", body),
            3 => self.ticks(0),
            _ => self.ticks(1),
        };
        format!("{operand} for {length}")
    }

    fn held_within(&mut self, operand: &str, body: &mut Body) -> String {
        let length = match self.random.u8(..12) {
            0..2 => self.duration_from("grace", body),
            // The naive evaluator knows only the thing's own delay when it works out what is forgotten.
            2..4 if self.is_for_lag || !operand.contains("(R") => self.duration_from("delay", body),
            4 => self.ticks(0),
            _ => self.ticks(1),
        };
        format!("{operand} within {length}")
    }

    fn windowed(&mut self, operand: &str, body: &mut Body) -> String {
        match self.random.u8(..5) {
            0 | 1 if !operand.starts_with("reported") => self.held_for(operand, body),
            0..4 => self.held_within(operand, body),
            _ => operand.to_owned(),
        }
    }

    fn reading(&mut self, value: &str) -> String {
        let property = self.pick(&["ex:p", "ex:q", "ex:level"]);
        format!(r#""{property}"(S,{value})"#)
    }

    fn some_reading(&mut self) -> String {
        let value = self.pick(&["_", "_", "1", "2"]);
        self.reading(value)
    }

    /// An operand about the thing, which a rule of `layer` may negate.
    fn operand(&mut self, layer: usize) -> String {
        match self.random.u8(..12) {
            0..2 => format!("reported {}", self.some_reading()),
            2 => format!("was {}", self.some_reading()),
            3 => format!("was s{}(S)", self.random.usize(..LAYERS)),
            4..6 if layer > 0 => format!("was s{}(S)", self.random.usize(..layer)),
            6..9 if layer > 0 => format!("s{}(S)", self.random.usize(..layer)),
            _ => self.some_reading(),
        }
    }

    fn add_positive(&mut self, layer: usize, body: &mut Body) {
        let operand = self.operand(layer);
        let literal = self.windowed(&operand, body);
        body.binders.push(literal);
    }

    fn add_negative(&mut self, layer: usize, body: &mut Body) {
        let operand = self.operand(layer);
        let literal = self.windowed(&operand, body);
        body.tests.push(format!("not {literal}"));
    }

    fn add_every(&mut self, body: &mut Body) {
        let period = match self.one_in(3) {
            true => self.duration_from("grace", body),
            false => self.ticks(2),
        };
        body.binders.push(format!("&every[{period}](T)"));
    }

    fn condition(&mut self, layer: usize) -> String {
        let mut body = Body::default();
        match self.random.u8(..12) {
            0..2 => {
                body = Body::of_things();
                self.add_negative(layer, &mut body);
            }
            2 => {
                body = Body::of_things();
                self.add_every(&mut body);
            }
            _ => self.add_positive(layer, &mut body),
        }
        match self.random.u8(..12) {
            0..2 => self.add_positive(layer, &mut body),
            2..5 => self.add_negative(layer, &mut body),
            5 => {
                let sign = self.pick(&["", "not "]);
                let hours = self.pick(&["11:00-12:00", "12:00-12:02", "12:01-12:15"]);
                body.tests
                    .push(format!(r#"{sign}&during["{hours}","UTC"]"#));
            }
            _ => {}
        }
        body.join("; ")
    }

    /// A body that holds only in single rounds. It binds `T` if it is an event.
    fn event(&mut self, layer: usize) -> String {
        let mut body = Body::of_things();
        match self.random.u8(..6) {
            0 => self.add_every(&mut body),
            1..4 if layer > 0 => {
                let atom = format!("s{}(S)", self.random.usize(..layer));
                let (present, past) = match self.random.bool() {
                    true => ("", "not "),
                    false => ("not ", ""),
                };
                body.tests
                    .push(format!("{present}{atom}; {past}was {atom}"));
            }
            _ => {
                let reading = self.some_reading();
                body.binders.push(format!("reported {reading} at T"));
            }
        }
        if self.one_in(4) {
            self.add_negative(layer, &mut body);
        }
        body.join("; ")
    }

    fn layer(&mut self, layer: usize) {
        let head = format!("s{layer}(S)");
        if self.one_in(6) {
            return self.toggle(layer);
        }
        let body = self.condition(layer);
        if self.one_in(6) {
            let forced_choice = format!("{{ {head} }} :- {body}. :- {body}; not {head}.");
            self.lines.push(forced_choice);
        } else {
            self.rule(&head, &body);
        }

        let mut body = Body::default();
        match self.random.u8(..12) {
            // A latch.
            0..2 => {
                body.binders.push(format!("was {head}"));
                self.add_negative(layer, &mut body);
            }
            // A least running time.
            2..4 => {
                body.binders.push(format!("was {head}"));
                let literal = self.held_for(&format!("was {head}"), &mut body);
                body.tests.push(format!("not {literal}"));
            }
            // It spreads from thing to thing.
            4..6 => {
                body.binders.push(r#""ex:next"(R,S)"#.to_owned());
                let tense = self.pick(&["", "was "]);
                let literal = self.windowed(&format!("{tense}s{layer}(R)"), &mut body);
                body.binders.push(literal);
                self.add_negative(layer, &mut body);
            }
            // A second report soon after the first.
            6 => {
                body.binders.push("sample(S,_,T)".to_owned());
                let literal = self.held_within("sample(S,_,Before)", &mut body);
                body.binders.push(literal);
                body.tests.push("Before < T".to_owned());
            }
            7 => return self.lines.push(format!(r#"s{layer}("ex:a")."#)),
            8 => body.binders.push(self.condition(layer)),
            _ => return,
        }
        self.rule(&head, &body.join("; "));
    }

    fn toggle(&mut self, layer: usize) {
        let head = format!("s{layer}(S)");
        let pressed = format!("pressed{layer}(S)");
        let event = self.event(layer);
        self.rule(&pressed, &event);
        self.rule(&head, &format!("{pressed}; not was {head}"));
        self.rule(&head, &format!("was {head}; not {pressed}"));
    }

    fn counter(&mut self) {
        let event = self.event(LAYERS);
        self.rule("hit(S)", &event);
        self.rule("count(S,0)", &format!("{THING}; not was count(S,_)"));
        self.rule("count(S,N+1)", "was count(S,N); hit(S)");
        self.rule("count(S,N)", "was count(S,N); not hit(S)");
        self.maintain("N", "count(S,N)");
    }

    /// Maintains a value that a form binds.
    fn values(&mut self) {
        let (object, operand) = match self.random.u8(..6) {
            0 => ("T", format!("reported {} at T", self.some_reading())),
            1 => ("V", format!("reported {}", self.reading("V"))),
            2 => ("V", format!("was {}", self.reading("V"))),
            3 if !self.is_for_lag => ("V", r#""ex:mark"(S,V)"#.to_owned()),
            _ => ("V", self.reading("V")),
        };
        let mut body = Body::default();
        let literal = self.windowed(&operand, &mut body);
        body.binders.push(literal);
        self.maintain(object, &body.join("; "));
    }

    fn aggregate(&mut self) {
        let mut function = self.pick(&["#avg", "#avg", "#count", "#sum", "#min", "#max"]);
        let mut condition = Body::default();
        let (tuple, operand) = match self.random.u8(..6) {
            0 => ("V,T", r#"reported "ex:p"(S,V) at T"#.to_owned()),
            1 => ("V,R", r#""ex:q"(R,V)"#.to_owned()),
            2 => ("V", r#"was "ex:p"(S,V)"#.to_owned()),
            3 => {
                function = "#count";
                ("R", format!("s{}(R)", self.random.usize(..LAYERS)))
            }
            _ => ("V,T", "sample(S,V,T)".to_owned()),
        };
        let mut body = Body::of_things();
        let durations = if self.random.bool() {
            &mut body
        } else {
            &mut condition
        };
        let literal = match operand.starts_with("sample") {
            true => self.held_within(&operand, durations),
            false => self.windowed(&operand, durations),
        };
        condition.binders.push(literal);
        if function != "#avg" && self.one_in(4) {
            self.add_negative(LAYERS, &mut condition);
        }
        let condition = condition.join(", ");
        let total = format!("N = {function} {{ {tuple} : {condition} }}; -1 < N; N < 1000");
        body.binders.push(total);
        self.maintain("N", &body.join("; "));
    }

    /// Only events write marks and the log, so what a device makes of those stays as it is unless
    /// the KP repeats an action.
    fn actions(&mut self) {
        let condition = self.condition(LAYERS);
        self.rule(r#"i(S,"ex:seen",1)"#, &condition);
        self.rule(r#"i(S,"ex:log",T)"#, "sample(S,_,T)");
        for action in ["i", "i", "d"] {
            let event = self.event(LAYERS);
            self.rule(&format!(r#"{action}(S,"ex:mark",1)"#), &event);
        }
    }
}
