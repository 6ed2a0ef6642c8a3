"""Uses the space at the URL in the first argument as an rdflib store."""

import sys

from rdflib import XSD, Dataset, Graph, Literal, Namespace
from rdflib.graph import DATASET_DEFAULT_GRAPH_ID
from rdflib.plugins.stores.sparqlstore import SPARQLUpdateStore

EX = Namespace("http://example.org/")
ENDPOINT = f"{sys.argv[1]}/sparql"
NOTE = Literal('lämmin "sauna"\nkello 18', lang="fi")

for method in ("GET", "POST", "POST_FORM"):
    for results in ("xml", "json"):
        store = SPARQLUpdateStore(ENDPOINT, ENDPOINT, method=method, returnFormat=results)
        home = Graph(store, identifier=DATASET_DEFAULT_GRAPH_ID)
        home.add((EX.sauna, EX.note, NOTE))
        home.set((EX.sauna, EX.celsius, Literal(70)))
        home.set((EX.sauna, EX.celsius, Literal("80.5", datatype=XSD.decimal)))
        assert len(home) == 2
        assert home.value(EX.sauna, EX.note) == NOTE
        assert str(home.value(EX.sauna, EX.celsius)) == "80.5"
        assert home.query("ASK { ?room ?p ?c FILTER(?c > 80) }", initBindings={"room": EX.sauna})
        home.update(
            "INSERT { ?room ex:warm true } WHERE { ?room ex:celsius ?c }", initNs={"ex": EX}
        )
        assert (EX.sauna, EX.warm, Literal(True)) in home
        home.remove((EX.sauna, None, None))
        assert len(home) == 0

# A batch, in which rdflib declares its prefixes anew for each operation.
store = SPARQLUpdateStore(ENDPOINT, ENDPOINT, autocommit=False)
annex = Graph(store, identifier=EX.annex)
annex.addN((EX[f"t{number}"], EX.celsius, Literal(number), annex) for number in range(50))
for room in ("hall", "attic"):
    annex.update(f"INSERT DATA {{ my:{room} my:lit true }}", initNs={"my": EX})
store.commit()
assert len(annex) == 52
assert len(annex.query("CONSTRUCT WHERE { ?room ex:lit true }", initNs={"ex": EX})) == 2
dataset = Dataset(store)
assert EX.annex in {graph.identifier for graph in dataset.graphs()}
dataset.remove_graph(annex)
store.commit()
assert len(annex) == 0
print("done")
