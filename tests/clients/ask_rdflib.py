"""Reads a request in JSON from standard input, and prints what rdflib makes of it.

{"file", "dump"} asks whether an RDF file has the same graph as a dump in N-Triples.
{"trig", "queries"} asks for each query's rows, with the union of all graphs as the default graph.
"""

import json
import sys
from typing import Any

from rdflib import Dataset, Graph
from rdflib.compare import isomorphic


def rows(dataset: Dataset, query: str) -> list[list[str]]:
    result: Any = dataset.query(query)
    return [["" if term is None else str(term) for term in row] for row in result]


def main() -> None:
    request = json.load(sys.stdin)
    if "file" in request:
        dumped = Graph().parse(data=request["dump"], format="nt")
        print(json.dumps(len(dumped) > 0 and isomorphic(Graph().parse(request["file"]), dumped)))
        return
    dataset = Dataset(default_union=True)
    dataset.parse(data=request["trig"], format="trig")
    print(json.dumps([rows(dataset, query) for query in request["queries"]]))


main()
