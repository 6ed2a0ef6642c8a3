//! clingo's spellings that the parser of arguments does not know, and its flags that Liitu lacks.

use std::ffi::OsString;

use clap::error::{ContextKind, ErrorKind};

/// Flags, and what to use in their place.
const ALTERNATIVES: &[(&str, &str)] = &[
    (
        "text output o output-debug pre mode rewrite-minimize preserve-facts keep-facts",
        "use `liitu ground` to print the ground program, as text or as aspif",
    ),
    (
        "reify-sccs reify-steps",
        "use `liitu ground --format reified` or `liitu reify` for a program as facts",
    ),
    ("version v", "use `liitu --version`"),
    ("solve-limit", "use `--time-limit` to limit a search"),
    (
        "opt-stop opt-bound",
        "use `--opt-mode=enum,BOUND` for an answer set within a bound",
    ),
    (
        "opt-strategy opt-usc-shrink opt-heuristic restart-on-model",
        "leave it out: branch and bound, cores and a linear relaxation all run, and `-t` adds threads",
    ),
    (
        "heuristic dom-mod",
        "use `#heuristic` in the program, which needs no flag",
    ),
    (
        "rand-freq rand-prob sign-def sign-def-disj sign-fix shuffle",
        "use `--seed` for random guesses",
    ),
    (
        "out-atomf out-ifs out-hide-aux",
        "use `--outf=2` and reshape the JSON, or `-V0` for bare atoms",
    ),
    ("show-preds", "use `#show` in the program"),
    (
        "compute",
        "use a constraint in the program, such as `:- not a.`",
    ),
    (
        "supp-models no-ufs-check",
        "only stable models are computed, so use choice rules for atoms that may support themselves",
    ),
    (
        "parse-ext parse-maxsat lemma-in",
        "only rules are read, so give the input as a rule file",
    ),
    (
        "lemma-out lemma-out-lbd lemma-out-max lemma-out-dom lemma-out-txt hcc-out",
        "use `liitu ground --format aspif`, and give its output to clasp",
    ),
    (
        "enable-python",
        "scripts do not run, so use external atoms such as `&concat`",
    ),
    (
        "strict",
        "leave it out: `<` and `>` are always allowed in `&sum`",
    ),
    (
        "objective",
        "leave it out for the best answer sets, or use `--opt-mode=enum` for each with its own objective",
    ),
    (
        "single-shot fast-exit",
        "leave it out: `solve` always runs that way",
    ),
    (
        "configuration tester print-portfolio share learn-explicit sat-prepro trans-ext eq backprop \
         no-gamma eq-dfs global-restarts distribute integrate lookahead init-moms score-res \
         score-other berk-huang vsids-acids vsids-progress nant save-progress init-watches \
         update-mode acyc-prop partial-check no-lookback forget-on-step strengthen otfs update-lbd \
         update-act reverse-arcs contraction loops restarts r reset-restarts local-restarts \
         counter-restarts block-restarts deletion d del-grow del-cfl del-init del-estimate del-max \
         del-glue del-on-restart",
        "leave it out: Liitu configures the solver, and `-t` runs more configurations side by side",
    ),
];

fn is_solve(arguments: &[OsString]) -> bool {
    arguments.get(1).is_some_and(|command| command == "solve")
}

/// Writes `-V0` as `-V=0`. A value that may be left out needs the sign, or a file could be taken
/// for it.
pub(crate) fn spell_out(mut arguments: Vec<OsString>) -> Vec<OsString> {
    if !is_solve(&arguments) {
        return arguments;
    }
    for argument in arguments.iter_mut().take_while(|it| **it != "--") {
        if let Some((flag, value)) = argument.to_str().and_then(|it| it.split_at_checked(2))
            && ["-V", "-q", "-s"].contains(&flag)
            && value.starts_with(|letter: char| letter.is_ascii_digit())
        {
            *argument = format!("{flag}={value}").into();
        }
    }
    arguments
}

/// If `error` is about one of clingo's flags, an error that says what to use instead.
pub(crate) fn with_alternative(error: clap::Error, arguments: &[OsString]) -> clap::Error {
    if !is_solve(arguments) || error.kind() != ErrorKind::UnknownArgument {
        return error;
    }
    let flag = error.get(ContextKind::InvalidArg).map(ToString::to_string);
    let flag = flag.unwrap_or_default();
    let name = flag.trim_start_matches('-');
    let is_meant = |known: &str| known == name || Some(known) == name.strip_prefix("no-");
    // clingo takes the start of a flag for the whole.
    let is_begun = |known: &str| name.len() > 2 && known.starts_with(name);
    let find = |matches: &dyn Fn(&str) -> bool| {
        (ALTERNATIVES.iter()).find(|(flags, _)| flags.split(' ').any(matches))
    };
    match find(&is_meant).or_else(|| find(&is_begun)) {
        Some((_, instead)) => clap::Error::raw(
            ErrorKind::UnknownArgument,
            format!("`liitu solve` does not take clingo's `{flag}`\n  help: {instead}\n"),
        ),
        None => error,
    }
}
