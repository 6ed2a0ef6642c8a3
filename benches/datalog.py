#!/usr/bin/env python3
"""Plain Datalog programs, and three other engines to run them.

`datalog.py` lists the programs. `datalog.py write NAME FOLDER` writes one as program.lp, and its
facts also as CSV. `datalog.py PEER NAME FOLDER` runs it, and writes JSON: the peer's `version`, the
`seconds` from reading the facts to the fixpoint, and the `atoms` of `out`.
"""

import importlib
import importlib.metadata
import json
import multiprocessing
import random
import re
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

Pair = tuple[int, int]
Facts = dict[str, set[Pair]]
# A predicate and its variables. A rule is its head, which is always `out`, and then its body.
Atom = tuple[str, list[str]]
Rule = list[Atom]
# A peer derives `out`, and gives a function that fetches its rows.
Rows = Callable[[], Iterable[Sequence[object]]]

LIMIT_SECONDS = 30
TRIANGLES = "out(A,B,C) :- edge(A,B), edge(B,C), edge(C,A)."


def pairs(nodes: int, count: int, seed: int = 1) -> set[Pair]:
    rng = random.Random(seed)
    return {(rng.randrange(nodes), rng.randrange(nodes)) for _ in range(count)}


def statements() -> Facts:
    counts = {"address": 500, "assign": 1500, "fetch": 250, "store": 250}
    return {name: pairs(1500, count, seed) for seed, (name, count) in enumerate(counts.items())}


def hub() -> Facts:
    spokes = {pair for node in range(1, 6000) for pair in ((0, node), (node, 0))}
    return {"edge": spokes | pairs(6000, 6000)}


PROGRAMS: dict[str, tuple[str, Callable[[], Facts]]] = {
    "random_closure": (
        "out(A,B) :- edge(A,B). out(A,C) :- out(A,B), edge(B,C).",
        lambda: {"edge": pairs(1000, 10_000)},
    ),
    "points_to": (
        """out(P,O) :- address(P,O). out(P,O) :- assign(P,Q), out(Q,O).
        out(P,O) :- fetch(P,Q), out(Q,R), out(R,O). out(R,O) :- store(P,Q), out(P,R), out(Q,O).""",
        statements,
    ),
    "same_generation": (
        "out(A,B) :- edge(P,A), edge(P,B). out(A,B) :- edge(P,A), out(P,Q), edge(Q,B).",
        lambda: {"edge": pairs(1000, 2000)},
    ),
    "triangles": (TRIANGLES, lambda: {"edge": pairs(4000, 200_000)}),
    "hub_triangles": (TRIANGLES, hub),
}


def parse(text: str) -> list[Rule]:
    rules = [re.findall(r"(\w+)\(([\w,]+)\)", rule) for rule in text.split(".")[:-1]]
    return [[(name, variables.split(",")) for name, variables in rule] for rule in rules]


def write(name: str, folder: Path) -> None:
    rules, facts = PROGRAMS[name]
    folder.mkdir()
    lines = [rules]
    for predicate, rows in facts().items():
        texts = [f"{a},{b}" for a, b in sorted(rows)]
        (folder / f"{predicate}.csv").write_text("\n".join(texts) + "\n")
        lines += [f"{predicate}({text})." for text in texts]
    (folder / "program.lp").write_text("\n".join(lines) + "\n")


def select(rule: Rule, changed: int | None = None) -> str:
    """A rule in SQL. The body's atom at `changed` reads the last round, and earlier ones do not."""
    tables, conditions = [], ["true"]
    columns: dict[str, str] = {}
    for place, (name, variables) in enumerate(rule[1:]):
        if name == "out" and changed is not None and place <= changed:
            name = "delta" if place == changed else "old"
        tables.append(f'"{name}" t{place}')
        for nth, variable in enumerate(variables):
            column = f"t{place}.c{nth}"
            if columns.setdefault(variable, column) != column:
                conditions.append(f"{columns[variable]} = {column}")
    head = ", ".join(f"{columns[variable]} c{nth}" for nth, variable in enumerate(rule[0][1]))
    return f"SELECT DISTINCT {head} FROM {', '.join(tables)} WHERE {' AND '.join(conditions)}"


