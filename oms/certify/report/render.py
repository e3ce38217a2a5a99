"""Writes the report's two files. `report.html` is one printable page, with no script and nothing to fetch."""

import json
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from importlib import resources
from pathlib import Path
from typing import Any, Final, TypeAlias

from oms.certify.harness.catalogue import SCRIPTS
from oms.certify.harness.wire import flat

Entry: TypeAlias = Mapping[str, Any]

RESULTS: Final = {"passed": "Passed", "failed": "Failed", "not_implemented": "Not implemented", "not_run": "Not run"}
ACTORS: Final = {"member": "Member", "venue": "Venue staff", "check": "Confirmed"}
ARROWS: Final = {"sent": "→ to venue", "received": "← from venue"}
FLAGS: Final = {"provisional": "provisional", "not_checked": "not fully checked"}
CAVEATS: Final = {
    "optiq-fix": "Euronext's FIX order entry specification was not available. In every optiq-fix case, repeating groups"
    " are nested as in its drop copy's ExecutionReport.",
}
"""The caveats that hold for a whole protocol, and so are given once."""
_POLICY: Final = "default-src 'none'; style-src 'unsafe-inline'"


class Markup(str):
    """HTML that `tag` has made. Any other value is text, and is escaped."""

    __slots__ = ()


def tag(name: str, *children: object, **attributes: str) -> Markup:
    """Build an HTML element.

    `name` may end in classes, as in "td.number". A list among the children is spread out, and None is left out.
    """
    name, *classes = name.split(".")
    if classes:
        attributes["class"] = " ".join(classes)
    spelt = "".join(f' {key}="{escape(value)}"' for key, value in attributes.items())
    return Markup(f"<{name}{spelt}>{_html(list(children))}</{name}>")


def _html(node: object) -> str:
    if isinstance(node, list):
        return "".join(map(_html, node))
    return node if isinstance(node, Markup) else "" if node is None else escape(str(node))


def write(folder: Path, report: Entry) -> None:
    """Write `report.json` and `report.html` in a folder."""
    (folder / "report.json").write_text(json.dumps(report, indent=1) + "\n", "utf-8")
    (folder / "report.html").write_text(page(report), "utf-8", "backslashreplace")


def page(report: Entry) -> str:
    """The HTML of the whole report."""
    cases = [*report["cases"], *report["not_run"]]
    scripts = {name: chosen for name in SCRIPTS if (chosen := [case for case in cases if case["script"] == name])}
    period = f"{_moment(report['started'])} to {_moment(report['ended'])} UTC"
    body = tag(
        "body",
        tag("h1", "Conformance report"),
        tag("p.quiet", f"oms {report['version']} · {period}. Times are those of the machine that ran the cases."),
        _standing(report),
        _summary(scripts),
        _listing("Failures", [(case, case["reason"]) for case in cases if case["result"] == "failed"]),
        _listing("Cases that rest on provisional layouts", [(c, c["rests_on"]) for c in cases if c["provisional"]])
        or tag("p", "No case that ran is marked provisional."),
        [tag("p", words) for protocol, words in CAVEATS.items() if any(c["protocol"] == protocol for c in cases)],
        _listing("Checks that did not run", [(c, words) for c in report["cases"] for words in _not_checked(c)])
        or tag("p", "Every check of the cases that ran was made."),
        _listing("Cases that were not run", [(case, case["reason"]) for case in report["not_run"]]),
        [_index(name, chosen) for name, chosen in scripts.items()],
        [_case(case) for case in cases if case["result"] in ("passed", "failed")],
    )
    style = resources.files(__package__).joinpath("report.css").read_text("utf-8")
    return (
        f'<!doctype html>\n<html lang="en"><head><meta charset="utf-8"><title>Conformance report</title>'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
        f'<meta name="viewport" content="width=device-width"><style>{style}</style></head>{body}</html>\n'
    )


def _standing(report: Entry) -> Markup:
    """The notice of what the run was against, and that it is no certificate."""
    if report["against"] == "simulator":
        where = "This run was against the built-in simulator, not a venue."
        meaning = "The simulator shares the gateway's reading of the protocols, so this is a rehearsal."
    else:
        endpoints = "; ".join(f"{name} at {', '.join(each)}" for name, each in report["endpoints"].items())
        where = f"This run was against the member's own endpoints: {endpoints}."
        meaning = "The results are the gateway's own checks of what it saw there."
    return tag("p.standing", tag("strong", where), f" {meaning} It is no certificate: only a venue can give one.")


def _table(kind: str, headings: Iterable[str], rows: Iterable[Iterable[object]]) -> Markup:
    head = tag("thead", tag("tr", [tag("th", heading) for heading in headings]))
    return tag(f"table.{kind}", head, tag("tbody", [tag("tr", [tag("td", cell) for cell in row]) for row in rows]))


def _summary(scripts: Mapping[str, Sequence[Entry]]) -> Markup:
    def row(name: str, cases: Sequence[Entry]) -> list[object]:
        results = Counter(case["result"] for case in cases)
        mandatory = [case["result"] == "passed" for case in cases if case["required"] == "mandatory"]
        counts = [tag(f"span.{each if results[each] else 'quiet'}", results[each]) for each in RESULTS]
        share = f"{sum(mandatory)} of {len(mandatory)}" if mandatory else None
        return [tag("a", SCRIPTS[name], href=f"#{name}"), len(cases), *counts, share]

    headings = ("Script", "Cases", *RESULTS.values(), "Mandatory passed")
    return _table("summary", headings, (row(name, cases) for name, cases in scripts.items()))


