"""A client of one space, which reconnects, resumes its subscriptions and repeats its requests."""

import asyncio
import contextlib
import json
import os
import random
import urllib.error
import urllib.parse
import urllib.request
import uuid
from collections.abc import AsyncIterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

from websockets.asyncio.client import connect
from websockets.exceptions import InvalidHandshake, InvalidStatus

from .connection import Connection, Lost, Message
from .problem import Problem, from_response, unavailable
from .subscription import Subscription
from .terms import Pattern, Term, Triple, read_triples

FIRST_PAUSE = 0.1
LONGEST_PAUSE = 5.0
#: After these, a later attempt may succeed. A proxy gives 502 or 504 while the server is down.
PASSING_STATUSES = {408, 429, 502, 503, 504}
GONE = 410


@dataclass(frozen=True)
class Receipt:
    """A durable commit, with the numbers of triples that appeared and disappeared."""

    seq: int
    inserted: int
    deleted: int


class Client:
    """Use it in `async with`. `LIITU_URL`, `LIITU_SPACE` and `LIITU_TOKEN` give the defaults.

    A request waits `patience` seconds for a connection, or with `None` for ever.
    """

    def __init__(
        self,
        url: str | None = None,
        *,
        space: str | None = None,
        publisher: str | None = None,
        token: str | None = None,
        patience: float | None = 30,
    ) -> None:
        url = url or os.environ.get("LIITU_URL") or "http://127.0.0.1:7420"
        if not url.startswith(("http://", "https://")):
            raise ValueError("the server's URL must start with http:// or https://")
        space = space or os.environ.get("LIITU_SPACE") or "default"
        self._url = f"{url.rstrip('/')}/v1/spaces/{urllib.parse.quote(space, safe='')}"
        self._publisher = publisher
        self._token = token or os.environ.get("LIITU_TOKEN")
        self._patience = patience
        #: How often it has connected. Each new connection starts without ephemeral assertions.
        self.connections = 0
        self._connection: Connection | None = None
        self._failure: Problem | None = None
        self._last_trouble = "it has not answered"
        self._changed = asyncio.Condition()
        #: Each with its number on the present connection.
        self._subscriptions: dict[Subscription, int] = {}

    async def __aenter__(self) -> Self:
        self._keeper = asyncio.create_task(self._keep_connected())
        try:
            await self._connected()
        except BaseException:
            self._keeper.cancel()
            raise
        return self

    async def __aexit__(self, *_: object) -> None:
        self._keeper.cancel()
        await asyncio.wait([self._keeper])
        await self._fail(unavailable("the client is closed"))

    async def transact(
        self,
        *,
        set: Sequence[Sequence[Term]] = (),
        insert: Sequence[Sequence[Term]] = (),
        delete: Sequence[Pattern] = (),
        retract: Sequence[Pattern] = (),
        if_unchanged: tuple[int, Sequence[Pattern]] | None = None,
        tags: Mapping[str, str | int | Sequence[str | int]] | None = None,
        ttl: float | None = None,
        ephemeral: bool = False,
        key: str | None = None,
    ) -> Receipt:
        """Commits a transaction once, even if the connection is lost on the way.

        `if_unchanged` is a commit, and the patterns that must not have changed since.
        """
        # An ephemeral transaction has ended with the lost connection, so it must be applied again.
        if key is None and not ephemeral:
            key = uuid.uuid4().hex
        condition = if_unchanged and {"since": if_unchanged[0], "patterns": if_unchanged[1]}
        fields = {
            "set": set,
            "insert": insert,
            "delete": delete,
            "retract": retract,
            "if_unchanged": condition,
            "tags": tags,
            "ttl": ttl,
            "ephemeral": ephemeral,
            "key": key,
        }
        given = {name: value for name, value in fields.items() if value is not None}
        reply = await self._ask({"op": "transact", **given})
        return Receipt(reply["seq"], reply["inserted"], reply["deleted"])

    async def query(self, *patterns: Pattern) -> list[Triple]:
        """The triples that match any of the patterns."""
        return (await self.snapshot(*patterns))[1]

    async def snapshot(self, *patterns: Pattern) -> tuple[int, list[Triple]]:
        """Like `query`, after the commit at which the triples were read."""
        reply = await self._ask({"op": "query", "patterns": patterns})
        return reply["seq"], read_triples(reply["triples"])

    async def sparql(self, query: str) -> dict[str, Any]:
        """The answer to a SELECT or an ASK, in the W3C's JSON format. It is not repeated."""
        headers = {"Content-Type": "application/sparql-query", "Accept": "application/sparql-results+json"}
        request = urllib.request.Request(f"{self._url}/sparql", query.encode(), headers)
        if self._token:
            request.add_unredirected_header("Authorization", f"Bearer {self._token}")
        return await asyncio.to_thread(_fetch_json, request)

    @contextlib.asynccontextmanager
    async def subscribe(self, *patterns: Pattern) -> AsyncIterator[Subscription]:
        """Follows the triples that match any of the patterns. Use it in `async with`."""
        subscription = Subscription(patterns)
        try:
            while subscription not in self._subscriptions:
                with contextlib.suppress(Lost):
                    await self._start(subscription, await self._connected())
            yield subscription
        finally:
            number = self._subscriptions.pop(subscription, None)
            connection = self._connection
            if number is not None and connection and connection.listeners.pop(number, None):
                with contextlib.suppress(Lost):
                    await connection.ask({"op": "unsubscribe", "subscription": number})

    async def _start(self, subscription: Subscription, connection: Connection) -> None:
        epoch = connection.epoch
        request = subscription._request(epoch)

        def listen(reply: Message) -> None:
            if "since" not in request:
                subscription._take_snapshot(epoch, reply)
            self._subscriptions[subscription] = reply["subscription"]
            connection.listeners[reply["subscription"]] = lambda event: subscription._take_event(epoch, event)

        try:
            await connection.ask(request, listen)
        except Problem as problem:
            if problem.status != GONE:
                raise
            del request["since"]
            await connection.ask(request, listen)

    async def _ask(self, request: Message) -> Message:
        while True:
            with contextlib.suppress(Lost):
                return await (await self._connected()).ask(request)

    async def _connected(self) -> Connection:
        try:
            async with asyncio.timeout(self._patience), self._changed:
                while self._failure is None:
                    if self._connection and not self._connection.reader.done():
                        return self._connection
                    await self._changed.wait()
        except TimeoutError:
            raise unavailable(f"cannot reach {self._url}: {self._last_trouble}") from None
        raise self._failure

    async def _keep_connected(self) -> None:
        pause = FIRST_PAUSE
        while True:
            try:
                await self._serve_one_connection()
                pause = FIRST_PAUSE
            except Problem as problem:
                if problem.status not in PASSING_STATUSES:
                    return await self._fail(problem)
                self._last_trouble = str(problem)
            except (OSError, InvalidHandshake, Lost) as cause:
                self._last_trouble = str(cause) or "the connection was lost"
            # Devices that lost their server together should not all come back at one moment.
            await asyncio.sleep(pause * random.uniform(0.5, 1))
            pause = min(pause * 2, LONGEST_PAUSE)

    async def _serve_one_connection(self) -> None:
        try:
            socket = await connect(f"ws{self._url.removeprefix('http')}/ws", proxy=None, max_size=None)
        except InvalidStatus as refusal:
            raise from_response(refusal.response.status_code, bytes(refusal.response.body)) from None
        connection = Connection(socket)
        try:
            names = {"publisher": self._publisher, "token": self._token}
            joined = await connection.ask({"op": "join", **{key: name for key, name in names.items() if name}})
            connection.epoch = joined["epoch"]
            connection.max_message = joined["max_message"]
            for subscription in list(self._subscriptions):
                await self._start(subscription, connection)
            self.connections += 1
            async with self._changed:
                self._connection = connection
                self._changed.notify_all()
            await asyncio.shield(connection.reader)
        finally:
            self._connection = None
            await socket.close()

    async def _fail(self, problem: Problem) -> None:
        for subscription in self._subscriptions:
            subscription._end(problem)
        async with self._changed:
            self._failure = self._failure or problem
            self._changed.notify_all()


def _fetch_json(request: urllib.request.Request) -> dict[str, Any]:
    without_proxy = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        with without_proxy.open(request) as response:
            answer: dict[str, Any] = json.load(response)
            return answer
    except urllib.error.HTTPError as refusal:
        raise from_response(refusal.code, refusal.read()) from None
    except OSError as cause:
        raise unavailable(f"cannot reach {request.full_url}: {cause}") from None