def run_duckdb(duckdb: Any, rules: list[Rule], files: list[Path]) -> Rows:
    """One recursive query where SQL allows it, and otherwise a semi-naive loop."""
    database = duckdb.connect()
    for file in files:
        source = f"read_csv('{file}', header = false, columns = {{'c0': 'INT', 'c1': 'INT'}})"
        database.execute(f'CREATE TABLE "{file.stem}" AS FROM {source}')
    places = [(rule, place) for rule in rules for place, atom in enumerate(rule[1:]) if atom[0] == "out"]
    base = " UNION ".join(select(rule) for rule in rules if all(name != "out" for name, _ in rule[1:]))
    step = " UNION ".join(select(rule, place) for rule, place in places)
    if len(places) == 1:
        database.execute(f"CREATE TABLE out AS WITH RECURSIVE delta AS ({base} UNION {step}) FROM delta")
    else:
        database.execute(f"CREATE TABLE out AS {base}")
    if len(places) > 1:
        database.execute('CREATE TABLE delta AS FROM out; CREATE TABLE "old" AS FROM out LIMIT 0')
        while database.execute("SELECT count(*) FROM delta").fetchone()[0]:
            database.execute(f"""CREATE TABLE found AS ({step}) EXCEPT FROM out;
                INSERT INTO "old" FROM delta; INSERT INTO out FROM found;
                DROP TABLE delta; ALTER TABLE found RENAME TO delta""")
    return lambda: list(database.execute("FROM out").fetchall())


def run_nemo(nemo: Any, rules: list[Rule], files: list[Path]) -> Rows:
    lines = [f'@import {file.stem} :- csv{{resource = "{file}", format = (int, int)}} .' for file in files]
    for rule in rules:
        head, *body = (f"{name}({', '.join('?' + it for it in variables)})" for name, variables in rule)
        lines.append(f"{head} :- {', '.join(body)} .")
    engine = nemo.NemoEngine(nemo.load_string("\n".join([*lines, "@output out ."])))
    engine.reason()
    return lambda: list(engine.result("out"))


def run_egglog(egglog: Any, rules: list[Rule], files: list[Path]) -> Rows:
    lines = [f"(relation out ({' i64' * len(rules[0][0][1])}))"]
    for file in files:
        # It reads only tabs.
        tabbed = file.with_suffix(".tsv")
        tabbed.write_text(file.read_text().replace(",", "\t"))
        lines.append(f'(relation {file.stem} (i64 i64)) (input {file.stem} "{tabbed}")')
    for rule in rules:
        head, *body = (f"({name} {' '.join(variables)})" for name, variables in rule)
        lines.append(f"(rule ({' '.join(body)}) ({head}))")
    graph = egglog.EGraph()
    graph.run_program(*graph.parse_program("\n".join([*lines, "(run-schedule (saturate (run)))"])))

    def rows() -> list[list[str]]:
        [table] = graph.run_program(*graph.parse_program("(print-function out 100000000)"))
        return [row.split() for row in re.findall(r"\(out ([\d ]+)\) ->", str(table))]

    return rows


# Each peer's package, its module, and how to run it.
PEERS: dict[str, tuple[str, str, Callable[[Any, list[Rule], list[Path]], Rows]]] = {
    "duckdb": ("duckdb", "duckdb", run_duckdb),
    "nemo": ("nemo-python", "nmo_python", run_nemo),
    "egglog": ("egglog", "egglog.bindings", run_egglog),
}


def derive(peer: str, name: str, folder: Path, pipe: Connection) -> None:
    _, module, run = PEERS[peer]
    library = importlib.import_module(module)
    pipe.send(None)
    started = time.perf_counter()
    rows = run(library, parse(PROGRAMS[name][0]), sorted(folder.glob("*.csv")))
    pipe.send(time.perf_counter() - started)
    pipe.send([f"out({','.join(map(str, row))})" for row in rows()])


def measure(peer: str, name: str, folder: Path) -> None:
    """The peer gets a process of its own, since only that can be stopped at the limit."""
    receiver, sender = multiprocessing.Pipe(duplex=False)
    process = multiprocessing.Process(target=derive, args=(peer, name, folder, sender))
    process.start()
    sender.close()
    package = PEERS[peer][0]
    report = {"version": f"{package} {importlib.metadata.version(package)}", "seconds": LIMIT_SECONDS}
    receiver.recv()
    if receiver.poll(LIMIT_SECONDS):
        report["seconds"] = receiver.recv()
        report["atoms"] = receiver.recv()
    process.kill()
    process.join()
    print(json.dumps(report))


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["write", name, folder]:
            write(name, Path(folder))
        case [peer, name, folder]:
            measure(peer, name, Path(folder).absolute())
        case _:
            print("\n".join(PROGRAMS))