def _listing(heading: str, cases: Sequence[tuple[Entry, str]]) -> list[Markup]:
    rows = [(case["script"], _link(case), case["protocol"], why) for case, why in cases]
    return [tag("h2", heading), _table("listing", ("Script", "Case", "Protocol", "Why"), rows)] if rows else []


def _not_checked(case: Entry) -> list[str]:
    """A sentence for each reason why some of a case's checks did not run."""
    checks: dict[str, list[str]] = {}
    for each in case["not_checked"]:
        checks.setdefault(each["reason"], []).append(each["check"])
    return [f"Since {reason}: {'; '.join(names)}" for reason, names in checks.items()]


def _index(script: str, cases: Sequence[Entry]) -> Markup:
    """A script's table of what a venue's form asks for: each case's result, its time and its order ids."""
    rows = (
        (
            _link(case),
            [case["title"], [tag("span.flag", words) for key, words in FLAGS.items() if case[key]]],
            case["protocol"],
            case["required"],
            _result(case),
            _clock(case["started"])[:8] if case["evidence"] else None,
            _abridged([order["venue_order_id"] for order in case["orders"] if order["venue_order_id"]]),
        )
        for case in cases
    )
    headings = ("Case", "Title", "Protocol", "Required", "Result", "Time", "Order ids")
    return tag("section", tag("h2", SCRIPTS[script], id=script), _table("index", headings, rows))


def _case(case: Entry) -> Markup:
    facts = [case["script"], case["protocol"], case["required"], "assisted" if case["assisted"] else "unassisted"]
    facts.append(f"{_moment(case['started'])} to {_clock(case['ended'])[:8]} UTC")
    return tag(
        "section.case",
        tag("h3", f"{case['case']} {case['title']}", _result(case), id=_anchor(case)),
        tag("p.quiet", " · ".join(facts)),
        tag("p.reason", case["reason"]) if case["reason"] else None,
        tag("p.standing", f"Provisional. It rests on {case['rests_on']}.") if case["provisional"] else None,
        _orders(case["orders"]),
        _fills(case["fills"]),
        _timeline(case),
    )


def _orders(orders: Sequence[Entry]) -> Markup | None:
    headings = ("Order", "Entered", "Last ClOrdID", "Venue's order id", "Terms", "Filled", "Status")
    rows = (
        (o["id"], _clock(o["created_at"]), o["cl_ord_id"], o["venue_order_id"], _terms(o), o["filled"], o["status"])
        for o in orders
    )
    return _table("ids", headings, rows) if orders else None


def _fills(fills: Sequence[Entry]) -> Markup | None:
    rows = ((f["order_id"], _clock(f["venue_time"] or f["time"]), f["trade_id"], _terms(f), f["status"]) for f in fills)
    return _table("ids", ("Fill of order", "Traded", "Trade id", "Terms", "Status"), rows) if fills else None


def _timeline(case: Entry) -> Markup:
    several = len({message["session"] for message in case["evidence"]}) > 1
    entries = [(step["time"], f"tr.{step['actor']}", ACTORS[step["actor"]], step["text"]) for step in case["steps"]]
    entries += [(m["time"], "tr.wire", ARROWS[m["direction"]], _message(m, several)) for m in case["evidence"]]
    entries.sort(key=lambda entry: entry[0])
    rows = [tag(kind, tag("td", _clock(time)), tag("td", who), tag("td", what)) for time, kind, who, what in entries]
    return tag("table.timeline", tag("tbody", rows))


def _message(message: Entry, with_session: bool) -> list[object]:
    """A message's cell in the timeline.

    The fields that a criterion looked at are marked. Null ones are left to `report.json`.
    """
    flags = [with_session and message["session"], message["note"], message["provisional"] and "provisional layout"]
    fields = [
        [tag("mark", f"{name}={value}") if name in message["checked"] else f"{name}={value}", "  "]
        for name, value in flat(message["fields"])
        if value not in (None, "")
    ]
    return [tag("b", message["name"]), [tag("span.flag", flag) for flag in flags if flag], tag("code", fields)]


def _terms(entry: Entry) -> str:
    price = "" if entry["price"] is None else f" at {entry['price']}"
    return f"{entry['side']} {entry['quantity']} {entry['symbol']}{price}"


def _abridged(ids: Sequence[str], most: int = 3) -> str:
    return ", ".join(ids[:most]) + (f" and {len(ids) - most} more" if len(ids) > most else "")


def _result(case: Entry) -> Markup:
    return tag(f"span.result.{case['result']}", RESULTS[case["result"]])


def _link(case: Entry) -> object:
    played = case["result"] in ("passed", "failed")
    return tag("a", case["case"], href=f"#{_anchor(case)}") if played else case["case"]


def _anchor(case: Entry) -> str:
    return f"{case['script']}_{case['case']}_{case['protocol']}"


def _moment(time: str) -> str:
    return time[:19].replace("T", " ")


def _clock(time: str) -> str:
    return time[11:].removesuffix("Z")
