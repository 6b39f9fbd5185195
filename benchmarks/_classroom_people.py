"""Simulated people, who send what their pages would, each over one kept-alive connection."""

import asyncio
import secrets
import time
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import orjson

PACE_SECONDS = 5
_CSRF_SECRET = secrets.token_hex(16)


class RefusedError(Exception):
    pass


@dataclass
class Tally:
    """Waits run from when a step was due, so a server that falls behind cannot hide it."""

    waits: dict[str, list[float]] = field(default_factory=lambda: defaultdict(list))
    errors: list[str] = field(default_factory=list)
    answers: list[tuple[int, str]] = field(default_factory=list)
    verdicts: list[str] = field(default_factory=list)
    imports: list[dict[str, Any]] = field(default_factory=list)
    consensus_lag: float | None = None


class Browser:
    def __init__(self, port: int, session: str) -> None:
        self._port = port
        self._headers = (
            f"Host: 127.0.0.1:{port}\r\nCookie: sessionid={session}; csrftoken={_CSRF_SECRET}\r\n"
            f"X-CSRFToken: {_CSRF_SECRET}\r\nContent-Type: application/json\r\n"
        )
        self._link: tuple[asyncio.StreamReader, asyncio.StreamWriter] | None = None

    async def call(self, method: str, path: str, body: object = None) -> Any:
        content = b"" if body is None else orjson.dumps(body)
        head = f"{method} {path} HTTP/1.1\r\n{self._headers}Content-Length: {len(content)}\r\n\r\n"
        reused = self._link is not None
        try:
            status, headers, reply = await self._exchange(head.encode() + content)
        except (ConnectionError, asyncio.IncompleteReadError):
            self.close()
            if not reused:
                raise
            # As a browser does when the server has just closed an idle connection.
            status, headers, reply = await self._exchange(head.encode() + content)
        if headers.get("connection") == "close":
            self.close()
        if status >= 300:
            raise RefusedError(f"{method} {path}: {status} {reply[:200]!r}")
        return orjson.loads(reply) if "json" in headers.get("content-type", "") else reply

    def close(self) -> None:
        if self._link:
            self._link[1].close()
        self._link = None

    async def _exchange(self, request: bytes) -> tuple[int, dict[str, str], bytes]:
        if self._link is None or self._link[0].at_eof():
            self.close()
            self._link = await asyncio.open_connection("127.0.0.1", self._port, limit=2**20)
        reader, writer = self._link
        writer.write(request)
        first, *lines = (await reader.readuntil(b"\r\n\r\n")).decode().lower().strip().split("\r\n")
        headers = dict(line.split(": ", 1) for line in lines)
        return int(first.split()[1]), headers, await reader.readexactly(int(headers.get("content-length", 0)))


async def wait_until(moment: float) -> None:
    await asyncio.sleep(moment - time.monotonic())


async def annotate(
    browser: Browser, tally: Tally, start: float, rounds: int, number: int, answers: dict[str, list[bytes]]
) -> None:
    """The wait lasts from pressing Submit until the next image has arrived."""
    await wait_until(start)
    turn = await browser.call("POST", "/api/v1/classroom/next/")
    await browser.call("GET", turn["subject"]["image_url"])
    for due in (start + PACE_SECONDS * count for count in range(1, rounds + 1)):
        token = turn["subject"]["token"]
        outlines = orjson.Fragment(answers[token][number % len(answers[token])])
        await wait_until(due)
        answer = {"outlines": outlines, "confidence": 3, "next": True, "with_image": True}
        turn = await browser.call("POST", f"/api/v1/classroom/{token}/answer/", answer)
        tally.answers.append((number, token))
        if "image" not in turn["subject"]:
            await browser.call("GET", turn["subject"]["image_url"])
        tally.waits["annotator"].append(time.monotonic() - due)


async def proofread(browser: Browser, tally: Tally, start: float, rounds: int) -> None:
    """Each round loads a subject, autosaves one correction, and submits. Every request is timed."""

    async def timed(due: float, method: str, path: str, body: object = None) -> Any:
        await wait_until(due)
        reply = await browser.call(method, path, body)
        tally.waits["expert"].append(time.monotonic() - due)
        return reply

    await wait_until(start)
    chunk: list[dict[str, Any]] = []
    for due in (start + PACE_SECONDS * count for count in range(1, rounds + 1)):
        chunk = chunk or await browser.call("POST", "/api/v1/proofreading/chunk/", {"queue": "proofread"})
        url = f"/api/v1/proofreading/subjects/{chunk.pop(0)['id']}/"
        scene = await timed(time.monotonic(), "GET", url)
        await timed(time.monotonic(), "GET", f"{url}frames/")
        runs = scene["mask"]["runs"]
        removed = max(runs[::2])
        runs[::2] = [0 if label == removed else label for label in runs[::2]]
        edits = {"mask": scene["mask"], "base_number": scene["number"], "stamp": secrets.token_hex(8)}
        await timed(due - PACE_SECONDS / 2, "PUT", f"{url}draft/", edits)
        await timed(due, "POST", f"{url}submit/", edits)
        tally.verdicts.append(edits["stamp"])


async def keep_importing(browser: Browser, tally: Tally, stack: Path, until: float) -> None:
    """Import the stack, and again whenever that ends, watching the job as its page does."""
    while time.monotonic() < until:
        source = await browser.call("POST", "/api/v1/sources/", {"location": str(stack)})
        name = f"Import {len(tally.imports) + 1}"
        job = await browser.call("POST", f"/api/v1/sources/{source['id']}/import/", {"name": name})
        while job["status"] in ("queued", "running"):
            await asyncio.sleep(1)
            job = await browser.call("GET", f"/api/v1/jobs/{job['id']}/")
        tally.imports.append(job)


async def await_consensus(browser: Browser, tally: Tally, batch: int) -> None:
    start = time.monotonic()
    while (await browser.call("GET", f"/api/v1/batches/{batch}/progress/"))["updating"]:
        await asyncio.sleep(1)
    tally.consensus_lag = time.monotonic() - start
