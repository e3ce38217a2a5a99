"""Blocking REST calls to a running gateway, and checks on the arguments that go into them."""

import asyncio
import json
from collections.abc import Iterator
from contextlib import AsyncExitStack, contextmanager
from typing import TYPE_CHECKING, Any, Final, TypeAlias
from urllib.parse import quote, urlsplit

from oms.cli import Mistake
from oms.errors import Unauthorized, Unavailable

if TYPE_CHECKING:
    from oms.trader.rest import Client

Item: TypeAlias = dict[str, Any]

CONNECT_SECONDS: Final = 10
"""The longest wait for a first answer. Whoever reaches for the kill switch must learn soon that there is none."""


class Remote:
    """A blocking connection to a gateway's REST API."""

    def __init__(self, runner: asyncio.Runner, client: "Client") -> None:
        self._runner = runner
        self._client = client

    def call(self, method: str, path: str, body: object = None, **query: Any) -> Any:
        try:
            json.dumps([body, query], ensure_ascii=False).encode()
        except UnicodeError:  # A query would silently lose those bytes.
            raise Mistake("an argument is not valid UTF-8. Nothing was changed") from None
        return self._runner.run(self._client.request(method, path, body, **query))

    def items(self, path: str, **query: Any) -> list[Item]:
        """The items of a list, from all its pages."""
        items: list[Item] = []
        while True:
            page = self.call("GET", path, **query)
            items += page["items"]
            if page["next"] is None:
                return items
            query["cursor"] = page["next"]


@contextmanager
def gateway_at(url: str, token: str | None) -> Iterator[Remote]:
    """Connect to a gateway, or to a pair given as URL,URL. A failure says which option to check."""
    from oms.trader.rest import connect

    urls = [each.strip() for each in url.split(",")]
    for each in urls:
        _check_url(each)
    if not token:
        raise Mistake("no token. Set OMS_TOKEN or pass --token")
    stack = AsyncExitStack()
    with asyncio.Runner() as runner:
        try:
            client = runner.run(asyncio.wait_for(stack.enter_async_context(connect(urls, token)), CONNECT_SECONDS))
        except TimeoutError:
            raise Mistake(f"no answer from a gateway at {url} in {CONNECT_SECONDS} seconds") from None
        except (KeyError, TypeError):
            raise Mistake(f"{url} answered, and not as a gateway does") from None
        except Unavailable as error:
            raise Mistake(f"{error}. Check that it is running, and --url or OMS_URL") from None
        except Unauthorized:
            raise Mistake(f"the gateway at {url} does not accept this token. Check --token or OMS_TOKEN") from None
        try:
            yield Remote(runner, client)
        finally:
            runner.run(stack.aclose())


def _check_url(url: str) -> None:
    try:
        parts = urlsplit(url)
        sound = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0 and "@" not in parts.netloc
    except ValueError:
        sound = False
    if not sound:  # It is not repeated, in case it holds a password or is the token in the wrong place.
        raise Mistake("--url or OMS_URL must be an address such as http://127.0.0.1:8470")


def path_segment(text: str) -> str:
    """Text escaped as one segment of a URL's path."""
    if not text.strip(".") or not text.isprintable():  # Dots would lead to another route.
        raise Mistake(f"{text!a} names nothing")
    return quote(text, safe="")


def required_reason(reason: str | None) -> str:
    """The value of `--reason`, which must not be blank."""
    if not reason or not reason.strip():
        raise Mistake("say why with --reason, for the audit trail. Nothing was changed")
    return reason
