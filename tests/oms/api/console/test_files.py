import re

import aiohttp

from oms.api.console import STATIC
from oms.service.routes import ROUTES
from tests.rig import PARIS, Rig

SOURCE = "".join(file.read_text() for file in STATIC.rglob("*.js"))


def test_every_route_that_the_console_names_exists():
    named = set(re.findall(r'"((?:GET|POST|PUT|PATCH|DELETE) /v1/[^"]+)"', SOURCE))
    assert "POST /v1/kills" in named
    assert named - {f"{route.method} {route.path.replace(':.+', '')}" for route in ROUTES} == set()


async def test_the_page_needs_no_token_and_its_policy_allows_only_its_own_origin(tmp_path):
    async with Rig(tmp_path, [PARIS]) as rig, rig.gateway(ready=False), aiohttp.ClientSession(rig.url) as http:
        async with http.get("/") as page:
            assert (page.status, page.content_type) == (200, "text/html")
            policy = dict(part.split(" ", 1) for part in page.headers["Content-Security-Policy"].split("; "))
        assert policy.pop("require-trusted-types-for") == "'script'"
        assert policy["default-src"] == policy["frame-ancestors"] == "'none'"
        assert set(policy.values()) == {"'self'", "'none'"}
        for path in ("/console/__init__.py", "/console/views/", "/console/missing.js"):
            async with http.get(path) as refused:
                assert refused.status == 404
