import json
from html.parser import HTMLParser

from oms.certify.harness import catalogue, runner
from oms.certify.harness.catalogue import Scenario, Setup
from oms.certify.harness.venues import SimulatedVenue
from oms.certify.report import evidence, render
from oms_adapters.encodings.sail.framing import body_of, frame_of

HOSTILE = '<img src=x onerror="alert(1)">'


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self.ids, self.text = set(), set(), set(), ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links |= {value for name, value in attributes if name in ("href", "src")}
        self.ids |= {f"#{value}" for name, value in attributes if name == "id"}

    def handle_data(self, data):
        self.text += data


async def reported(folder, monkeypatch, row, play, setup):
    monkeypatch.setattr(runner, "scenarios", lambda: {row: Scenario(play, setup)})
    venue = SimulatedVenue()
    render.write(folder, evidence.document(await runner.run([row], venue), venue))
    return json.loads((folder / "report.json").read_text())["cases"][0], Page((folder / "report.html").read_text())


async def test_text_from_a_case_or_the_wire_stays_text_and_the_page_fetches_nothing(tmp_path, monkeypatch):
    async def play(case):
        await case.submit("buy", 1, case.price(), clearing={"text": "<script>x</script>"})
        case.check("the text", HOSTILE, "something else")

    (row,) = catalogue.select(["optiq-derivatives"], ["optiq-sbe"], ["5.1"])
    case, page = await reported(tmp_path, monkeypatch, row, play, Setup(provisional="a guess"))
    assert (case["result"], case["provisional"]) == ("failed", True)
    assert HOSTILE in page.text
    assert "freeText=<script>x</script>" in page.text
    assert "Provisional. It rests on a guess" in page.text
    assert not page.tags & {"img", "script", "link"}
    assert page.links <= page.ids


async def test_no_password_reaches_a_report_even_when_the_venue_quotes_it(tmp_path, monkeypatch):
    async def play(case):
        case.tap.alter("TC", lambda logon: frame_of(body_of(logon.frame).replace("MEMBER01", "STRANGER")))
        await case.connect(wait=False)
        await case.received("TE", start_of_message_in_error="something else")

    (row,) = catalogue.select(["sola-sail"], cases=["TEC-01"])
    case, page = await reported(
        tmp_path, monkeypatch, row, play, Setup(settings={"password": "HUNTER22"}, start_down=True)
    )
    assert "STRANGER" in case["reason"]
    assert "HUNTER22" not in json.dumps(case) + page.text
