"""RDF terms as Python values, and their JSON."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any, TypeAlias


@dataclass(frozen=True)
class Literal:
    """A literal that is no number or boolean, such as a string."""

    value: str
    lang: str | None = None
    datatype: str | None = None


#: A `str` is an IRI, a prefixed name or a blank node.
Term: TypeAlias = str | int | float | bool | Literal
#: A subject, a predicate, an object, and in a named graph that graph.
Triple: TypeAlias = tuple[Term, ...]
#: `None` matches any term.
Pattern: TypeAlias = Sequence[Term | None]


class Spelled(float):
    """A number that is sent back as the server wrote it, because 21.50 and 21.5 are two terms."""

    def __init__(self, text: str) -> None:
        self.text = text


def decode(text: str | bytes) -> Any:
    return json.loads(text, parse_float=Spelled)


def encode(value: object) -> str:
    if isinstance(value, Spelled):
        return value.text
    if isinstance(value, Literal):
        value = {name: part for name, part in asdict(value).items() if part is not None}
    if isinstance(value, Mapping):
        return "{" + ",".join(f"{json.dumps(name)}:{encode(part)}" for name, part in value.items()) + "}"
    if isinstance(value, Sequence) and not isinstance(value, str | bytes):
        return "[" + ",".join(map(encode, value)) + "]"
    return json.dumps(value, allow_nan=False)


def read_triples(triples: list[list[Any]]) -> list[Triple]:
    return [tuple(Literal(**term) if isinstance(term, dict) else term for term in triple) for triple in triples]
