"""What the manual links to and names exists, and what exists is in the manual."""

import re
from urllib.parse import urlsplit

import aiohttp

import oms
from oms.api.openapi import document
from oms.cli import COMMANDS
from oms.service.routes import ROUTES
from oms.trader.rest import Client
from tests.docs.manual import BLOCKS, PAGES, ROOT, SPANS
from tests.oms.cli import shell
from tests.rig import PARIS, Rig

PACKAGES = {path.name for path in ROOT.glob("*/oms_*")}
TABLES = {"oms_journal", "oms_lease", "oms_followers"}
SERVED = {(method.upper(), path) for path, methods in document(ROUTES)["paths"].items() for method in methods}
NAMED_ROUTES = [
    (page, *found.groups())
    for page, span in SPANS
    if (found := re.fullmatch(r"(?:(GET|POST|PUT|PATCH|DELETE) (?=/)|(?=/v1/))([^\s?]+)\S*", span))
]


def is_route(method, path, served):
    """A path's variable part may be written `{id}`, `ID` or as an example."""
    return method in (None, served[0]) and re.fullmatch(re.sub(r"\{\w+\}", "[^/]+", served[1]), path)


def test_every_link_leads_to_a_file_and_a_heading():
    def resolves(page, link):
        target = (page.path.parent / link.path).resolve() if link.path else page.path
        if not (target.exists() and target.is_relative_to(ROOT)):
            return False
        return not link.fragment or link.fragment in PAGES[str(target.relative_to(ROOT))].anchors

    links = [(page, urlsplit(link)) for page in PAGES.values() for link in page.links]
    assert len(links) > 50
    assert [(page.name, link.geturl()) for page, link in links if not (link.scheme or resolves(page, link))] == []


def test_the_readme_links_to_every_page():
    assert PAGES.keys() - {urlsplit(link).path for link in PAGES["README.md"].links} == {"README.md"}


def test_every_path_of_the_project_that_is_named_exists():
    folders = "|".join(path.name for path in ROOT.iterdir() if path.is_dir())
    paths = [(page, path) for page, span in SPANS for path in re.findall(rf"(?:^| )((?:{folders})/[\w./*-]+)", span)]
    assert len(paths) > 20
    written_by_a_run = (ROOT / ".gitignore").read_text()
    assert [(page, path) for page, path in paths if not (any(ROOT.glob(path)) or path in written_by_a_run)] == []


def test_every_route_that_is_named_exists():
    assert len(NAMED_ROUTES) > 80
    assert [named for named in NAMED_ROUTES if not any(is_route(*named[1:], served) for served in SERVED)] == []


def test_every_route_is_named():
    assert [route for route in sorted(SERVED) if not any(is_route(*named[1:], route) for named in NAMED_ROUTES)] == []


def test_every_name_of_the_python_package_that_is_named_exists():
    for pattern, owner in {
        r"\boms\.([A-Z]\w+|connect)": oms,
        r"\bgateway\.(\w+)\(": oms.Gateway,
        r"\btrader\.(\w+)\(": Client,
    }.items():
        named = {name for _, span in SPANS for name in re.findall(pattern, span)}
        assert named
        assert [name for name in named if not hasattr(owner, name)] == []


async def test_every_command_and_option_that_is_named_exists():
    lines = [span for _, span in SPANS] + [line for each in BLOCKS if each.language == "sh" for line in each.commands]
    reference = {re.match(r"(oms )?\S*", span)[0] for span in PAGES["docs/command-line.md"].spans}
    options = {}
    for line in lines:
        for command, rest in re.findall(r"(?:^|bin/|&& )oms ((?:journal )?[a-z]+)([^&]*)", line):
            options.setdefault(command, set()).update(re.findall(r"(?<= )--?[a-z][\w-]*", rest))
    assert {command.split()[0] for command in options} == set(COMMANDS)
    assert [name for name in COMMANDS if not {name, f"oms {name}"} & reference] == []
    for command, named in options.items():
        result = await shell.oms(*command.split(), "--help")
        assert result.status == 0, command
        assert named <= set(re.findall(r"--?[a-z][\w-]*", result.out.partition("Options:")[2])), command


async def test_the_metrics_that_are_named_are_those_that_are_served(tmp_path):
    async with Rig(tmp_path, [PARIS]) as rig, rig.gateway(), aiohttp.ClientSession(rig.url) as http:
        served = set(re.findall(r"^# TYPE (oms_\w+)", await (await http.get("/metrics")).text(), re.MULTILINE))
    named = [(page, found[1]) for page, span in SPANS if (found := re.fullmatch(r"(oms_\w+)(\{.*\})?", span))]
    assert [(page, name) for page, name in named if name not in served | TABLES | PACKAGES] == []
    assert served - {name for page, name in named if page == "docs/operations.md"} == set()
