import re
import signal

import pytest
from playwright.async_api import expect

import oms
from oms.settings import token_sha256
from tests.rig import PARIS, Rig, until

pytestmark = pytest.mark.asyncio(loop_scope="module")

MARKUP = "<script>document.title='x'</script><img src=x>"


async def items(rig, path):
    return (await rig.call("auditor", "GET", path))["items"]


async def test_a_token_is_checked_kept_for_the_tab_only_and_forgotten_at_sign_out(rig, console):
    page = console.page
    await page.goto(rig.url)
    await console.offer("a guess")
    await expect(page.get_by_role("alert")).to_have_text("The gateway does not know this token.")
    await console.offer("auditor-token")
    await expect(console.link).to_have_text("live")
    await page.reload()
    await expect(console.rows("Sessions", "paris")).to_contain_text("ready")
    assert await page.evaluate("[sessionStorage.length, localStorage.length, document.cookie]") == [1, 0, ""]
    await console.button("Sign out").click()
    await expect(page.get_by_label("Token")).to_be_visible()
    assert await page.evaluate("sessionStorage.length") == 0


async def test_a_withdrawn_token_signs_the_tab_out(rig, console):
    await console.sign_in(rig.url, "auditor")
    rig.settings["users"]["auditor"]["token_sha256"] = token_sha256("another")
    rig.write()
    await rig.running.reload_users()
    await expect(console.page.get_by_label("Token")).to_be_visible()


async def test_an_order_fills_live_and_can_be_followed_down_to_its_messages(rig, console):
    await console.sign_in(rig.url, "auditor", "orders")
    await expect(console.page.get_by_text("No orders.")).to_be_visible()
    reads = sum("/v1/orders" in url for url in console.requests)
    order = await rig.alpha.submit(**PARIS.order(ticks=1))
    await expect(console.rows("Orders")).to_contain_text(["7,500.50open"])
    rig.staff.fill(rig.at_venue(PARIS, order), 2)
    await expect(console.rows("Orders")).to_contain_text(["partially filled"])
    rig.staff.fill(rig.at_venue(PARIS, order))
    await expect(console.rows("Orders").locator(".badge")).to_have_text("filled")
    assert sum("/v1/orders" in url for url in console.requests) == reads

    await console.page.keyboard.press("4")
    await expect(console.rows("Positions", PARIS.symbol)).to_contain_text("+5")
    await console.page.keyboard.press("3")
    await expect(console.rows("Fills")).to_have_count(2)
    await console.rows("Fills").first.get_by_role("link").click()
    await expect(console.rows("Timeline")).to_contain_text(["sent", "accepted", "fill booked", "fill booked"])
    messages = await items(rig, f"/v1/orders/{order.id}/messages")
    await expect(console.rows("Messages")).to_contain_text([message["name"] for message in messages])
    too_long_for_a_float = [v for v in messages[1]["fields"].values() if isinstance(v, int) and v > 2**53]
    assert too_long_for_a_float
    for value in too_long_for_a_float:
        await expect(console.rows("Messages").nth(1)).to_contain_text(str(value))


async def test_the_plots_count_orders_and_time_the_venue(rig, console):
    await console.sign_in(rig.url, "auditor")
    await rig.alpha.submit(**PARIS.order())
    await expect(console.page.get_by_role("region", name="Order to venue").locator("b").first).to_have_text(
        re.compile(r"\d")
    )
    total = "import('./console/activity.js').then(m => m.series(second => second.sent).reduce((a, b) => a + b))"
    assert await console.page.evaluate(total) == 1


async def test_the_fullest_limit_comes_first_with_its_bar(rig, console):
    await console.sign_in(rig.url, "auditor")
    await rig.call("riskdesk", "PATCH", "/v1/limits/strategy:alpha", {"max_position": 100})
    await rig.alpha.submit(**PARIS.order(quantity=57))
    fullest = console.rows("Fullest limits").first
    await expect(fullest).to_contain_text("strategy:alpha")
    await expect(fullest.get_by_role("meter")).to_have_attribute("aria-valuenow", "57")


