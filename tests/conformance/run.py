"""Runs the W3C's SPARQL 1.1 and RDF 1.1 test suites against a server, through its HTTP routes.

Usage: run.py LIITU W3C_DIRECTORY

It fails unless 99% of each family pass, and the failures are exactly the exceptions that
docs/reference/sparql.md lists. Expected results are read with rdflib, which shares no code with the server.
"""

import logging
import re
import sys
from collections import Counter
from pathlib import Path

import rdflib
from cases import RUNNERS
from endpoint import Failure, Server
from manifests import entries

DOCUMENT = Path(__file__).resolve().parents[2] / "docs" / "reference" / "sparql.md"
REQUIRED_SHARE = 0.99
FAMILIES = {"SPARQL 1.1": "sparql/sparql11", "RDF 1.1 syntaxes": "rdf11"}


def documented_exceptions() -> set[str]:
    section = DOCUMENT.read_text(encoding="utf-8").partition("## Conformance")[2]
    return set(re.findall(r"`([\w-]+#[\w-]+)`", section))


def run_family(server: Server, title: str, directory: Path, failed: set[str]) -> bool:
    """Adds the names of the tests that fail, and says whether enough pass."""
    total: Counter[str] = Counter()
    passed: Counter[str] = Counter()
    for manifest in sorted(directory.glob("*/manifest.ttl")):
        suite = manifest.parent.name
        for entry in entries(manifest):
            total[suite] += 1
            try:
                server.empty()
                RUNNERS[entry.kind](server, entry)
                passed[suite] += 1
            except Failure as failure:
                failed.add(f"{suite}#{entry.name}")
                print(f"fails: {suite}#{entry.name}: {str(failure)[:600]}", file=sys.stderr)
    for suite, count in total.items():
        print(f"  {suite:24}{passed[suite]:5} of {count}")
    share = passed.total() / max(total.total(), 1)
    print(f"{title}: {passed.total()} of {total.total()} pass ({share:.1%})")
    return share >= REQUIRED_SHARE


def main() -> int:
    if len(sys.argv) != 3:
        print(__doc__, file=sys.stderr)
        return 2
    rdflib.NORMALIZE_LITERALS = False
    logging.getLogger("rdflib").setLevel(logging.CRITICAL)
    suites = Path(sys.argv[2]).resolve()
    failed: set[str] = set()
    with Server(sys.argv[1]) as server:
        enough = [
            run_family(server, name, suites / path, failed) for name, path in FAMILIES.items()
        ]
    listed = documented_exceptions()
    for name in sorted(failed - listed):
        print(f"error: {name} fails, and is not an exception in docs/reference/sparql.md", file=sys.stderr)
    for name in sorted(listed - failed):
        print(f"error: {name} is an exception in docs/reference/sparql.md, but did not fail", file=sys.stderr)
    return 0 if all(enough) and failed == listed else 1


if __name__ == "__main__":
    sys.exit(main())
