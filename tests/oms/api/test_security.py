"""TLS, tokens, and the limits on what one client can take."""

import asyncio
import json
import signal
import socket
import ssl
import tracemalloc
from contextlib import suppress

import pytest
import trustme

import oms
from oms.api import endpoint, stream
from oms.settings import ConfigError, load, token_sha256
from tests.oms.api.calls import call, dial, head, items, running
from tests.rig import PARIS, Rig, token, until


@pytest.fixture
def authority(tmp_path):
    """A certificate authority's folder.

    It has signed ours.pem, for loopback. ca.pem is its own certificate, and other.pem a stranger's.
    """
    authority = trustme.CA()
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    trustme.CA().cert_pem.write_to_path(tmp_path / "other.pem")
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(tmp_path / "ours.pem")
    return authority


async def test_the_api_speaks_tls_and_the_client_verifies_it(tmp_path, authority, monkeypatch):
    async with running(tmp_path, settings={"api": {"certificate": "ours.pem"}}) as rig:
        async with oms.connect(rig.url, token("alpha"), ca_file=tmp_path / "ca.pem") as trader:
            assert (await trader.submit(**PARIS.order())).status == "open"
        for ca_file in (None, tmp_path / "other.pem"):
            with pytest.raises(oms.Unavailable, match="certificate verify failed"):
                await oms.connect(rig.url, token("alpha"), ca_file=ca_file).__aenter__()
        with pytest.raises(oms.Unavailable):
            await oms.connect(rig.url.replace("https", "http"), token("alpha")).__aenter__()
        with pytest.raises(oms.InvalidRequest, match=r"absent\.pem"):
            await oms.connect(rig.url, token("alpha"), ca_file=tmp_path / "absent.pem").__aenter__()
        monkeypatch.setenv("OMS_CA_FILE", str(tmp_path / "ca.pem"))
        assert len(await items(rig, "alpha", "/v1/orders")) == 1


@pytest.mark.parametrize(
    ("changes", "complaint"),
    [({}, None), ({"ca_file": "other.pem"}, "certificate verify failed"), ({"server_name": "x.example"}, "mismatch")],
)
async def test_a_venue_is_reached_over_tls_only_if_its_certificate_is_good(tmp_path, authority, changes, complaint):
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH, cafile=tmp_path / "ca.pem")
    context.verify_mode = ssl.CERT_REQUIRED
    authority.issue_cert("venue.example").configure_cert(context)

    async def pump(reader, writer):
        with suppress(OSError):
            while data := await reader.read(65536):
                writer.write(data)
        writer.close()

    async def unwrap(reader, writer):
        inner_reader, inner_writer = await asyncio.open_connection(*rig.simulator.addresses["paris"][0])
        await asyncio.gather(pump(reader, inner_writer), pump(inner_reader, writer))

    async with Rig(tmp_path, [PARIS]) as rig, await asyncio.start_server(unwrap, "127.0.0.1", 0, ssl=context) as front:
        tls = {"ca_file": "ca.pem", "server_name": "venue.example", "certificate": "ours.pem"} | changes
        rig.settings["sessions"]["paris"] |= {
            "endpoints": [f"127.0.0.1:{front.sockets[0].getsockname()[1]}"],
            "tls": tls,
        }
        rig.write()
        async with rig.gateway(ready=complaint is None) as gateway:
            if complaint is None:
                assert (await gateway.trader("alpha").submit(**PARIS.order())).status == "open"
            else:

                async def last_error():
                    return (await items(rig, "auditor", "/v1/sessions"))[0]["last_error"]

                assert complaint in await until(last_error)


