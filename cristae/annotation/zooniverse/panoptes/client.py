"""A `panoptes-client` connection that times out, reports every failure and belongs to no thread.

The library's record classes find their connection in a thread-local and fall back to an anonymous one aimed
at the public service. They also hide failed uploads and retry creation blindly. So calls go through the
connection object itself, which signs in and renews tokens.
"""

import logging
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, Self, TypeVar
from urllib.parse import urlsplit

import requests

from cristae.errors import CristaeError

# Importing the library calls logging.basicConfig, which does nothing while the root logger has a handler.
logging.root.addHandler(_placeholder := logging.NullHandler())
try:
    from panoptes_client.panoptes import Panoptes, PanoptesAPIException
finally:
    logging.root.removeHandler(_placeholder)

TIMEOUT_SECONDS = 30.0
RETRY_SECONDS: tuple[float, ...] = (1, 3, 8, 20)
PAGE_SIZE = 100

Json = dict[str, Any]
Result = TypeVar("Result")


class ZooniverseError(CristaeError):
    def __init__(self, message: str, status: int | None = None) -> None:
        super().__init__(message)
        self.status = status


class TransientError(ZooniverseError):
    """Worth another try. The request may or may not have taken effect."""


class _SignedOutError(ZooniverseError):
    """Refused without effect, in the way that an expired or revoked token is."""


@dataclass(frozen=True)
class Credentials:
    """A user name and password, or an OAuth application's id and secret."""

    identity: str
    secret: str = field(repr=False)
    is_application: bool = False


class StrictSession(requests.Session):
    """Gives each request a timeout and raises for each failure, in words that hold no URL or secret."""

    def request(self, method: Any, url: Any, *args: Any, **kwargs: Any) -> requests.Response:
        host = urlsplit(url).hostname
        kwargs["timeout"] = TIMEOUT_SECONDS
        try:
            response = super().request(method, url, *args, **kwargs)
        except requests.Timeout:
            raise TransientError(f"Zooniverse ({host}) did not answer in {TIMEOUT_SECONDS:g} s.") from None
        except requests.RequestException:
            raise TransientError(f"The connection to Zooniverse ({host}) failed.") from None
        if (status := response.status_code) < 400:
            return response
        if status >= 500 or status in (408, 409, 412, 429):
            raise TransientError(f"Zooniverse is busy or down (HTTP {status}). Try again later.", status)
        error = _SignedOutError if status == 401 or not response.content else ZooniverseError
        raise error(f"Zooniverse refused the request (HTTP {status}): {_reason(response)}", status)


class Client:
    def __init__(self, endpoint: str, credentials: Credentials, *, patient: bool = True) -> None:
        """A `patient` client tries again after a passing failure; a person at a page should not wait."""
        self._endpoint = endpoint.rstrip("/")
        self._credentials = credentials
        self._patient = patient
        self._panoptes = self._signed_out()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._panoptes.session.close()

    def retrying(self, attempt: Callable[[], Result]) -> Result:
        for pause in RETRY_SECONDS if self._patient else ():
            try:
                return attempt()
            except TransientError:
                time.sleep(pause)
        return attempt()

    def call(self, method: str, path: str, **request: Any) -> tuple[Json, str | None]:
        """The reply and its ETag, from one try. Only the caller knows whether another is safe."""
        try:
            return self._call(method, path, **request)
        except _SignedOutError:
            self._panoptes.session.close()
            self._panoptes = self._signed_out()
            return self._call(method, path, **request)

    def record(self, method: str, path: str, plural: str, **request: Any) -> tuple[Json, str | None]:
        reply, etag = self.call(method, path, **request)
        if not reply.get(plural):
            raise TransientError("Zooniverse sent an empty answer. Try again later.")
        return reply[plural][0], etag

    def get(self, path: str, plural: str) -> Json:
        return self.retrying(lambda: self.record("GET", path, plural))[0]

    def pages(self, path: str, plural: str, **query: Any) -> Iterator[list[Json]]:
        onward: str | None = path
        query = {"page_size": PAGE_SIZE, **query}
        while onward:
            reply = self._page(onward, plural, query)
            if not reply[plural]:
                return
            yield reply[plural]
            onward, query = reply.get("meta", {}).get(plural, {}).get("next_href"), {}

    def each(self, path: str, plural: str, **query: Any) -> Iterator[Json]:
        for page in self.pages(path, plural, **query):
            yield from page

    def _page(self, path: str, plural: str, query: Json) -> Json:
        def attempt() -> Json:
            reply, _ = self.call("GET", path, params=query)
            if plural not in reply:
                raise TransientError("Zooniverse sent an empty answer. Try again later.")
            return reply

        return self.retrying(attempt)

    def _call(self, method: str, path: str, **request: Any) -> tuple[Json, str | None]:
        self._sign_in()
        try:
            reply, etag = self._panoptes.json_request(method, path, **{"params": {}, **request})
        except PanoptesAPIException as error:
            raise ZooniverseError(f"Zooniverse refused the request: {error}") from None
        except ValueError:
            raise TransientError("Zooniverse sent a page instead of data. Try again later.") from None
        return reply or {}, etag

    def _sign_in(self) -> None:
        renewing = self._panoptes.has_bearer_token()
        try:
            self._panoptes.get_bearer_token()
        except TransientError:
            raise
        except (ZooniverseError, PanoptesAPIException):
            if renewing:
                raise _SignedOutError("Zooniverse ended the session.") from None
            what = "application id and secret" if self._credentials.is_application else "name and password"
            raise ZooniverseError(f"Zooniverse did not accept the {what}.", 401) from None
        except (KeyError, ValueError):
            self._panoptes = self._signed_out()
            raise TransientError(f"{self._endpoint} did not answer a sign-in as Zooniverse does.") from None

    def _signed_out(self) -> Panoptes:
        # Blank names keep the constructor from signing in untimed, or as whoever the environment names.
        panoptes = Panoptes(endpoint=self._endpoint, username="", password="")
        panoptes.session = StrictSession()
        identity, secret = self._credentials.identity, self._credentials.secret
        if self._credentials.is_application:
            panoptes.client_id, panoptes.client_secret = identity, secret
        else:
            panoptes.username, panoptes.password, panoptes.client_secret = identity, secret, None
        return panoptes


def _reason(response: requests.Response) -> str:
    try:
        body = response.json()
        return str(body.get("error") or "; ".join(error["message"] for error in body["errors"]))
    except (ValueError, KeyError, TypeError, AttributeError):
        return "it gave no reason."
