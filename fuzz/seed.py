"""Fills fuzz/corpus with first inputs, made from the project's own files.

Usage: seed.py LIITU
"""

import gzip
import hashlib
import io
import json
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
RULE_FOLDERS = ["asp/tests/syntax", "examples", "kp-runtime/std"]
LONGEST = 4096
# As in sib/src/fuzzing.rs.
SEPARATOR = b"\n--\n"

TERMS = [
    "ex:lamp",
    "<urn:a>",
    "_:b1",
    -21.5,
    1e100,
    True,
    {"value": "talo", "lang": "fi"},
    {"value": "2013-11-07", "datatype": "xsd:date"},
]
TRIPLE = ["ex:hall", "ex:celsius", 21]
PATTERNS = [["ex:hall", None, None], [None, None, None, "urn:g"]]
FIELDS = {
    "insert": [["_:b", "urn:p", term, "urn:g"] for term in TERMS],
    "delete": PATTERNS,
    "retract": PATTERNS,
    "release": PATTERNS,
    "assert": [{"triples": [TRIPLE], "tags": {"prov": "EUR"}, "maintained": True}],
    "if_unchanged": {"since": 41, "patterns": PATTERNS},
    "key": "retry",
    "tags": {"prov": ["EUR", "CHN"], "floor": -2},
    "ttl": 0.5,
    "ephemeral": True,
    "step": {"causes": ["allocator"], "repeats": 2},
    "notes": [{"asserted": [TRIPLE], "deleted": [TRIPLE], "text": "why"}],
    "signature": {"serial": 7, "value": "AAAA"},
}


def rules() -> Iterator[bytes]:
    """Each file, and each line that may be a statement by itself."""
    for folder in RULE_FOLDERS:
        for path in sorted((ROOT / folder).rglob("*.lp")):
            text = path.read_bytes()
            yield text
            yield from (line for line in text.splitlines() if line.endswith(b"."))


def reified(binary: str) -> Iterator[bytes]:
    for text in rules():
        for form in ["facts", "turtle"]:
            command = [binary, "reify", "-", "--format", form]
            yield subprocess.run(
                command, input=text, capture_output=True, check=False
            ).stdout


def json_texts() -> Iterator[bytes]:
    parts = [{name: value} for name, value in FIELDS.items()]
    for value in [*TERMS, PATTERNS, FIELDS, *parts]:
        yield json.dumps(value).encode()


def text(value: str) -> bytes:
    return bytes([len(value)]) + value.encode()


def commit(seq: int, removed: bytes, added: bytes) -> bytes:
    """A record with one commit, whose changes are about two assertions of commit 1."""
    terms = b"\x03" + text("<urn:a") + text("@fi talo") + text("i7")
    stamp = text("device") + b"\x01\x05\x01" + text("prov") + b"\x01\x00" + text("EUR")
    origins = b"\x02" + stamp + b"\x00\x00\x00" + stamp + b"\x01\x09\x01\x04\x01"
    heading = bytes([1, 1, seq, 5]) + text("device") + b"\x00"
    return heading + terms + origins + removed + added


def stored() -> Iterator[bytes]:
    changes, none = bytes([2, 0, 1, 1, 2, 0, 1, 1, 1, 1, 3, 1, 1]), b"\x00"
    begin = b"\x01\x00\x07\x00"
    yield SEPARATOR.join([begin, commit(1, none, changes), commit(2, changes, none)])
    yield SEPARATOR.join([begin, b"\x01\x02" + commit(1, none, changes)[12:]])
    yield b"liitu backup, format 1\nspace default\nrecord 4\n" + begin + b"\nend 0\n"
    backup = io.BytesIO(
        gzip.decompress((ROOT / "tests/stores/backup-1.gz").read_bytes())
    )
    while line := backup.readline():
        if line.startswith(b"record "):
            payload = backup.read(int(line.split()[1]))[2:-4]
            yield payload
            yield begin + SEPARATOR + payload


def ssap_messages() -> Iterator[bytes]:
    objects = [
        ("literal", "<![CDATA[y\u00f6 </SSAP_message>]]>"),
        ("literal", "-21.50"),
        ("URI", "x1 &amp; &#246;"),
        ("uri", "urn:liitu:ssap/a%20b"),
        ("uri", "sib:any"),
        ("bnode", "b"),
    ]
    for kind, term in objects:
        triples = (
            '<triple_list><triple><subject type = "uri">_:a</subject>'
            f'<predicate>rdf:type</predicate><object type="{kind}">{term}</object>'
            "</triple></triple_list>"
        )
        for name in ["insert_graph", "query"]:
            yield (
                '<?xml version="1.0"?><SSAP_message><node_id>n</node_id><!-- a -->'
                "<space_id>X</space_id><transaction_type>INSERT</transaction_type>"
                "<message_type>REQUEST</message_type><transaction_id>1</transaction_id>"
                f'<parameter name="{name}" encoding="RDF-M3">{triples}</parameter>'
                "</SSAP_message>\n"
            ).encode()


def main() -> None:
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    seeds = {
        "rules": rules(),
        "reified": reified(sys.argv[1]),
        "json": json_texts(),
        "log": stored(),
        "ssap": ssap_messages(),
    }
    for target, inputs in seeds.items():
        folder = ROOT / "fuzz/corpus" / target
        folder.mkdir(parents=True, exist_ok=True)
        for seed in inputs:
            if 0 < len(seed) <= LONGEST:
                (folder / hashlib.sha256(seed).hexdigest()[:16]).write_bytes(seed)


if __name__ == "__main__":
    main()
