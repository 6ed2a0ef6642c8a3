use liitu_asp::{Engine, ParseOptions, Program};
use liitu_testsuite::{Generator, Oracle, Verdict, seeds};
use oxrdf::NamedNodeRef;

use crate::{budget, builder, solve, solve_built};

fn parse(text: &str) -> Program {
    Program::parse("test.lp", text, &ParseOptions::default())
        .unwrap_or_else(|error| panic!("{error}\n{text}"))
}

#[test]
fn generated_programs_come_back_from_printing_and_reifying() {
    let base = NamedNodeRef::new("urn:liitu:program:test").unwrap();
    for seed in seeds(1500) {
        let text = Generator::new(seed).program();
        let program = parse(&text);
        let copies = [
            ("text", parse(&program.to_string())),
            (
                "facts",
                Program::from_facts("facts", &program.to_facts()).unwrap(),
            ),
            (
                "turtle",
                Program::from_turtle("turtle", &program.to_turtle(base)).unwrap(),
            ),
        ];
        for (form, copy) in &copies {
            assert_eq!(
                copy.to_string(),
                program.to_string(),
                "seed {seed}, through {form}"
            );
        }
        // The printer could hide a difference, so one copy also has to mean the same.
        let (form, copy) = &copies[seed as usize % copies.len()];
        let mut builder = Engine::builder();
        builder.add_program(copy);
        match (solve_built(builder), solve(&text)) {
            (Verdict::Refused(_), Verdict::Refused(_)) => {}
            (copied, original) => assert_eq!(copied, original, "seed {seed}, through {form}"),
        }
    }
}

#[test]
fn clingo_finds_the_same_answer_sets_in_our_ground_program() {
    let mut oracle = Oracle::start();
    let mut compared = 0;
    let seeds = seeds(1000);
    for seed in seeds.clone() {
        let text = Generator::new(seed).program();
        let Some(ground) = builder(&text)
            .build()
            .ok()
            .and_then(|mut engine| engine.ground(&budget()).ok())
        else {
            continue;
        };
        let ground = ground.to_program().to_string();
        assert_eq!(
            oracle.solve(&ground),
            solve(&text),
            "seed {seed}:\n{text}\n{ground}"
        );
        compared += 1;
    }
    assert!(compared * 100 >= seeds.count() * 95);
}
