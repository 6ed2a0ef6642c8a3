"""Results and datasets as tables of terms, and their comparison up to the labels of blank nodes."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable
from decimal import Decimal, InvalidOperation

from endpoint import Failure
from rdflib import RDF, XSD, BNode, Dataset, Graph, Literal, Namespace
from rdflib.graph import DATASET_DEFAULT_GRAPH_ID
from rdflib.query import Result
from rdflib.term import Node

RS = Namespace("http://www.w3.org/2001/sw/DataAccess/tests/result-set#")
NUMBERS = {str(XSD.integer), str(XSD.decimal), str(XSD.float), str(XSD.double)}
BLANK = "blank"

# The text, and then the datatype, the language, "iri" or BLANK.
Term = tuple[str, str]
# The columns that are bound, in order of name.
Row = tuple[tuple[str, Term], ...]


def term(node: Node) -> Term:
    if isinstance(node, Literal):
        return str(node), f"@{node.language.lower()}" if node.language else str(
            node.datatype or XSD.string
        )
    return str(node), BLANK if isinstance(node, BNode) else "iri"


def row(cells: Iterable[tuple[object, Node | None]]) -> Row:
    return tuple(sorted((str(name), term(node)) for name, node in cells if node is not None))


def of_rdf(
    data: bytes, syntax: str, base: str = "urn:base", graph: Node | None = None
) -> list[Row]:
    """The quads of a document, whose default graph goes into `graph`."""
    dataset = Dataset()
    dataset.default_graph.parse(data=data, format=syntax, publicID=base)
    return [
        row(
            zip(
                "spog",
                (*triple, graph if name in (None, DATASET_DEFAULT_GRAPH_ID) else name),
                strict=True,
            )
        )
        for *triple, name in dataset.quads()
    ]


def of_results(data: bytes, syntax: str) -> list[Row]:
    """The first row stands for the heading, or for the answer of an ASK."""
    if syntax == "csv":
        return of_csv(data)
    result = Result.parse(io.BytesIO(data), format=syntax)
    if result.type == "ASK":
        return [answer(bool(result.askAnswer))]
    return [heading(result.vars or []), *(row(bindings.items()) for bindings in result.bindings)]


def of_csv(data: bytes) -> list[Row]:
    names, *lines = csv.reader(io.StringIO(data.decode(), newline=""))
    cells = [
        [BNode(cell) if cell.startswith("_:") else Literal(cell) for cell in line] for line in lines
    ]
    return [heading(names), *(row(zip(names, line, strict=True)) for line in cells)]


def of_result_graph(graph: Graph) -> list[Row] | None:
    """Results that are described in RDF, if the graph is such a description."""
    results = graph.value(None, RDF.type, RS.ResultSet)
    if results is None:
        return None
    if (truth := graph.value(results, RS.boolean)) is not None:
        return [answer(str(truth) == "true")]
    solutions = graph.objects(results, RS.solution)
    rows = [heading(graph.objects(results, RS.resultVariable))]
    for solution in sorted(solutions, key=lambda it: int(str(graph.value(it, RS["index"]) or 0))):
        bindings = graph.objects(solution, RS.binding)
        rows.append(
            row((graph.value(it, RS.variable), graph.value(it, RS.value)) for it in bindings)
        )
    return rows


def heading(names: Iterable[object]) -> Row:
    return row((f"?{name}", Literal("")) for name in names)


def answer(truth: bool) -> Row:
    return row([("?", Literal(truth))])


def by_value(rows: list[Row]) -> list[Row]:
    """Numbers in one spelling, since SPARQL does not say how a computed one is written."""

    def respell(cell: Term) -> Term:
        try:
            return (f"{Decimal(cell[0]).normalize():f}", cell[1]) if cell[1] in NUMBERS else cell
        except InvalidOperation:
            return cell

    return [tuple((name, respell(cell)) for name, cell in cells) for cells in rows]


def is_ordered(query: str) -> bool:
    """Whether the outermost query has an ORDER BY."""
    return re.search(r"ORDER\s+BY[^}]*$", query, re.IGNORECASE) is not None


def require_same(actual: list[Row], expected: list[Row], ordered: bool = False) -> None:
    shapes = [[shape(cells) for cells in rows] for rows in (actual, expected)]
    surplus, missing = (
        Counter(shapes[0]) - Counter(shapes[1]),
        Counter(shapes[1]) - Counter(shapes[0]),
    )
    if surplus or missing:
        raise Failure(f"unexpected {list(surplus)[:2]}, missing {list(missing)[:2]}")
    if ordered and shapes[0] != shapes[1]:
        raise Failure("the rows are in another order")
    left, right = ([cells for cells in rows if labels(cells)] for rows in (actual, expected))
    if not correspond(left, right, {}):
        raise Failure("the blank nodes do not correspond")


def shape(cells: Row) -> Row:
    return tuple((name, ("", BLANK) if cell[1] == BLANK else cell) for name, cell in cells)


def labels(cells: Row) -> list[str]:
    return [cell[0] for _, cell in cells if cell[1] == BLANK]


def correspond(left: list[Row], right: list[Row], known: dict[str, str]) -> bool:
    """Searches for a one-to-one renaming, trying first the row that is most settled."""
    if not left:
        return True
    first, *rest = sorted(left, key=lambda cells: -sum(label in known for label in labels(cells)))
    for index, candidate in enumerate(right):
        if shape(candidate) != shape(first):
            continue
        renaming = dict(known)
        pairs = zip(labels(first), labels(candidate), strict=True)
        agrees = all(renaming.setdefault(ours, theirs) == theirs for ours, theirs in pairs)
        is_one_to_one = len(set(renaming.values())) == len(renaming)
        if (
            agrees
            and is_one_to_one
            and correspond(rest, right[:index] + right[index + 1 :], renaming)
        ):
            return True
    return False
