from pathlib import Path

import pytest

import mimolink as ml
from mimolink._base import limits
from tests.support.schemes import over_taps

DRAWN_POINTS = "() => plot.data.reduce((n, trace) => n + (trace.x ?? trace.z[0]).length, 0)"
RANGE = "() => plot.layout.xaxis.range"


def explanation(page):
    rows = page.locator("#explanation tr").all_inner_texts()
    return {row.split("\t")[0].strip(): float(row.split("\t")[1]) for row in rows}


@pytest.mark.slow
def test_a_long_run_is_thinned_and_jumps_from_error_to_error(opened):
    events = ml.run(ml.load("paper", link={"bits": 100_000}), log="all").events
    events.to_html("run.html")
    wrong = list(events.where(kind="decision", correct=False))
    page = opened("run.html")
    assert page.inner_text("#status") == f"Errors: {len(wrong)}"
    assert page.evaluate(DRAWN_POINTS) < 6000

    for button, index in (("#previous", -1), ("#next", 0), ("#next", 1), ("#previous", 0)):
        page.click(button)
        slot, link = wrong[index]["slot"], wrong[index]["link"]
        assert page.inner_text("#verdict") == f"Slot {slot}, link {link}: wrong"
        assert page.evaluate(RANGE)[0] == slot - 20.5
    expected, shown = events.explain(slot, link), explanation(page)
    assert shown["reading"] == pytest.approx(expected.reading, rel=1e-5)
    assert (shown["desired signal"], shown["ILI"]) == (expected.desired, expected.ili)
    assert (shown["ISI from link 0"], shown["ISI from link 1"]) == expected.isi
    page.click("#whole")
    assert page.evaluate(RANGE) == [-0.5, 99_999.5]


@pytest.mark.slow
def test_zoom_hover_click_and_the_choice_of_link(cli, opened):
    cli("run", "paper", "--set", "link.bits=2000", "--out", "run")
    assert cli("log", "run", "--html", "run.html", "--slots", "500:").status == 0
    page = opened("run.html")
    assert page.evaluate(RANGE) == [499.5, 1999.5]
    box = page.locator(".nsewdrag").first.bounding_box()
    x, y = box["x"] + box["width"] / 2, box["y"] + 8
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x + 40, y, steps=5)
    page.mouse.up()
    page.wait_for_selector(".trace.bars", state="attached")
    low, high = page.evaluate(RANGE)
    assert 1200 < low < high < 1400

    page.mouse.move(x + 5, y, steps=3)
    assert "nozzle 0, slot 1,2" in page.locator(".hovertext").first.text_content()
    page.wait_for_timeout(400)  # or the click would count as the second of two
    page.mouse.click(x + 5, y)
    page.wait_for_selector("#explanation tr")
    page.select_option("#link", "1")
    expected = ml.read_log("run").explain(int(page.input_value("#slot")), 1)
    assert explanation(page)["statistic"] == pytest.approx(expected.statistic, rel=1e-5)


@pytest.mark.slow
def test_text_from_a_log_stays_text_and_a_tabletop_run_shows(cli, opened):
    cli("run", "yonsei", "--out", "run")
    markup = "</script><img src=x onerror=alert(1)>{{7*7}}"
    log = Path("run/events.jsonl")
    log.write_text(log.read_text().replace("YONSEI", markup).replace("adaptive", markup))
    ml.read_log("run").to_html("run.html")
    page = opened("run.html")
    assert page.inner_text("#summary").count(markup) == 2
    assert "rise, V" in page.inner_text("#plot")


def test_a_log_too_long_for_one_page_says_so(monkeypatch):
    monkeypatch.setattr(limits, "PAGE_VALUES", 24 * 50)
    with pytest.warns(ml.MimolinkWarning, match="room for slots 0 to 49"):
        ml.run(ml.load("paper", link={"bits": 80})).events.to_html("run.html")


@pytest.mark.slow
@pytest.mark.parametrize("name", ["ppm", "mosk", "table"])
def test_the_page_explains_symbols_as_the_log_does(opened, name):
    taps, link = [[[0.3, 0.04], [0.04, 0.3]], [[0.1, 0.04], [0.04, 0.1]]], {"molecules": 30}
    events = ml.run(over_taps(taps, name=name, noise=4, link=link)).events
    events.to_html("run.html")
    wrong = list(events.where(kind="decision", correct=False))
    page = opened("run.html")
    assert page.inner_text("#status") == f"Errors: {len(wrong)}"
    page.click("#next")
    shown, told = explanation(page), events.explain(wrong[0]["slot"], wrong[0]["link"])
    assert (shown["sent"], shown["decided"]) == (told.sent, told.symbol)
    assert (shown["desired signal"], shown["ILI"]) == (told.desired, told.ili)
    cells = [value for label, value in shown.items() if label.startswith("slot ")]
    assert cells == pytest.approx([cell.reading for cell in told.cells], abs=1e-3)
