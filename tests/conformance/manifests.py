"""Reads the suites' manifests."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlparse
from urllib.request import url2pathname

from rdflib import RDF, Graph, Namespace, URIRef
from rdflib.resource import Resource

MF = Namespace("http://www.w3.org/2001/sw/DataAccess/tests/test-manifest#")
DAWG = Namespace("http://www.w3.org/2001/sw/DataAccess/tests/test-dawg#")


@dataclass
class Entry:
    name: str
    kind: str
    node: Resource
    assumed_base: str | None


def local_name(resource: Resource) -> str:
    return re.split("[#/]", str(resource.identifier))[-1]


def path_of(file: Resource) -> Path:
    return Path(url2pathname(urlparse(str(file.identifier)).path))


def members(owner: Resource, predicate: URIRef) -> list[Resource]:
    """The items of the lists that `owner` has under `predicate`."""
    return [item for head in owner.objects(predicate) for item in head.items()]


def entries(path: Path) -> Iterator[Entry]:
    """The tests of a manifest and of those that it includes, apart from the deprecated ones."""
    graph = Graph().parse(path, format="turtle")
    for subject in graph.subjects(RDF.type, MF.Manifest):
        manifest = graph.resource(subject)
        base = graph.value(subject, MF.assumedTestBase)
        for included in members(manifest, MF.include):
            yield from entries(path_of(included))
        for node in members(manifest, MF.entries):
            if (node.identifier, DAWG.approval, DAWG.Deprecated) not in graph:
                kind = local_name(node.value(RDF.type))
                yield Entry(local_name(node), kind, node, str(base) if base else None)
