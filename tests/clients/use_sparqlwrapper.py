"""Uses the space at the URL in the first argument through SPARQLWrapper."""

import sys
from typing import Any

from SPARQLWrapper import (
    CSV,
    GET,
    JSON,
    JSONLD,
    POST,
    POSTDIRECTLY,
    RDFXML,
    TURTLE,
    URLENCODED,
    XML,
    SPARQLWrapper,
)
from SPARQLWrapper.SPARQLExceptions import QueryBadFormed


def send(text: str, form: str = XML, method: str = GET, encoding: str = URLENCODED) -> Any:
    client = SPARQLWrapper(f"{sys.argv[1]}/sparql", returnFormat=form)
    client.setMethod(method)
    client.setRequestMethod(encoding)
    client.setQuery(text)
    return client.queryAndConvert()


send("INSERT DATA { ex:sauna ex:note 'löyly' }", JSON, POST)
send("INSERT DATA { ex:sauna ex:celsius 80 }", JSON, POST, POSTDIRECTLY)
SELECT = "SELECT ?note WHERE { ex:sauna ex:note ?note }"
for way in ((GET, URLENCODED), (POST, URLENCODED), (POST, POSTDIRECTLY)):
    assert send(SELECT, JSON, *way)["results"]["bindings"][0]["note"]["value"] == "löyly"
assert send(SELECT).getElementsByTagName("literal")[0].firstChild.data == "löyly"
assert send(SELECT, CSV).decode() == "note\r\nlöyly\r\n"
assert send("ASK { ex:sauna ex:celsius 80 }", JSON)["boolean"] is True
for form in (XML, RDFXML, JSONLD):
    assert len(send("DESCRIBE ex:sauna", form)) == 2
assert b"ex:celsius 80" in send("CONSTRUCT WHERE { ?s ?p 80 }", TURTLE)
try:
    send("SELECT nothing")
except QueryBadFormed:
    print("done")
