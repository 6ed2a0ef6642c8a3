"""How each kind of test is run."""

from collections.abc import Callable, Iterator
from http import HTTPStatus
from urllib.parse import quote

import tables
from endpoint import SPACE, Failure, Reply, Server
from manifests import MF, Entry, local_name, members, path_of
from rdflib import RDF, RDFS, Graph, Namespace, URIRef
from rdflib.resource import Resource

QT = Namespace("http://www.w3.org/2001/sw/DataAccess/tests/test-query#")
UT = Namespace("http://www.w3.org/2009/sparql/tests/test-update#")
HT = Namespace("http://www.w3.org/2011/http#")
CNT = Namespace("http://www.w3.org/2011/content#")
SD = Namespace("http://www.w3.org/ns/sparql-service-description#")

# By extension: the media type, and rdflib's name.
FORMATS = {
    ".ttl": ("text/turtle", "turtle"),
    ".nt": ("application/n-triples", "nt"),
    ".nq": ("application/n-quads", "nquads"),
    ".trig": ("application/trig", "trig"),
    ".rdf": ("application/rdf+xml", "xml"),
    ".srx": ("application/sparql-results+xml", "xml"),
    ".srj": ("application/sparql-results+json", "json"),
    ".csv": ("text/csv", "csv"),
    ".tsv": ("text/tab-separated-values", "tsv"),
}
SYNTAXES = dict(FORMATS.values())
GRAPH_STORE = "http://www.example/gsp"


def require(condition: bool, complaint: str) -> None:
    if not condition:
        raise Failure(complaint)


def upload(server: Server, file: Resource, **parameters: str) -> Reply:
    path = path_of(file)
    parameters.setdefault("base", str(file.identifier))
    return server.upload(path.read_bytes(), FORMATS[path.suffix][0], parameters)


def read_rdf(file: Resource, graph: URIRef | None = None) -> list[tables.Row]:
    path = path_of(file)
    return tables.of_rdf(path.read_bytes(), FORMATS[path.suffix][1], str(file.identifier), graph)


def send_sparql(server: Server, file: Resource, accept: str = "*/*") -> Reply:
    path = path_of(file)
    operation = "update" if path.suffix == ".ru" else "query"
    headers = {"Content-Type": f"application/sparql-{operation}", "Accept": accept}
    return server.send(
        "POST", "sparql", headers, f"BASE <{file.identifier}> ".encode() + path.read_bytes()
    )


def graphs_of(state: Resource) -> Iterator[tuple[Resource, URIRef | None]]:
    """The files of an update's or a protocol test's dataset, each with its graph's name."""
    yield from ((file, None) for file in state.objects(UT.data))
    for named in state.objects(UT.graphData):
        yield named.value(UT.graph), URIRef(named.value(RDFS.label))


def load(server: Server, state: Resource) -> None:
    for file, name in graphs_of(state):
        upload(server, file, **({"graph": str(name)} if name else {})).success()


def positive_syntax(server: Server, entry: Entry) -> None:
    """422 is for what parses but is not evaluated: LOAD, SERVICE and unknown functions."""
    reply = send_sparql(server, entry.node.value(MF.action))
    if reply.status != HTTPStatus.UNPROCESSABLE_ENTITY:
        reply.success()


def negative_syntax(server: Server, entry: Entry) -> None:
    status = send_sparql(server, entry.node.value(MF.action)).status
    require(status == HTTPStatus.BAD_REQUEST, f"status {status}")


def query_evaluation(server: Server, entry: Entry) -> None:
    action, result = entry.node.value(MF.action), entry.node.value(MF.result)
    for file in action.objects(QT.data):
        upload(server, file).success()
    for file in action.objects(QT.graphData):
        upload(server, file, graph=str(file.identifier)).success()
    query, path = action.value(QT.query), path_of(result)
    accept, syntax = FORMATS[path.suffix]
    if path.suffix != ".ttl":
        expected = tables.of_results(path.read_bytes(), syntax)
    elif described := tables.of_result_graph(Graph().parse(path)):
        expected, (accept, syntax) = described, FORMATS[".srj"]
    else:
        triples = tables.of_rdf(send_sparql(server, query, accept).success(), syntax)
        return tables.require_same(tables.by_value(triples), tables.by_value(read_rdf(result)))
    actual = tables.of_results(send_sparql(server, query, accept).success(), syntax)
    ordered = tables.is_ordered(path_of(query).read_text(encoding="utf-8"))
    tables.require_same(tables.by_value(actual), tables.by_value(expected), ordered)


def update_evaluation(server: Server, entry: Entry) -> None:
    action = entry.node.value(MF.action)
    load(server, action)
    send_sparql(server, action.value(UT.request)).success()
    expected = [
        quad
        for file, name in graphs_of(entry.node.value(MF.result))
        for quad in read_rdf(file, name)
    ]
    tables.require_same(tables.of_rdf(server.download(), "nquads"), expected)