async def test_what_users_write_shows_as_text(rig, console):
    await rig.alpha.submit(**PARIS.order(client_id=MARKUP))
    await console.sign_in(rig.url, "riskdesk", "orders")
    await console.page.get_by_label("client id").fill(MARKUP)
    await expect(console.rows("Orders")).to_contain_text([MARKUP])
    await console.rows("Orders").get_by_role("link").click()
    await expect(console.page.get_by_role("definition").filter(has_text=MARKUP)).to_be_visible()
    await console.button("Kill…").click()
    await console.confirm(scope="account:<b>/?#", reason=MARKUP)
    await expect(console.rows("Blocks in force")).to_contain_text([MARKUP])
    await expect(console.page.locator("body script, main img, main b")).to_have_count(0)
    await console.press("Blocks in force", MARKUP, "Resume")
    await console.confirm(reason="a & b = c")
    await console.go("Audit")
    await expect(console.rows("Audit trail")).to_contain_text(["a & b = c", MARKUP])


async def test_filters_apply_to_what_is_there_and_to_what_arrives_and_an_order_can_be_cancelled(rig, console):
    await rig.beta.submit(**PARIS.order(client_id="old-beta"))
    await rig.alpha.submit(**PARIS.order(client_id="old-alpha"))
    await console.sign_in(rig.url, "operations", "orders")
    await console.page.get_by_label("user").fill("alpha")
    await console.page.get_by_label("Live only").check()
    await console.page.reload()
    await expect(console.rows("Orders")).to_have_text([re.compile("old-alpha")])
    await rig.beta.submit(**PARIS.order(client_id="new-beta"))
    await rig.alpha.submit(**PARIS.order(client_id="new-alpha"))
    await expect(console.rows("Orders")).to_have_text([re.compile("new-alpha"), re.compile("old-alpha")])
    await console.press("Orders", "old-alpha", "Cancel")
    await console.confirm()
    await expect(console.rows("Orders")).to_have_text([re.compile("new-alpha")])
    assert [order.status for order in await rig.alpha.orders()] == ["cancelled", "open"]


async def test_a_limit_is_tightened_at_once_and_loosened_by_two(rig, tab):
    desk = await (await tab()).sign_in(rig.url, "riskdesk", "limits")
    await desk.press("Limits", "strategy:beta", "Edit")
    await desk.answer(value="ten", reason="new model")
    await expect(desk.dialog.get_by_role("alert")).to_contain_text("must be a number")
    await desk.confirm(value="10")
    await expect(desk.rows("Limits", "strategy:beta")).to_contain_text("10")
    with pytest.raises(oms.Denied):
        await rig.beta.submit(**PARIS.order(quantity=11))

    await desk.press("Limits", "strategy:beta", "Remove")
    await desk.confirm(reason="model approved")
    await expect(desk.rows("Awaiting approval").get_by_role("button")).to_have_text(["Reject"])
    chief = await (await tab()).sign_in(rig.url, "riskchief", "limits")
    await chief.press("Awaiting approval", "remove max_order_quantity", "Approve")
    await chief.confirm(reason="agreed")
    await expect(desk.rows("Limits", "strategy:beta")).to_have_count(0)

    await desk.button("Set a limit…").click()
    await desk.confirm(scope="strategy:alpha", name="permitted_instruments", value="FCE, FTI", reason="mandate")
    assert {"scope": "strategy:alpha", "limits": {"permitted_instruments": ["FCE", "FTI"]}} in await items(
        rig, "/v1/limits"
    )


async def test_a_denied_order_passes_once_it_is_overridden(rig, console):
    with pytest.raises(oms.Denied):
        await rig.beta.submit(**PARIS.order(quantity=21))
    await console.sign_in(rig.url, "riskdesk", "orders")
    await console.press("Orders", "denied", "Override")
    await console.confirm(reason="a client's block")
    await console.go("Limits")
    await expect(console.rows("Overrides")).to_contain_text(["max_order_quantity of strategy:beta"])
    assert (await rig.beta.submit(**PARIS.order(quantity=21))).status == "open"
    await expect(console.rows("Overrides")).to_have_count(0)


