"""Results in a notebook: figures that show themselves, short reprs, and the tutorial's kernel."""

import base64
import io
import json
import pickle
import re
from pathlib import Path

import nbclient
import nbformat
import numpy as np
import pytest
from PIL import Image

import mimolink as ml

TUTORIAL = Path(__file__).parents[1] / "docs" / "tutorial.ipynb"
SHORT = {"link": {"bits": 30}}


def decoding():
    sent = "11010010110001110100101101110010"
    sprays = np.pad(np.repeat([int(bit) for bit in sent], 10), 50)
    volts = sprays + np.random.default_rng(0).normal(0, 0.05, len(sprays))
    return ml.decode(volts, rate=10, symbol_time=1, pilot=sent[:24], symbols=32)


RESULTS = {
    "run": lambda: ml.run(ml.load("paper", **SHORT)),
    "unlogged run": lambda: ml.run(ml.load("paper", **SHORT), log=False),
    "events": lambda: ml.run(ml.load("paper", **SHORT)).events,
    "theory": lambda: ml.theory("paper"),
    "theory with no law": lambda: ml.theory(ml.load("paper", detector="dfe")),
    "approximate theory": lambda: ml.theory(ml.load("paper", detector="zf-in")),
    "response": lambda: ml.channel_response("paper", [1, 0.1, "inf"]),
    "fit": lambda: ml.fit_channel("paper"),
    "walk": lambda: ml.walk("paper", 0.5, molecules=100),
    "walk with no hit": lambda: ml.walk("paper", 1e-6, molecules=10),
    "decoding": decoding,
    "sweep": lambda: ml.sweep("paper", {"link.bits": [10, 20]}, workers=1),
}


@pytest.mark.parametrize("name", RESULTS)
def test_every_result_has_a_plot_that_shows_itself(name):
    picture = Image.open(io.BytesIO(RESULTS[name]().plot()._repr_png_()))
    assert np.asarray(picture.convert("L")).std() > 5


@pytest.mark.parametrize("name", RESULTS)
def test_every_result_is_a_table_a_frame_and_a_pickle(name):
    result = RESULTS[name]()
    assert re.search("<table|<pre", result._repr_html_())
    assert len(result.to_frame().columns) > 2
    copy = pickle.loads(pickle.dumps(result))
    assert (str(copy), copy.to_frame().equals(result.to_frame())) == (str(result), True)


def test_a_plot_is_saved_on_request_and_replaces_nothing_unasked():
    response = RESULTS["response"]()
    response.plot("curves.svg")
    with pytest.raises(ml.InputError, match="already exists"):
        response.plot("curves.svg")
    assert "<svg" in Path("curves.svg").read_text(encoding="utf-8")


def test_the_new_plots_draw_the_results_own_numbers():
    response = RESULTS["response"]()
    curve, end = response.plot().axes[0].lines[:2]
    assert curve.get_xydata().tolist() == [
        [t, response.fraction[n, 0, 0]] for n, t in ((1, 0.1), (0, 1))
    ]
    assert end.get_ydata()[0] == response.fraction[2, 0, 0]

    found = ml.theory("paper")
    zero, one, threshold = found.plot().axes[1].lines
    assert threshold.get_xdata()[0] == found.threshold
    for line, mean in zip((zero, one), found.links[0].means, strict=True):
        values, density = line.get_data()
        assert np.trapezoid(values * density, values) == pytest.approx(mean, rel=1e-4)

    walk = RESULTS["walk"]()
    ends = {line.get_label(): line.get_ydata()[-1] for line in walk.plot().axes[1].lines}
    assert ends == {name: (walk.surface == n).mean() for n, name in enumerate(walk.surfaces)}

    result = ml.run(ml.load("paper", link={"bits": 500, "molecules": 100}), log=False)
    rates = [line.get_ydata()[0] for line in result.plot().axes[0].lines]
    assert rates == [errors / 500 for errors in result.link_errors]


def test_long_values_do_not_flood_a_scenarios_repr():
    scenario = ml.load(
        "paper",
        link={"sequence": "10" * 50_000},
        channel={"kind": "taps", "taps": np.full((5000, 2, 2), 1e-5)},
    )
    assert max(len(repr(scenario)), len(str(scenario))) < 1200
    assert "(100,000 characters)" in repr(scenario)
    assert "(5,000 in all)" in repr(scenario)
    assert len(scenario.link.sequence[0]) == 100_000


@pytest.mark.slow
def test_the_tutorial_runs_in_a_real_kernel_and_shows_its_figures():
    notebook = nbformat.read(TUTORIAL, as_version=4)
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert not any(cell.outputs or "matplotlib" in cell.source for cell in cells)
    client = nbclient.NotebookClient(notebook, timeout=600)
    client.execute()
    outputs = [output for cell in cells for output in cell.outputs]
    assert [output.text for output in outputs if output.get("name") == "stderr"] == []
    plotting = [cell for cell in cells if cell.source.endswith(".plot()")]
    assert len(plotting) >= 4
    for cell in plotting:
        assert base64.b64decode(cell.outputs[-1].data["image/png"]).startswith(b"\x89PNG")
    assert "<table" in json.dumps(outputs)


@pytest.mark.parametrize("name", [*RESULTS, "text"])
def test_every_result_prints_under_a_windows_code_page(name, monkeypatch):
    text = {"message": "분자", "bits": None, "framing": "checked", "alphabet": "unicode"}
    result = RESULTS.get(name, lambda: ml.run(ml.load("starter", link=text)))()
    monkeypatch.setattr("sys.stdout", stream := io.TextIOWrapper(io.BytesIO(), "cp1252"))
    print(result, flush=True)
    assert stream.buffer.getvalue().count(b"\n") == repr(result).count("\n") + 1