def headers_of(message: Resource) -> dict[str, str]:
    fields = members(message, HT.headers)
    return {str(it.value(HT.fieldName)).lower(): str(it.value(HT.fieldValue)) for it in fields}


def body_of(message: Resource) -> bytes | None:
    body = message.value(HT.body)
    return (
        None
        if body is None
        else str(body.value(CNT.chars)).encode(str(body.value(CNT.characterEncoding)))
    )


def exchange(server: Server, entry: Entry) -> None:
    """Replays requests, with the manifest's endpoints replaced by ours."""
    load(server, entry.node)
    store, location = f"http://{server.authority}{SPACE}/store", ""
    for request in members(entry.node.value(MF.action), HT.requests):
        route, mark, parameters = str(request.value(HT.absolutePath)).partition("?")
        route = route.replace("/sparql/", "sparql").replace("/gsp", "store")
        parameters = parameters.replace(quote(GRAPH_STORE, safe=""), GRAPH_STORE).replace(
            GRAPH_STORE, store
        )
        path = route + mark + parameters.replace("$LOCATION$", location)
        reply = server.send(
            str(request.value(HT.methodName)), path, headers_of(request), body_of(request)
        )
        check_reply(reply, request.value(HT.resp))
        location = reply.location or location


def check_reply(reply: Reply, expected: Resource) -> None:
    names = {f"StatusCode{reply.status // 100}xx", HTTPStatus(reply.status).phrase.replace(" ", "")}
    allowed = {local_name(status) for status in expected.objects(MF.expectedStatus)}
    require(bool(names & allowed), f"status {reply.status}, not {allowed}: {reply.body!r}")
    if media_type := headers_of(expected).get("content-type"):
        require(reply.media_type == media_type.partition(";")[0], f"the type is {reply.media_type}")
    if expected.value(MF.expectedLocation):
        require(bool(reply.location), "there is no Location")
    if body := body_of(expected):
        tables.require_same(tables.of_rdf(reply.body, "turtle"), tables.of_rdf(body, "turtle"))
    form = str(expected.value(MF.expectedFormat) or "")
    if form == "RDF":
        tables.of_rdf(reply.body, SYNTAXES[reply.media_type])
    elif form:
        rows = tables.of_results(reply.body, SYNTAXES[reply.media_type])
        is_boolean = rows[0] in (tables.answer(True), tables.answer(False))
        require(is_boolean == (form == "boolean"), f"the result is not {form}")
        if (truth := expected.value(MF.expectedBoolean)) is not None:
            tables.require_same(rows, [tables.answer(str(truth) == "true")])


def service_description(server: Server, _: Entry) -> None:
    """The manifest gives these three tests no actions, so each checks all that their names say."""
    graph = Graph().parse(
        data=server.send("GET", "sparql", {"Accept": "text/turtle"}).success(), format="turtle"
    )
    service = graph.value(None, SD.endpoint, URIRef(f"http://{server.authority}{SPACE}/sparql"))
    require(
        service is not None and (service, RDF.type, SD.Service) in graph,
        "no service has our endpoint",
    )
    known = {
        RDF.type,
        SD.endpoint,
        SD.supportedLanguage,
        SD.resultFormat,
        SD.feature,
        SD.defaultDataset,
    }
    require(set(graph.predicates()) <= known, "a property is not in the vocabulary")


def upload_action(server: Server, entry: Entry) -> Reply:
    file = entry.node.value(MF.action)
    return upload(server, file, base=(entry.assumed_base or "urn:") + path_of(file).name)


def rdf_positive(server: Server, entry: Entry) -> None:
    upload_action(server, entry).success()


def rdf_negative(server: Server, entry: Entry) -> None:
    status = upload_action(server, entry).status
    require(status == HTTPStatus.BAD_REQUEST and not server.download(), f"status {status}")


def rdf_evaluation(server: Server, entry: Entry) -> None:
    upload_action(server, entry).success()
    tables.require_same(
        tables.of_rdf(server.download(), "nquads"), read_rdf(entry.node.value(MF.result))
    )


RUNNERS: dict[str, Callable[[Server, Entry], None]] = {
    "PositiveSyntaxTest11": positive_syntax,
    "PositiveUpdateSyntaxTest11": positive_syntax,
    "NegativeSyntaxTest11": negative_syntax,
    "NegativeUpdateSyntaxTest11": negative_syntax,
    "QueryEvaluationTest": query_evaluation,
    "CSVResultFormatTest": query_evaluation,
    "UpdateEvaluationTest": update_evaluation,
    "ProtocolTest": exchange,
    "GraphStoreProtocolTest": exchange,
    "ServiceDescriptionTest": service_description,
}
for language in ("Turtle", "Trig", "NTriples", "NQuads"):
    RUNNERS[f"Test{language}PositiveSyntax"] = rdf_positive
    RUNNERS[f"Test{language}NegativeSyntax"] = rdf_negative
    RUNNERS[f"Test{language}Eval"] = rdf_evaluation