@pytest.mark.parametrize(
    ("settings", "complaint"),
    [
        ({"api": {"listen": "0.0.0.0:8470"}}, "api.listen: .*allow_plaintext"),
        ({"api": {"listen": "[::]:8470"}}, "beyond loopback"),
        ({"api": {"listen": "gateway.example:8470"}}, "beyond loopback"),
        ({"api": {"listen": "0.0.0.0:8470", "allow_plaintext": True}}, None),
        ({"api": {"listen": "0.0.0.0:8470", "certificate": "ours.pem"}}, None),
        ({"api": {"listen": "[::1]:8470"}}, None),
        ({"api": {"certificate": "absent.pem"}}, "absent.pem cannot be used: No such file"),
        ({"api": {"certificate": "ca.pem"}}, "its own unencrypted key"),
        ({"api": {"private_key": "ours.pem"}}, "needs a certificate"),
        ({"sessions": {"paris": {"tls": {"ca_file": "limits.toml"}}}}, "paris.tls: .*no certificate"),
        ({"sessions": {"paris": {"tls": {"verify": False}}}}, "unknown key"),
    ],
)
def test_an_unsafe_or_unusable_setting_is_found_on_loading(tmp_path, authority, settings, complaint):
    rig = Rig(tmp_path, [PARIS], settings=settings)
    rig.write()
    if complaint is None:
        assert str(load(rig.path).api.listen) == settings["api"]["listen"]
    else:
        with pytest.raises(ConfigError, match=complaint):
            load(rig.path)


def rotate(rig):
    rig.settings["users"]["alpha"]["token_sha256"] = token_sha256(token("rotated"))
    rig.write()


async def test_a_reload_revokes_a_token_and_ends_its_event_stream(rig):
    async with rig.connect("alpha") as old:
        events = old.events()
        await old.submit(**PARIS.order())
        assert [(await anext(events)).cause for _ in range(2)] == ["sent", "accepted"]
        rotate(rig)
        reloaded = await rig.call("operations", "POST", "/v1/users/reload", reason="leaked")
        assert reloaded == {"added": [], "removed": [], "changed": ["alpha"]}
        assert (await rig.call("rotated", "POST", "/v1/orders", PARIS.order()))["user"] == "alpha"
        with pytest.raises(oms.Unauthorized):
            await anext(events)
    (entry,) = await items(rig, "auditor", "/v1/audit", newest=True, limit=1)
    assert (entry["details"]["action"], entry["details"]["by"]) == ("reload_users", "operations")
    assert token_sha256(token("rotated")) not in json.dumps(entry)


async def test_a_reload_of_a_broken_file_changes_nothing(rig):
    rig.path.write_text("[users")
    assert (await call(rig, "operations", "POST", "/v1/users/reload")).refusal == (409, "invalid_configuration")
    assert (await call(rig, "alpha", "GET", "/v1/me")).status == 200


async def test_the_daemon_reloads_its_users_on_sighup_and_keeps_its_files_private(tmp_path):
    async with Rig(tmp_path, [PARIS]) as rig:
        daemon = await rig.daemon()
        rotate(rig)
        daemon.send_signal(signal.SIGHUP)

        async def revoked():
            return (await call(rig, "alpha", "GET", "/v1/me")).status == 401

        await until(revoked)
        assert (await rig.call("rotated", "POST", "/v1/orders", PARIS.order()))["status"] == "open"
        paths = [tmp_path / "data", *(tmp_path / "data").rglob("*")]
        assert len(paths) > 3
        assert [path for path in paths if path.stat().st_mode & 0o077] == []


async def test_a_user_over_their_rate_can_still_cancel_and_kill_and_others_are_unaffected(tmp_path):
    async with running(tmp_path, settings={"api": {"requests_per_second": 1}}) as rig:
        await rig.call("alpha", "POST", "/v1/orders", PARIS.order())
        replies = await asyncio.gather(*(call(rig, "riskdesk", "GET", "/v1/limits") for _ in range(20)))
        refused = next(reply for reply in replies if reply.status != 200)
        assert (refused.refusal, "Retry-After" in refused.headers) == ((429, "too_many_requests"), True)
        assert (await call(rig, "beta", "GET", "/v1/limits")).status == 200
        urgent = [("POST", "/v1/kills", {"scope": "firm"}), ("DELETE", "/v1/orders")] * 5
        await asyncio.gather(*(rig.call("riskdesk", *request) for request in urgent))
        assert not rig.simulator.truth("paris").live


