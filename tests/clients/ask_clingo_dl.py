"""Reads a JSON list of programs, and writes the sets of shown atoms that clingo-dl finds for each."""

import json
import sys

from clingo import Control, Model
from clingo.ast import ProgramBuilder, parse_string
from clingodl import ClingoDLTheory


def answer_sets(program: str) -> list[tuple[str, ...]]:
    theory = ClingoDLTheory()
    control = Control(["0", "--warn=none"])
    theory.register(control)
    with ProgramBuilder(control) as builder:
        parse_string(program, lambda statement: theory.rewrite_ast(statement, builder.add))
    control.ground([("base", [])])
    theory.prepare(control)
    found: set[tuple[str, ...]] = set()

    def note(model: Model) -> None:
        found.add(tuple(sorted(map(str, model.symbols(shown=True)))))

    control.solve(on_model=note)
    return sorted(found)


json.dump([answer_sets(program) for program in json.load(sys.stdin)], sys.stdout)
