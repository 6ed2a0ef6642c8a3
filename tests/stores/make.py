"""Writes a small store with all that a store can hold, for later releases to open.

Usage: make.py LIITU ARCHIVE

The archive has the data directory, a key file, and record.json with the server's
answers and tokens. Its secrets guard nothing else. The spaces default and annex hold
the same: the first in a checkpoint that a few commits follow, the second in its log.

A KP may save its memory whenever it likes, so the KPs that keep time have spaces of
their own, whose commit numbers are not recorded. The memory is in a checkpoint in the
space trimmed, and in the log in logged. In crashed, the last events were never saved.
"""

import json
import subprocess
import sys
import tarfile
import tempfile
import time
import urllib.request
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

RULES = """
maintain(Room,"ex:cooling",true) :- "ex:celsius"(Room,Now), Now > 25.
i(Room,"ex:visited",true) :- "ex:motion"(Room,true).
d(Room,"ex:motion",true) :- "ex:motion"(Room,true).
"""
TIMED_RULES = """
pressed :- reported "ex:press"(_,_).
presses(0) :- not was presses(_).
presses(N+1) :- was presses(N), pressed.
presses(N) :- was presses(N), not pressed.
maintain("ex:bell","ex:presses",N) :- presses(N).
maintain(Room,"ex:light",true) :- "ex:present"(Room,true) within 36500d.
maintain(Car,"ex:abandoned",true) :- "ex:parked"(Car,true) for 36000d.
sample(V,T) :- reported "ex:level"(_,V) at T.
maintain("ex:tank","ex:mean",M) :- M = #avg { V,T : sample(V,T) within 36400d }.
ajar(Door) :- "ex:unlocked"(Door,true) for 5s.
i(Door,"ex:alarm",true) :- ajar(Door), not was ajar(Door).
"""
FRESH_RULES = 'maintain(Room,"ex:fan",true) :- "ex:cooling"(Room,true).'
SEALING_RULES = 'seal("ex:team","ex:payroll",Sum) :- "ex:salary"(_,Sum).'
TERMS = [
    ["_:b1", "rdfs:label", {"value": "sähkökeskus", "lang": "fi"}],
    ["_:b1", "rdfs:comment", {"value": 'two\n"lines"'}],
    ["_:b1", "ex:since", {"value": "2013-11-07", "datatype": "xsd:date"}],
    ["site:gate", "ex:watts", 12.5, "site:meters"],
]
EXPLAINED = [
    "s=ex:hall&p=ex:celsius&o=28",
    "s=ex:door&p=ex:open&o=true",
    "s=ex:hall&p=ex:cooling&o=true",
    "s=ex:porch&p=ex:cooling&o=true",
    "s=ex:hall&p=ex:visited&o=true",
    "s=ex:hall&p=ex:motion&o=true",
    "s=ex:hall&p=ex:fan&o=true",
    "s=site:gate&p=ex:badge&o=1",
]
SPACES = ["default", "annex"]
CENTURY_SECONDS = 100 * 365 * 86_400
OPENER = urllib.request.build_opener(urllib.request.ProxyHandler({}))


@dataclass
class Server:
    binary: str
    url: str
    process: subprocess.Popen[str]

    def call(
        self, method: str, path: str, body: Any = None, publisher: str = "device"
    ) -> Any:
        text = body if body is None or isinstance(body, str) else json.dumps(body)
        request = urllib.request.Request(
            f"{self.url}{path}",
            data=text.encode() if text else None,
            headers={"Liitu-Publisher": publisher, "Content-Type": "text/plain"},
            method=method,
        )
        with OPENER.open(request, timeout=60) as response:
            return json.loads(response.read() or "null")

    def transact(self, space: str, publisher: str = "device", **fields: Any) -> Any:
        """Commits a transaction, and waits for the KPs' reactions."""
        root = f"/v1/spaces/{space}"
        reply = self.call("POST", f"{root}/transactions", fields, publisher)
        for _ in range(1200):
            kps = self.call("GET", f"{root}/kps")["kps"]
            seq = self.call("GET", root)["seq"]
            if all(kp["state"] == "idle" and kp["seq"] == seq for kp in kps):
                return reply
            time.sleep(0.05)
        sys.exit(f"the KPs did not settle: {kps}")

    def key(self, space: str, *arguments: str, text: str = "") -> str:
        environment = {"LIITU_URL": self.url, "LIITU_SPACE": space}
        command = [self.binary, "key", *arguments]
        return subprocess.check_output(command, env=environment, input=text, text=True)


@contextmanager
def serving(binary: str, data: Path, *flags: str) -> Iterator[Server]:
    command = [binary, "serve", "--bind", "127.0.0.1:0", "--data", str(data), *flags]
    settings = {"LIITU_CHECKPOINT_MIB": "1", "LIITU_HISTORY_MIB": "1"}
    with subprocess.Popen(
        command, env=settings, stdout=subprocess.PIPE, text=True
    ) as process:
        try:
            assert process.stdout
            yield Server(binary, process.stdout.readline().split()[-1], process)
        finally:
            process.terminate()


def start_timers(server: Server, space: str, record: dict[str, Any]) -> None:
    """Leaves two presses, two samples and the timers of a century in a KP's memory."""
    root = f"/v1/spaces/{space}"
    server.call("PUT", root)
    server.call("PUT", f"{root}/programs/timers", TIMED_RULES)
    server.call("PUT", f"{root}/kps/timers", {"programs": ["timers"]})
    server.transact(space, insert=[["ex:car", "ex:parked", True]])
    server.transact(space, insert=[["ex:hall", "ex:present", True]])
    server.transact(space, delete=[["ex:hall", "ex:present", None]])
    for level in [10, 20]:
        reports = [["ex:bell", "ex:press", True], ["ex:tank", "ex:level", level]]
        server.transact(space, set=reports, tags={"prov": "EUR"})
    deadlines = server.call("GET", f"{root}/kps/timers").get("deadlines", [])
    record["deadlines"][space] = [deadline["time"] for deadline in deadlines]


