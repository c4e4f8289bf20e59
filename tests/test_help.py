"""What help() shows is complete and true, and messages name what their reader can type."""

import ast
import doctest
import inspect
import pydoc
import re
from pathlib import Path

import pytest
import typer

import mimolink as ml
from mimolink._base.settings import Settings
from mimolink._cli.flags import with_flags
from mimolink._cli.main import build_app
from tests.typed import own_components

NAMES = [name for name in ml.__all__ if name != "__version__"]
PACKAGE = Path(ml.__file__).parent


def documented(thing, section="Parameters"):
    """By name, what follows the colon."""
    body = re.search(rf"^{section}\n-+\n(.*?)(\n\n|\Z)", inspect.getdoc(thing), re.M | re.S)
    entries = re.findall(r"^(\S.*?)(?: : (.*))?$", body[1] if body else "", re.M)
    return {name.strip("*"): kind for name, kind in entries}


def assert_parameters_are_documented(thing):
    parameters = dict(inspect.signature(thing).parameters)
    parameters.pop("self", None)
    listed = documented(thing)
    assert listed.keys() == parameters.keys(), thing
    for name, parameter in parameters.items():
        stated = listed[name].partition(", default ")[2]
        default = "" if parameter.default is parameter.empty else repr(parameter.default)
        assert stated.replace('"', "'") == default, (thing, name)


@pytest.mark.parametrize("name", NAMES)
def test_every_public_name_has_an_example_that_runs(name):
    thing, runner = getattr(ml, name), doctest.DocTestRunner()
    examples = doctest.DocTestFinder().find(thing, name, module=False, globs={"__name__": "user"})
    assert ">>>" in thing.__doc__
    assert [runner.run(one).failed for one in examples] == [0] * len(examples)
    assert runner.tries > 1


@pytest.mark.parametrize("name", NAMES)
def test_every_parameter_is_documented_with_its_default(name):
    thing = getattr(ml, name)
    if inspect.isfunction(thing) or issubclass(thing, Settings) or documented(thing):
        assert_parameters_are_documented(thing)
    elif fields := getattr(thing, "__dataclass_fields__", ()):
        assert {f for f in fields if f[0] != "_"} <= documented(thing, "Attributes").keys()
    for member in dir(thing) if inspect.isclass(thing) and Exception not in thing.__mro__ else ():
        value = inspect.getattr_static(thing, member)
        if member[0] != "_" and (inspect.isfunction(value) or isinstance(value, property)):
            assert inspect.getdoc(value), member
            if inspect.isfunction(value) and documented(value):
                assert_parameters_are_documented(value)


def test_help_shows_units_and_nothing_of_pydantics():
    shown = pydoc.render_doc(ml.Medium, renderer=pydoc.plaintext)
    assert "Medium(*, diffusion, flow=(0.0, 0.0, 0.0), degradation=0.0)" in shown
    assert "µm²/s" in shown
    assert "model_" not in shown
    assert "__pydantic" not in shown
    assert shown.count("\n") < 50
    assert ml.Medium(diffusion=1).model_dump()["diffusion"] == 1


def test_the_components_that_mypy_accepts_run():
    results = [ml.run(scenario, log=False) for scenario in own_components.right()]
    assert [(result.bits, result.errors) for result in results] == [
        (bits, 0) for bits in (40, 40, 40, 20, 40)
    ]


def test_a_message_names_the_argument_in_python_and_the_flag_on_the_command_line(cli):
    Path("trace.csv").write_text("time,volts\n0,1\n1,2\n")
    ml.run(ml.load("paper", link={"bits": 1}), out="taken")
    for call, argument, command, flag in [
        (
            lambda: ml.decode("trace.csv", symbol_time=0),
            "`symbol_time` is 0",
            "decode trace.csv --symbol-time 0",
            "--symbol-time is 0",
        ),
        (
            lambda: ml.run("paper", out="taken"),
            "pass `overwrite=True`.",
            "run paper --out taken",
            "pass --overwrite.",
        ),
        (
            lambda: ml.sweep("paper", {"seed": [1]}, max_bits=0),
            "`max_bits` is 0",
            "sweep paper --vary seed=1 --max-bits 0 --out none",
            "--max-bits is 0",
        ),
        (
            lambda: ml.load("paper", geometry={"distance": 3}),
            '`channel={"model": None}`',
            "run paper --set geometry.distance=3",
            "--set channel.model= ",
        ),
    ]:
        with pytest.raises(ml.InputError, match=re.escape(argument)) as refusal:
            call()
        assert "--" not in str(refusal.value)
        assert flag in cli(*command.split()).err


def test_quoted_text_that_is_no_argument_is_left_alone():
    text = "Use `mimolink replay`, not `x=f(1)` or `A`."
    assert with_flags(text) == text


def messages():
    """Every string of the library that is not a docstring, with its file."""
    for path in PACKAGE.rglob("*.py"):
        nodes = list(ast.walk(ast.parse(path.read_bytes())))
        prose = {node.value for node in nodes if isinstance(node, ast.Expr)}
        for node in nodes:
            if isinstance(node, ast.Constant) and isinstance(node.value, str) and node not in prose:
                yield path.relative_to(PACKAGE), node.value


def test_every_argument_that_a_message_names_exists_on_both_sides():
    commands, flags = [typer.main.get_command(build_app())], set()
    for command in commands:
        commands += getattr(command, "commands", {}).values()
        flags |= {flag for option in command.params for flag in option.opts}
    callables = [one for one in map(ml.__getattr__, NAMES) if inspect.isfunction(one)]
    arguments = {n for one in [*callables, ml.Scenario] for n in inspect.signature(one).parameters}
    named = {
        found
        for path, text in messages()
        for found in re.findall(r"(`([a-z_]+)(?:=[^`]+)?`)", text)
        if path.parts[0] != "_cli"
    }
    assert len(named) > 15
    assert [text for text, name in named if name not in arguments] == []
    assert [text for text, _ in named if with_flags(text).split()[0] not in flags] == []


def test_only_code_that_commands_alone_reach_spells_a_flag():
    spelling = {
        path.stem
        for path, text in messages()
        if path.parts[0] != "_cli" and re.search(r"(?<![\w-])--[a-z]{2}", text)
    }
    # The boards' messages also reach Python, and give the scenario's key beside the flag.
    assert spelling <= {
        *("binding", "driver", "emulator", "loading", "own_tabletop", "rig_calibration", "survey"),
        *("line_board", "measured_file"),
    }
