"""A subscription, which stays whole across connections."""

import asyncio
from dataclasses import dataclass
from typing import Any

from .problem import Problem
from .terms import Pattern, Triple, encode, read_triples


@dataclass(frozen=True)
class Event:
    """The triples that appeared and disappeared, up to the commit `seq`."""

    seq: int
    added: list[Triple]
    removed: list[Triple]


class Subscription:
    """An endless iterator of events. The first has all the present matches as `added`."""

    def __init__(self, patterns: tuple[Pattern, ...]) -> None:
        self.patterns = patterns
        #: The epoch and the commit up to which the events have been received.
        self._position: tuple[str, int] | None = None
        #: By their JSON, because Python takes 1, 1.0 and True for one value.
        self._matches: dict[str, Triple] = {}
        self._events: asyncio.Queue[Event | Problem] = asyncio.Queue()

    def __aiter__(self) -> "Subscription":
        return self

    async def __anext__(self) -> Event:
        event = await self._events.get()
        if isinstance(event, Problem):
            self._events.put_nowait(event)
            raise event
        return event

    def _request(self, epoch: str) -> dict[str, Any]:
        """A space of another epoch has other commits, so it cannot be resumed."""
        if self._position is None or self._position[0] != epoch:
            return {"op": "subscribe", "patterns": self.patterns}
        return {"op": "subscribe", "patterns": self.patterns, "since": self._position[1]}

    def _take_snapshot(self, epoch: str, reply: dict[str, Any]) -> None:
        """A later snapshot becomes one event, with its difference from the matches so far."""
        present = {encode(triple): triple for triple in read_triples(reply["triples"])}
        added = [triple for key, triple in present.items() if key not in self._matches]
        removed = [triple for key, triple in self._matches.items() if key not in present]
        if added or removed or self._position is None:
            self._events.put_nowait(Event(reply["seq"], added, removed))
        self._matches = present
        self._position = (epoch, reply["seq"])

    def _take_event(self, epoch: str, message: dict[str, Any]) -> None:
        event = Event(message["seq"], read_triples(message["added"]), read_triples(message["removed"]))
        for triple in event.removed:
            del self._matches[encode(triple)]
        self._matches.update((encode(triple), triple) for triple in event.added)
        self._position = (epoch, event.seq)
        self._events.put_nowait(event)

    def _end(self, problem: Problem) -> None:
        self._events.put_nowait(problem)
