"""The system's Chromium, and the few moves that every console test makes."""

import shutil
from contextlib import asynccontextmanager

import pytest
from playwright.async_api import async_playwright, expect

from tests.rig import token

PATIENCE_MS = 20_000
# Chromium would otherwise call its maker's servers.
QUIET = ["--disable-quic", "--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]

expect.set_options(timeout=PATIENCE_MS)


@asynccontextmanager
async def chromium():
    program = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if program is None:
        pytest.skip("Chromium is not on the PATH. On Debian: apt install chromium")
    async with async_playwright() as playwright:
        yield await playwright.chromium.launch(executable_path=program, args=QUIET)


class Console:
    def __init__(self, page):
        self.page = page
        self.requests = []
        self.faults = []
        page.set_default_timeout(PATIENCE_MS)
        page.on("request", lambda request: self.requests.append(request.url))
        page.on("pageerror", lambda error: self.faults.append(str(error)))
        page.on("console", self._note)

    def _note(self, message):
        # Refusals and lost connections are logged too, and several tests cause those.
        if message.type == "error" and not message.text.startswith("Failed to load resource"):
            self.faults.append(message.text)

    async def offer(self, text):
        await self.page.get_by_label("Token").fill(text)
        await self.page.keyboard.press("Enter")

    async def sign_in(self, url, user, view=""):
        await self.page.goto(f"{url}/#{view}")
        await self.offer(token(user))
        await expect(self.link).to_have_text("live")
        return self

    @property
    def link(self):
        return self.page.get_by_label("Link to the gateway")

    @property
    def dialog(self):
        return self.page.get_by_role("dialog")

    def button(self, name):
        return self.page.get_by_role("button", name=name, exact=True)

    def rows(self, table, text=None):
        return self.page.locator(f"table[aria-label='{table}'] tbody tr", has_text=text)

    async def go(self, tab):
        await self.page.get_by_role("navigation").get_by_role("link", name=tab).click()
        await expect(self.page.locator("nav [aria-current]")).to_contain_text(tab)

    async def press(self, table, text, label):
        await self.rows(table, text).get_by_role("button", name=label, exact=True).click()

    async def answer(self, **fields):
        for name, value in fields.items():
            control = self.dialog.locator(f"[name={name}]")
            is_list = await control.evaluate("control => control.tagName") == "SELECT"
            await (control.select_option(value) if is_list else control.fill(value))
        await self.dialog.get_by_role("button").last.click()

    async def confirm(self, **fields):
        await self.answer(**fields)
        await expect(self.dialog).to_have_count(0)
