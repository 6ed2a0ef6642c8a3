"""One WebSocket, whose replies and events go to whoever asked for them."""

import asyncio
import itertools
from collections.abc import Callable
from typing import Any

from websockets.asyncio.client import ClientConnection
from websockets.exceptions import ConnectionClosed

from .problem import Problem
from .terms import decode, encode

Message = dict[str, Any]
Handler = Callable[[Message], None]


class Lost(Exception):
    """The connection has ended, and a request that was sent may or may not have been carried out."""


class Connection:
    def __init__(self, socket: ClientConnection) -> None:
        self.socket = socket
        self.epoch = ""
        self.max_message: int | None = None
        #: By the number of a subscription.
        self.listeners: dict[int, Handler] = {}
        self._ids = itertools.count(1)
        self._waiting: dict[int, tuple[asyncio.Future[Message], Handler | None]] = {}
        self.reader = asyncio.create_task(self._read())

    async def ask(self, request: Message, on_success: Handler | None = None) -> Message:
        """`on_success` sees the reply before any event that follows it."""
        if self.reader.done():
            raise Lost
        number = next(self._ids)
        text = encode({**request, "id": number})
        # The server would close the connection, and the request would be repeated for ever.
        if self.max_message is not None and len(text) > self.max_message:
            detail = f"the request is over the server's limit of {self.max_message} bytes"
            raise Problem({"status": 413, "detail": detail, "limit": "max_request_mib"})
        reply: asyncio.Future[Message] = asyncio.get_running_loop().create_future()
        self._waiting[number] = (reply, on_success)
        try:
            await self.socket.send(text)
        except ConnectionClosed:
            # The reader fails the reply.
            pass
        return await reply

    async def _read(self) -> None:
        try:
            async for text in self.socket:
                self._dispatch(decode(text))
        except ConnectionClosed:
            pass
        finally:
            for reply, _ in self._waiting.values():
                if not reply.done():
                    reply.set_exception(Lost())

    def _dispatch(self, message: Message) -> None:
        if message.get("id") in self._waiting:
            reply, on_success = self._waiting.pop(message["id"])
            if message["ok"] and on_success:
                on_success(message)
            if reply.done():
                return
            if message["ok"]:
                reply.set_result(message)
            else:
                reply.set_exception(Problem(message["error"]))
        elif message.get("subscription") in self.listeners:
            self.listeners[message["subscription"]](message)
