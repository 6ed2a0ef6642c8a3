"""Subscribes with SEPA's client to the space at the URL in the first argument."""

import sys
import time
from queue import Queue

from sepy.SEPA import SEPA  # type: ignore[import-untyped]

ENDPOINT = f"{sys.argv[1]}/sparql"
SOCKET = f"{sys.argv[1]}/subscribe".replace("http://", "ws://")
PATIENCE = 60
Rows = list[dict[str, dict[str, str]]]

notifications: Queue[list[list[str]]] = Queue()


def handle(added: Rows, removed: Rows) -> None:
    notifications.put([[row["celsius"]["value"] for row in rows] for rows in (added, removed)])


client = SEPA()
client.sparql_update("INSERT DATA { ex:sauna ex:celsius 70 }", host=ENDPOINT)
spuid = client.sparql_subscribe(
    "SELECT * { ex:sauna ex:celsius ?celsius }", "heat", handle, host=SOCKET
)
assert notifications.get(timeout=PATIENCE) == [["70"], []]
client.sparql_update("DELETE { ?s ?p 70 } INSERT { ?s ?p 80 } WHERE { ?s ?p 70 }", host=ENDPOINT)
assert notifications.get(timeout=PATIENCE) == [["80"], ["70"]]
assert len(client.query_all(host=ENDPOINT)["results"]["bindings"]) == 1

# The client closes its socket when it is told "unsubscribed".
socket = client.get_subscriptions()[spuid]
client.unsubscribe(spuid)
deadline = time.monotonic() + PATIENCE
while socket.keep_running:
    assert time.monotonic() < deadline
    time.sleep(0.01)
print("done")
