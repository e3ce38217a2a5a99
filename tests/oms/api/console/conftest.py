from urllib.parse import urlsplit

import pytest_asyncio

from tests.oms.api.console.browser import Console, chromium
from tests.rig import PARIS, Rig


@pytest_asyncio.fixture(scope="module", loop_scope="module")
async def browser():
    async with chromium() as browser:
        yield browser


@pytest_asyncio.fixture(loop_scope="module")
async def tab(browser):
    """Opens tabs. Every test also shows that they throw nothing, ask no other origin and put no token in a URL."""
    consoles = []

    async def open_tab():
        consoles.append(Console(await browser.new_page(viewport={"width": 1440, "height": 900})))
        return consoles[-1]

    yield open_tab
    for console in consoles:
        await console.page.close()
    for console in consoles:
        assert console.faults == []
        assert len({urlsplit(url).netloc for url in console.requests}) == 1
        assert [url for url in console.requests if "-token" in url] == []


@pytest_asyncio.fixture(loop_scope="module")
async def console(tab):
    return await tab()


@pytest_asyncio.fixture(loop_scope="module")
async def rig(tmp_path):
    settings = {"risk": {"four_eyes": True}, "sessions": {"paris": {"recovery_seconds": 1}}}
    async with Rig(tmp_path, [PARIS], settings=settings) as rig, rig.gateway() as gateway:
        rig.running, rig.alpha, rig.beta = gateway, gateway.trader("alpha"), gateway.trader("beta")
        yield rig