async def test_idle_connections_give_way_to_a_kill(tmp_path):
    async with running(tmp_path, settings={"api": {"max_connections": 8}}) as rig:
        idle = [await dial(rig) for _ in range(20)]
        assert (await rig.call("operations", "POST", "/v1/kills", {"scope": "firm"}))["active"]
        for reader, _ in idle[:13]:
            assert await reader.read() == b""
        assert not any(reader.at_eof() for reader, _ in idle[13:])
        for _, writer in idle:
            writer.close()


@pytest.mark.parametrize("chunked", [False, True])
async def test_a_body_of_100_mb_is_refused_and_not_kept_while_orders_go_on(rig, chunked):
    piece = b" " * (1 << 18)
    reader, writer = await dial(rig)
    writer.write(
        head("alpha", "POST /v1/orders", "Transfer-Encoding: chunked" if chunked else f"Content-Length: {100 << 20}")
    )
    status = asyncio.create_task(reader.readline())
    piece = b"%x\r\n%b\r\n" % (len(piece), piece) if chunked else piece
    tracemalloc.start()
    try:
        with suppress(ConnectionError):  # The gateway soon hangs up.
            for number in range(400):
                writer.write(piece)
                await writer.drain()
                await asyncio.sleep(0)
                if number % 50 == 0:
                    assert (await rig.open.trader("beta").submit(**PARIS.order(), wait=20)).status == "open"
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
        writer.close()
    assert b" 413 " in await status
    assert peak < 10 << 20


async def test_nesting_is_limited_but_brackets_in_text_are_not(rig):
    deep = await call(rig, "riskdesk", "PATCH", "/v1/limits/firm", data='{"a":' * 17 + "1" + "}" * 17)
    assert "nested more than 16 deep" in deep.body["detail"]
    assert (await call(rig, "alpha", "POST", "/v1/orders", PARIS.order(client_id='"' + "[" * 40))).status == 201


async def test_a_body_that_never_comes_is_given_up(rig, monkeypatch):
    monkeypatch.setattr(endpoint, "MAX_BODY_SECONDS", 0.01)
    reader, writer = await dial(rig)
    writer.write(head("alpha", "POST /v1/orders", "Content-Length: 50"))
    assert b" 400 " in await reader.readline()
    writer.close()


async def test_broken_http_is_refused_without_repeating_the_token(rig, caplog):
    reader, writer = await dial(rig)
    writer.write(b"GET /v1/me HTTP/1.1\r\nAuthorization: Bearer alpha-token\x01\r\n\r\n")
    reply = await reader.read()
    writer.close()
    assert b"invalid_request" in reply
    assert "alpha-token" not in reply.decode() + caplog.text


async def test_a_stalled_subscriber_is_dropped_while_orders_go_on(tmp_path, monkeypatch):
    monkeypatch.setattr(stream, "STALL_SECONDS", 0.1)
    monkeypatch.setattr(stream, "MAX_SUBSCRIPTIONS", 1)
    monkeypatch.setattr("oms.core.entry.denials.MAX_RECORDED", 10**6)
    async with running(tmp_path) as rig:
        _, writer = await dial(rig)
        writer.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
        writer.transport.pause_reading()
        writer.write(head("auditor", "GET /v1/events"))

        async def second_stream():
            reader, probe = await dial(rig)
            probe.write(head("auditor", "GET /v1/events"))
            status = int((await reader.readline()).split()[1])
            probe.close()
            return status

        await rig.call("auditor", "GET", "/v1/me")
        assert await second_stream() == 503
        trader = rig.open.trader("alpha")
        async with asyncio.timeout(60):
            while await second_stream() == 503:  # Denied orders are events too, and fill the socket's buffers.
                await trader.submit_many([PARIS.order(quantity=999)] * 200)
                assert (await trader.submit(**PARIS.order(), wait=20)).status == "open"
        writer.close()
