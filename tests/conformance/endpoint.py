"""A server of our own, in memory, on a loopback port."""

import subprocess
from dataclasses import dataclass
from http.client import HTTPConnection
from typing import Self
from urllib.parse import urlencode

SPACE = "/v1/spaces/default"


class Failure(Exception):
    """The server did not do what a test expects."""


@dataclass
class Reply:
    status: int
    media_type: str
    location: str
    body: bytes

    def success(self) -> bytes:
        if self.status // 100 != 2:
            raise Failure(f"status {self.status}: {self.body!r}")
        return self.body


class Server:
    def __init__(self, binary: str) -> None:
        command = [binary, "serve", "--memory", "--bind", "127.0.0.1:0"]
        self.process = subprocess.Popen(command, stdout=subprocess.PIPE, text=True)
        assert self.process.stdout
        self.authority = self.process.stdout.readline().strip().removeprefix("listening on http://")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.process.terminate()
        self.process.wait()

    def send(
        self, method: str, path: str, headers: dict[str, str], body: bytes | None = None
    ) -> Reply:
        """Sends a request for a path under the space."""
        connection = HTTPConnection(self.authority, timeout=60)
        try:
            connection.request(method, f"{SPACE}/{path}", body, headers)
            response = connection.getresponse()
            media_type = response.headers.get_content_type()
            return Reply(
                response.status, media_type, response.getheader("Location", ""), response.read()
            )
        finally:
            connection.close()

    def empty(self) -> None:
        self.send("DELETE", "store", {}).success()

    def upload(self, body: bytes, media_type: str, parameters: dict[str, str]) -> Reply:
        return self.send(
            "POST", f"store?{urlencode(parameters)}", {"Content-Type": media_type}, body
        )

    def download(self) -> bytes:
        return self.send("GET", "store", {"Accept": "application/n-quads"}).success()
