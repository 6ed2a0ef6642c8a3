"""Compares the space at the URL in the first argument with owlrl and reasonable.

A KP infers over one generated ontology after another, so it also has to take back what no
longer follows. LIITU_CASES and LIITU_SEED choose the ontologies.
"""

import json
import os
import random
import sys
import time
import urllib.request

import owlrl
import reasonable
from rdflib import OWL, RDF, RDFS, XSD, Graph, Literal, Namespace, URIRef

EX = Namespace("http://example.org/")
INCONSISTENCY = URIRef("urn:liitu:core#inconsistency")
OWLRL_ERROR = URIRef("http://www.daml.org/2002/03/agents/agent-ont#error")
CLASSES = [EX[f"C{number}"] for number in range(7)]
PROPERTIES = [EX[f"p{number}"] for number in range(5)]
THINGS = [EX[f"x{number}"] for number in range(6)]
REFLEXIVE = [RDFS.subClassOf, RDFS.subPropertyOf]
REFLEXIVE += [OWL.sameAs, OWL.equivalentClass, OWL.equivalentProperty]


def call(method, path, body=None, media_type="application/n-triples"):
    headers = {"Content-Type": media_type, "Accept": f"{media_type}, application/json"}
    request = urllib.request.Request(sys.argv[1] + path, body, headers, method=method)
    with urllib.request.urlopen(request, timeout=60) as response:
        return response.read()


def infer(graph):
    call("POST", "/transactions", b'{"delete": [[null, null, null]]}', "application/json")
    call("POST", "/store?default", graph.serialize(format="nt", encoding="utf-8"))
    for _ in range(6000):
        status = json.loads(call("GET", "/kps/infer"))
        assert status["state"] != "failed", status
        if status["state"] == "idle" and status["seq"] == json.loads(call("GET", ""))["seq"]:
            return set(Graph().parse(data=call("GET", "/store?default"), format="nt"))
        time.sleep(0.01)
    sys.exit("the KP did not settle")


def ontology(rng, has_owl):
    graph = Graph()

    def fresh():
        return EX[f"n{rng.getrandbits(40)}"]

    def some(pool, repeats_last=False):
        head = RDF.nil
        items = rng.sample(pool, rng.randint(2, 3))
        for item in items[:repeats_last] + items:
            cell = fresh()
            graph.add((cell, RDF.first, item))
            graph.add((cell, RDF.rest, head))
            head = cell
        return head

    for _ in range(rng.randint(12, 26)):
        c, d = rng.sample(CLASSES, 2)
        p, q = rng.sample(PROPERTIES, 2)
        x, y = rng.sample(THINGS, 2)
        node = fresh()
        link = rng.choice([(c, RDFS.subClassOf, node), (node, RDFS.subClassOf, c)])
        restriction = [link, (node, OWL.onProperty, p)]
        limit = Literal(rng.choice([0, 1, 1, 1]), datatype=XSD.nonNegativeInteger)
        kinds = [OWL.FunctionalProperty, OWL.InverseFunctionalProperty, OWL.SymmetricProperty]
        kinds += [OWL.TransitiveProperty, OWL.IrreflexiveProperty, OWL.AsymmetricProperty]
        facts = [[(x, p, y)], [(x, p, y)], [(x, RDF.type, c)]]
        rdfs = [[(c, RDFS.subClassOf, d)], [(p, RDFS.subPropertyOf, q)]]
        rdfs += [[(p, RDFS.domain, c)], [(p, RDFS.range, c)]]
        owl = [
            lambda p=p, kinds=kinds: [(p, RDF.type, rng.choice(kinds))],
            lambda c=c: [(c, rng.choice([OWL.intersectionOf, OWL.unionOf]), some(CLASSES))],
            lambda c=c: [(c, OWL.oneOf, some(THINGS))],
            # owlrl does not compare the last property of a key.
            lambda c=c: [(c, OWL.hasKey, some(PROPERTIES, repeats_last=True))],
            lambda p=p: [(p, OWL.propertyChainAxiom, some(PROPERTIES))],
        ]
        plain_owl = [
            [(c, rng.choice([OWL.equivalentClass, OWL.disjointWith, OWL.complementOf]), d)],
            [(p, rng.choice([OWL.equivalentProperty, OWL.propertyDisjointWith]), q)],
            [(p, OWL.inverseOf, q)],
            [(x, rng.choice([OWL.sameAs, OWL.differentFrom]), y)],
            [*restriction, (node, OWL.someValuesFrom, d)],
            [*restriction, (node, OWL.allValuesFrom, d)],
            [*restriction, (node, OWL.hasValue, x)],
            [*restriction, (node, OWL.maxCardinality, limit)],
            [*restriction, (node, OWL.maxQualifiedCardinality, limit), (node, OWL.onClass, d)],
        ]
        draw = rng.random() * (1 if has_owl else 0.6)
        if draw < 0.6:
            triples = rng.choice(facts if draw < 0.45 else rdfs)
        else:
            triples = rng.choice(plain_owl) if draw < 0.85 else rng.choice(owl)()
        for triple in triples:
            graph.add(triple)
    for name in CLASSES:
        graph.add((name, RDF.type, OWL.Class))
    return graph


def without_noise(triples):
    """What is said of our own terms, but for what goes without saying."""
    return {
        (s, p, o)
        for s, p, o in triples
        if isinstance(s, URIRef) and s in EX and p != INCONSISTENCY
        if o not in (OWL.Thing, RDFS.Resource, RDF.Property) and not isinstance(o, Literal)
        if not (s == o and p in REFLEXIVE)
    }


def compare(graph, semantics, seed):
    context = f"seed {seed}:\n{graph.serialize(format='nt')}"
    found = infer(graph)
    closure = graph + Graph()
    owlrl.DeductiveClosure(semantics).expand(closure)
    ours, theirs = without_noise(found), without_noise(closure)
    assert ours == theirs, f"missing {theirs - ours}, extra {ours - theirs}, {context}"
    is_inconsistent = any(p == INCONSISTENCY for _, p, _ in found)
    assert is_inconsistent == ((None, OWLRL_ERROR, None) in closure), context
    # reasonable has only some of the rules, and concludes too much from these terms.
    terms = {term for triple in graph for term in triple}
    is_comparable = terms.isdisjoint(
        [OWL.FunctionalProperty, OWL.InverseFunctionalProperty, OWL.complementOf]
    )
    if semantics is owlrl.OWLRL_Semantics and is_comparable:
        reasoner = reasonable.PyReasoner()
        reasoner.from_graph(graph)
        missing = without_noise(reasoner.reason()) - ours
        assert not missing, f"reasonable has {missing}, {context}"
    return len(ours) - len(graph), is_inconsistent


def main():
    first = int(os.environ.get("LIITU_SEED", "0"))
    seeds = range(first, first + int(os.environ.get("LIITU_CASES", "40")))
    for name, semantics in [("rdfs", owlrl.RDFS_Semantics), ("owl", owlrl.OWLRL_Semantics)]:
        definition = json.dumps({"programs": [f"std:infer-{name}"]}).encode()
        call("PUT", "/kps/infer", definition, "application/json")
        graphs = [(ontology(random.Random(seed), name == "owl"), seed) for seed in seeds]
        outcomes = [compare(graph, semantics, seed) for graph, seed in graphs]
        assert sum(inferred for inferred, _ in outcomes) > 3 * len(seeds)
        assert any(is_inconsistent for _, is_inconsistent in outcomes) == (name == "owl")
    print("done")


main()
