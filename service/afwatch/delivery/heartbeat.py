"""Feeds a dead man's switch, but only while the service is healthy and can tell somebody of AF.

The URL is a secret.
"""

import asyncio
import logging
import urllib.error
import urllib.request
from base64 import b64encode
from collections.abc import Callable
from http.client import HTTPException
from urllib.parse import unquote, urlsplit

from afwatch.delivery.background import in_background
from afwatch.engine.runs import MINUTE_US
from afwatch.store import commit
from afwatch.store.database import Database, StoreError
from afwatch.store.phones import recipients
from afwatch.store.times import now_us, to_us

_log = logging.getLogger(__name__)
EVERY_S = 30
_CHECK_S, _PATIENCE_S = 0.5, 10
# By then a message has been tried five times.
_GIVEN_UP_US = MINUTE_US

_Followed = list[str] | None  # None is everybody.


async def beat(
    url: str, problems: Callable[[], list[str]], database: Database | None = None
) -> None:
    """Run until cancelled. `database` holds the recipients."""
    last_problem = None
    while True:
        if problems():
            await asyncio.sleep(_CHECK_S)
            continue
        attempt = asyncio.wrap_future(in_background(lambda: _held_back(database) or _fetch(url)))
        try:
            problem = await asyncio.wait_for(attempt, 2 * _PATIENCE_S)
        except TimeoutError:
            problem = "the server did not answer in time"
        if problem and problem != last_problem:
            _log.warning("The heartbeat does not reach heartbeat_url: %s", problem)
        elif last_problem and not problem:
            _log.info("The heartbeat reaches heartbeat_url again")
        last_problem = problem
        await asyncio.sleep(EVERY_S)


def _held_back(database: Database | None) -> str | None:
    """Where all of a wearer's recipients fail, the outside monitor is the last way to be heard."""
    if database is None:
        return None
    try:
        with database.read() as connection:
            failing, working = list[_Followed](), list[_Followed]()
            for each in recipients.listed(connection, now := now_us()):
                has_failed = each.failing_since and now - to_us(each.failing_since) >= _GIVEN_UP_US
                if "af" in each.kinds:
                    (failing if has_failed else working).append(each.subjects)
            if not failing or None in working:
                return None
            wearers = {name for _, name, _ in commit.revisions(connection)}
    except StoreError as error:
        return f"it is held back, because the recipients cannot be read: {error}"
    if None not in failing:
        wearers &= {name for names in failing for name in names or ()}
    if wearers - {name for names in working for name in names or ()}:
        return "it is held back, because every recipient who is told of a wearer's AF is failing"
    return None


def _fetch(url: str) -> str | None:
    parts = urlsplit(url)
    login, _, host = parts.netloc.rpartition("@")
    request = urllib.request.Request(parts._replace(netloc=host).geturl())
    request.add_header("User-Agent", "afwatch")
    if login:
        basic = b64encode(unquote(login).encode()).decode()
        request.add_unredirected_header("Authorization", f"Basic {basic}")
    try:
        urllib.request.urlopen(request, timeout=_PATIENCE_S).close()
    except urllib.error.HTTPError as error:
        error.close()
        return f"the server answered {error.code}"
    except (OSError, HTTPException, ValueError):
        return "the server cannot be reached: check the address and the network"
    return None