async def test_the_kill_switch_fires_only_when_confirmed_and_risk_can_resume(rig, console):
    order = await rig.alpha.submit(**PARIS.order())
    await console.sign_in(rig.url, "riskdesk")
    await console.button("Kill…").focus()
    await console.page.keyboard.down("Enter")
    await console.page.keyboard.down("Enter")  # Held, so that it repeats.
    await console.page.keyboard.up("Enter")
    await expect(console.dialog).to_contain_text("Every open order of the whole firm is cancelled")
    await console.page.keyboard.press("Escape")
    assert await items(rig, "/v1/kills") == []

    await console.button("Kill…").click()
    await console.confirm()
    await expect(console.page.get_by_role("alert")).to_have_text("1 block in force: firm (kill)")
    await until(lambda: rig.at_venue(PARIS, order).open == 0)
    with pytest.raises(oms.Denied):
        await rig.alpha.submit(**PARIS.order())

    await console.press("Blocks in force", "firm", "Resume")
    await console.confirm(reason="cause found")
    await expect(console.page.get_by_role("alert")).to_have_count(0)
    assert (await rig.alpha.submit(**PARIS.order())).status == "open"


async def test_ops_disconnect_a_session_and_connect_it_again(rig, console):
    await console.sign_in(rig.url, "operations")
    await console.press("Sessions", "paris", "Disconnect")
    await console.confirm()
    await expect(console.rows("Sessions")).to_contain_text(["held down"])
    await expect(console.page.get_by_role("contentinfo")).to_contain_text("paris down")
    await console.press("Sessions", "paris", "Connect")
    await console.confirm()
    await expect(console.rows("Sessions")).to_contain_text(["ready"])


async def test_ops_see_why_a_session_is_held_and_connect_it(rig, console):
    venue = rig.simulator.venue.fronts["paris"]
    right, venue.settings = venue.settings, venue.settings.model_copy(update={"partition_id": 9})
    rig.staff.drop("paris")
    await console.sign_in(rig.url, "operations")
    await expect(console.rows("Sessions").get_by_text("held", exact=True)).to_be_visible()
    await expect(console.rows("Sessions")).to_contain_text(["the venue refused the logon"])
    venue.settings = right
    await console.press("Sessions", "paris", "Connect")
    await console.confirm()
    await expect(console.rows("Sessions")).to_contain_text(["ready"])


async def test_risk_settle_an_order_in_doubt(rig, console):
    rig.staff.freeze("paris")
    order = await rig.alpha.submit(**PARIS.order(), wait=0)
    await rig.call("operations", "POST", "/v1/sessions/paris/disconnect")
    await console.sign_in(rig.url, "riskdesk", "orders")
    await console.press("Orders", "in doubt", "Settle")
    await console.confirm(outcome="lost", reason="the venue never saw it")
    assert (await rig.alpha.order(order.id)).status == "lost"


async def test_risk_adjust_a_position_and_close_its_break(rig, console):
    await console.sign_in(rig.url, "riskdesk", "positions")
    rig.staff.book_trade(PARIS.symbol, 3, PARIS.scaled(), buyer="paris")
    await console.press("Positions", "+3", "Adjust")
    await console.confirm(change="-4", reason="moved to its owner")
    await expect(console.rows("Positions").get_by_role("cell").nth(7)).to_have_text("−1")
    await expect(console.page.locator("nav .count:visible")).to_have_text("1")
    await console.go("Breaks")
    await console.press("Breaks", "unknown fill", "Close")
    await console.confirm(reason="a voice trade")
    await expect(console.page.get_by_text("No breaks are open.")).to_be_visible()
    assert await items(rig, "/v1/breaks") == []


@pytest.mark.parametrize(
    ("user", "tabs", "orders", "offered"),
    [
        ("auditor", 8, 2, set()),
        ("alpha", 6, 1, {"Cancel"}),
        ("operations", 8, 2, {"Kill…", "Cancel", "Disconnect"}),
        ("riskdesk", 8, 2, {"Kill…", "Cancel", "Edit", "Remove", "Set a limit…", "Resume"}),
    ],
)
async def test_a_role_is_offered_only_what_it_may_do(rig, console, user, tabs, orders, offered):
    for trader in (rig.alpha, rig.beta):
        await trader.submit(**PARIS.order())
    await rig.call("riskdesk", "POST", "/v1/kills", {"scope": "symbol:FCE-JUN30"})
    await console.sign_in(rig.url, user)
    await expect(console.page.locator("nav a")).to_have_count(tabs)
    await expect(console.rows("Latest orders")).to_have_count(orders)
    buttons = set()
    for key, table in (("1", "Sessions"), ("5", "Limits"), ("6", "Blocks in force")):
        await console.page.keyboard.press(key)
        await expect(console.rows(table).first).to_be_visible()
        await expect(console.page.locator(".problem:visible")).to_have_count(0)
        buttons.update(await console.page.get_by_role("button").all_inner_texts())
    assert buttons - {"Sign out"} == offered


