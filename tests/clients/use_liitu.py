"""Tests the Python client against the binary that LIITU names, through a relay that can fail."""

import asyncio
import os
import tempfile
import unittest
from pathlib import Path

from liitu import Client, Event, Literal, Problem, Subscription, Term

HALL = "http://example.org/hall"
VALUE = "http://example.org/value"
DEADLINE = 60


async def next_event(subscription: Subscription) -> Event:
    return await asyncio.wait_for(anext(subscription), DEADLINE)


class Relay:
    """Passes connections on to a port, unless it is cut."""

    def __init__(self, port: int) -> None:
        self.port = port
        self.is_cut = False
        self.loses_next_reply = False
        self.ends: list[asyncio.StreamWriter] = []

    def cut(self) -> None:
        self.is_cut = True
        for end in self.ends:
            end.close()

    async def serve(self, requests: asyncio.StreamReader, client: asyncio.StreamWriter) -> None:
        if self.is_cut:
            return client.close()
        replies, server = await asyncio.open_connection("127.0.0.1", self.port)
        self.ends += [client, server]
        await asyncio.gather(self.copy(requests, server), self.copy(replies, client), return_exceptions=True)

    async def copy(self, source: asyncio.StreamReader, target: asyncio.StreamWriter) -> None:
        while chunk := await source.read(65536):
            if self.loses_next_reply and b'"inserted"' in chunk:
                self.loses_next_reply = False
                break
            target.write(chunk)
        target.close()


class ClientTest(unittest.IsolatedAsyncioTestCase):
    async def start(self, *flags: str) -> str:
        server = await asyncio.create_subprocess_exec(
            os.environ["LIITU"],
            *["serve", "--memory", "--bind", "127.0.0.1:0", *flags],
            env={"LIITU_HISTORY_MIB": "1", "LIITU_MAX_REQUEST_MIB": "2", "LIITU_LOG": "error"},
            stdout=asyncio.subprocess.PIPE,
        )
        self.addAsyncCleanup(server.wait)
        self.addCleanup(server.kill)
        assert server.stdout
        return (await server.stdout.readline()).decode().split()[-1]

    async def relay_to(self, url: str) -> tuple[Relay, str]:
        relay = Relay(int(url.rsplit(":")[-1]))
        listener = await asyncio.start_server(relay.serve, "127.0.0.1", 0)
        self.addCleanup(listener.close)
        self.addCleanup(relay.cut)
        return relay, f"http://127.0.0.1:{listener.sockets[0].getsockname()[1]}"

    async def test_terms_come_back_as_they_were_and_refusals_are_raised(self) -> None:
        async with Client(await self.start()) as client:
            spelled = Literal("21.50", datatype="xsd:decimal")
            values: list[Term] = ["ex:hall", 1, True, 1.0, spelled, Literal("hei\n", lang="fi")]
            self.assertEqual((await client.transact(insert=[(HALL, VALUE, it) for it in values])).inserted, 6)
            seq, triples = await client.snapshot((None, VALUE, None))
            self.assertIn((HALL, VALUE, Literal("hei\n", lang="fi")), triples)
            self.assertTrue((await client.sparql("ASK { ?s ?p 21.50 }"))["boolean"])
            self.assertEqual((await client.transact(delete=triples)).deleted, 6)
            self.assertEqual(await client.query((None, None, None)), [])

            refused = {
                409: client.transact(if_unchanged=(seq, [(None, VALUE, None)])),
                400: client.sparql("ASK {"),
                413: client.transact(insert=[(HALL, VALUE, Literal("x" * 3_000_000))]),
            }
            for status, request in refused.items():
                with self.assertRaises(Problem) as caught:
                    await request
                self.assertEqual(caught.exception.status, status)

    async def test_a_transaction_whose_reply_is_lost_is_applied_once(self) -> None:
        relay, url = await self.relay_to(await self.start())
        async with Client(url) as client:
            relay.loses_next_reply = True
            receipt = await client.transact(insert=[(HALL, VALUE, 1)])
            self.assertEqual((receipt.seq, receipt.inserted, client.connections), (1, 1, 2))

    async def test_a_subscription_resumes_or_else_gives_the_difference(self) -> None:
        direct = await self.start()
        relay, url = await self.relay_to(direct)
        async with Client(direct) as writer, Client(url) as client, client.subscribe((None, VALUE, None)) as values:
            self.assertEqual(await next_event(values), Event(0, [], []))
            relay.cut()
            for number in (1, 2):
                await writer.transact(set=[(HALL, VALUE, number)])
            relay.is_cut = False
            self.assertEqual(await next_event(values), Event(1, [(HALL, VALUE, 1)], []))
            self.assertEqual(await next_event(values), Event(2, [(HALL, VALUE, 2)], [(HALL, VALUE, 1)]))

            # A commit of over half the history empties it.
            relay.cut()
            await writer.transact(set=[(HALL, VALUE, 3)])
            await writer.transact(set=[(HALL, VALUE, 4), (HALL, "ex:text", Literal("x" * 700_000))])
            relay.is_cut = False
            self.assertEqual(await next_event(values), Event(4, [(HALL, VALUE, 4)], [(HALL, VALUE, 2)]))

            # Another server has another epoch, although its commits have the same numbers.
            other = await self.start()
            async with Client(other) as stranger:
                for number in range(10, 15):
                    await stranger.transact(set=[(HALL, VALUE, number)])
            relay.cut()
            relay.port = int(other.rsplit(":")[-1])
            relay.is_cut = False
            self.assertEqual(await next_event(values), Event(5, [(HALL, VALUE, 14)], [(HALL, VALUE, 4)]))

    async def test_what_no_retry_would_mend_ends_the_client(self) -> None:
        token_file = Path(self.enterContext(tempfile.TemporaryDirectory())) / "token"
        url = await self.start("--auth", "--admin-token-file", str(token_file))
        token = token_file.read_text().strip()
        for status, client in [(401, Client(url, token="mistyped")), (404, Client(url, token=token, space="none"))]:
            with self.assertRaises(Problem) as caught:
                await client.__aenter__()
            self.assertEqual(caught.exception.status, status)
        async with Client(url, token=token) as client, client.subscribe((None, None, None)) as everything:
            await next_event(everything)
            self.assertFalse((await client.sparql("ASK { ?s ?p ?o }"))["boolean"])
            revoke = ["token", "revoke", "admin", "--url", url, "--token-file", str(token_file)]
            await (await asyncio.create_subprocess_exec(os.environ["LIITU"], *revoke)).wait()
            with self.assertRaisesRegex(Problem, "revoked"):
                await next_event(everything)


if __name__ == "__main__":
    unittest.main()
