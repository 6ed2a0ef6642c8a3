"""The one error of the client."""

import json
from typing import Any


class Problem(Exception):
    """A refusal by the server, or with the status 503 also a server that is out of reach."""

    def __init__(self, document: dict[str, Any]) -> None:
        super().__init__(document["detail"])
        self.status: int = document["status"]
        #: The whole problem document, with members such as `limit` and `seq`.
        self.document = document


def unavailable(detail: str) -> Problem:
    return Problem({"type": "urn:liitu:problem:unavailable", "status": 503, "detail": detail})


def from_response(status: int, body: bytes) -> Problem:
    """A proxy may answer in the server's place, and not with a problem document."""
    try:
        return Problem(json.loads(body))
    except (ValueError, KeyError, TypeError):
        return Problem({"status": status, "detail": f"the server answered with the status {status}"})