async def test_a_silent_or_dead_daemon_is_shown_as_lost_and_the_console_resumes_by_itself(tmp_path, console):
    async with Rig(tmp_path, [PARIS]) as rig:
        daemon = await rig.daemon()
        await console.sign_in(rig.url, "riskdesk", "orders")
        daemon.send_signal(signal.SIGSTOP)
        await expect(console.page.get_by_role("alert").first).to_contain_text("Lost the gateway: it has gone silent")
        await expect(console.page).to_have_title(re.compile("^LOST"))
        daemon.kill()
        await daemon.wait()
        await console.button("Kill…").click()
        await console.answer()
        await expect(console.dialog.get_by_role("alert")).to_contain_text("The gateway did not answer")
        await console.page.keyboard.press("Escape")

        address = rig.url.removeprefix("http://")
        async with rig.gateway() as unseen:
            await unseen.trader("alpha").submit(**PARIS.order(client_id="while-away"))
        rig.settings["api"]["listen"] = address
        rig.write()
        async with rig.gateway() as gateway:
            await expect(console.rows("Orders")).to_contain_text(["while-away"])
            await gateway.trader("alpha").submit(**PARIS.order(client_id="afterwards"))
            await expect(console.rows("Orders")).to_contain_text(["afterwards", "while-away"])
            await expect(console.page.get_by_role("alert")).to_have_count(0)


async def test_a_journal_that_takes_no_orders_is_announced(rig, console):
    await console.sign_in(rig.url, "auditor")
    health = {"ready": False, "problem": "the disk is full", "sessions": {}}
    await console.page.route("**/healthz", lambda route: route.fulfill(status=503, json=health))
    await expect(console.page.get_by_role("alert")).to_have_text("The gateway takes no new orders: the disk is full")


async def test_a_hidden_tab_gives_up_its_connection_and_catches_up_when_shown(rig, console):
    hide = """hidden => {
        Object.defineProperty(document, "hidden", { value: hidden, configurable: true });
        document.dispatchEvent(new Event("visibilitychange"));
    }"""
    await console.sign_in(rig.url, "auditor", "orders")
    async with console.page.expect_event("requestfailed", lambda request: request.url.endswith("/v1/events")):
        await console.page.evaluate(hide, True)
    await expect(console.link).to_have_text("paused")
    await rig.alpha.submit(**PARIS.order())
    await console.page.evaluate(hide, False)
    await expect(console.rows("Orders")).to_have_count(1)


async def test_a_console_that_falls_behind_skips_to_the_present_but_a_clock_that_differs_is_no_lag(rig, console):
    a_minute_passes = "() => { const now = Date.now; Date.now = () => now() + 60_000; }"
    await console.sign_in(rig.url, "auditor", "orders")
    await console.page.evaluate(a_minute_passes)
    await rig.alpha.submit(**PARIS.order())
    await expect(console.rows("Orders").locator(".badge")).to_have_text(["open"])
    assert sum(url.endswith("/v1/events") for url in console.requests) == 1

    await console.page.evaluate(a_minute_passes)
    async with console.page.expect_response("**/v1/events"):
        await rig.alpha.submit(**PARIS.order())
    await expect(console.rows("Orders").locator(".badge")).to_have_text(["open", "open"])
    await expect(console.link).to_have_text("live")


async def test_many_orders_take_one_page_of_rows_and_paging_misses_none(rig, console):
    async def enter(count):
        for _ in range(count // 50):
            orders = await rig.alpha.submit_many([PARIS.order(quantity=1)] * 50)
            ids.extend(order.id for order in orders)

    async def shows(wanted):
        await expect(console.rows("Orders").locator("td:first-child")).to_have_text(wanted[::-1])

    ids = []
    await console.sign_in(rig.url, "auditor", "orders?live=true")
    await enter(600)
    await shows(ids[500:])
    assert await console.page.locator("*").count() < 2500
    await console.button("Hold").click()
    await expect(console.button("Follow newest")).to_be_visible()
    await enter(50)
    await console.button("Next").click()
    await shows(ids[400:500])
    await console.button("Previous").click()
    await shows(ids[500:600])
    await console.button("Follow newest").click()
    await shows(ids[550:])
    for order_id in ids[600:]:
        await rig.alpha.cancel(order_id, wait=0)
    await shows(ids[500:600])