def limit_ages(server: Server, space: str) -> None:
    """Deploys a KP that asks for the conclusions that it reads to be kept fresh."""
    root = f"/v1/spaces/{space}"
    limit = f"max_age({CENTURY_SECONDS // 2})."
    server.call("PUT", f"{root}/programs/decades", limit)
    server.call("PUT", f"{root}/programs/fans", FRESH_RULES)
    definition = {"programs": ["fans"], "policies": ["std:freshness", "decades"]}
    server.call("PUT", f"{root}/kps/fans", definition)


def fill(server: Server, space: str, key: str, record: dict[str, Any]) -> None:
    root = f"/v1/spaces/{space}"
    server.call("PUT", root, {"prefixes": {"site": f"urn:site:{space}#"}})
    server.key(space, "register", "--key", key)
    for name, rules in [("comfort", RULES), ("payroll", SEALING_RULES)]:
        server.call("PUT", f"{root}/programs/{name}", rules)
        server.call("PUT", f"{root}/kps/{name}", {"programs": [name]})
    limit_ages(server, space)
    record["retries"][space] = server.transact(
        space,
        insert=[["ex:hall", "ex:celsius", 28], ["ex:porch", "ex:celsius", 30]],
        tags={"prov": ["EUR", "CHN"], "floor": -2},
        key="first-reading",
    )
    door = ["ex:door", "ex:open", True]
    server.transact(space, insert=[door, ["ex:hall", "ex:motion", True]])
    server.transact(space, "camera", insert=[door], ttl=CENTURY_SECONDS)
    server.transact(space, insert=[*TERMS, ["ex:clerk", "ex:salary", 4200]])
    server.transact(space, delete=[["ex:porch", None, 30]])
    badge = json.dumps({"insert": [["site:gate", "ex:badge", 1]]})
    signed = server.key(space, "sign", "--key", key, "--print", "-", text=badge)
    record["signed"][space] = json.loads(signed)
    server.transact(space, **record["signed"][space])


def questions(checkpoint: int) -> Iterator[str]:
    yield "/v1/spaces/empty"
    yield f"/v1/spaces/default/changes?since={checkpoint}&assertions=true"
    yield "/v1/spaces/annex/changes?since=0&assertions=true"
    explanations = [f"/explain?{triple}" for triple in EXPLAINED]
    for space in SPACES:
        for path in ["", "/triples?g=*", "/keys", "/programs", *explanations]:
            yield f"/v1/spaces/{space}{path}"


def make_tokens(binary: str, data: Path) -> dict[str, str]:
    with serving(binary, data, "--auth") as server:
        admin = data / "admin.token"
        environment = {"LIITU_URL": server.url, "LIITU_TOKEN_FILE": str(admin)}

        def token(*arguments: str) -> str:
            command = [binary, "token", *arguments]
            return subprocess.check_output(command, env=environment, text=True).strip()

        terms = ["--right", "annex=read", "--prov", "EUR"]
        tokens = {name: token("make", name, *terms) for name in ["kept", "revoked"]}
        token("revoke", "revoked")
        admin.unlink()
        return tokens


def write_store(binary: str, folder: Path) -> None:
    record: dict[str, Any] = {
        "answers": {},
        "deadlines": {},
        "retries": {},
        "signed": {},
    }
    record["tokens"] = make_tokens(binary, folder / "data")
    key = str(folder / "device.key")
    with serving(binary, folder / "data") as server:
        server.key("default", "make", "device", "--out", key)
        server.call("PUT", "/v1/spaces/empty")
        for space in SPACES:
            fill(server, space, key, record)
        for space in ["trimmed", "logged"]:
            start_timers(server, space, record)
            why = f"/v1/spaces/{space}/explain?s=ex:hall&p=ex:light&o=true"
            assertions = server.call("GET", why)["assertions"]
            record["answers"][why] = {"assertions": assertions}
        # This starts a checkpoint that trims the whole log. A stop waits for its end.
        ballast = ["ex:ballast", "rdf:value", {"value": "ballast " * 150_000}]
        checkpoint = server.transact("default", insert=[ballast])["seq"]
        server.transact("trimmed", insert=[ballast])
    with serving(binary, folder / "data") as server:
        server.transact("default", insert=[["ex:cellar", "ex:motion", True]])
        server.transact("default", retract=[["_:b1", "rdfs:comment", None]])
        paths = questions(checkpoint)
        record["answers"] |= {path: server.call("GET", path) for path in paths}
        start_timers(server, "crashed", record)
        server.transact("crashed", insert=[["ex:door", "ex:unlocked", True]])
        server.process.kill()
    (folder / "record.json").write_text(json.dumps(record, indent=1))


def without_owner(member: tarfile.TarInfo) -> tarfile.TarInfo:
    member.uid = member.gid = 0
    member.uname = member.gname = ""
    return member


def main() -> None:
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    binary, archive = sys.argv[1:]
    if Path(archive).exists():
        sys.exit(f"{archive} exists, and a released store is never written again")
    with tempfile.TemporaryDirectory() as folder:
        write_store(binary, Path(folder))
        with tarfile.open(archive, "x:gz") as packed:
            for path in sorted(Path(folder).iterdir()):
                packed.add(path, path.name, filter=without_owner)


if __name__ == "__main__":
    main()
