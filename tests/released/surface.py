"""The public surface, as plain facts about each name, command and output.

``python -m tests.released.surface`` adds today's facts to surface.json. It never takes one out.
"""

import contextlib
import dataclasses
import inspect
import json
import os
import tempfile
from functools import cached_property
from importlib import import_module
from pathlib import Path

import click
import numpy as np
import pandas as pd
from click.testing import CliRunner

from ecolv.cli import ecolv as command

PINNED = Path(__file__).with_name("surface.json")
STORED = Path(__file__).parents[1] / "stored"
MODULES = ("ecolv", "ecolv.portfolio", "ecolv.theory", "ecolv.theory.published")
PROTOCOLS = ("__len__", "__getitem__", "__iter__")
RUNS = (
    "run --size 20 --replicates 4",
    "run rivals.csv --start 0.3,0.1 --replicates 4",
    "simulate rivals.csv --t-end 5",
    "simulate rivals.csv --start 0.3,0.1",
    "simulate hunt.csv --scenario scenario.toml",
    "simulate rivals.csv --start 0.3,0.1 --dilution 10,10",
    "landscape rivals.csv",
    "count --size 8",
    "count --size 30 --method estimate",
    "count --size 30 --method bounds",
    "perturb --size 8",
    "landscape --size 10",
    "states rivals.csv --starts 8",
    "history --size 4 --replicates 3",
    "graph rivals.csv",
    "sensitivity --size 5",
    "approximate rivals.csv --start 0.3,0.1",
    "theory",
    "theory --size 50 --sigma 0.05",
    "theory --mu 4 --sigma 1",
    "figures --only mean_and_typical",
    "sweep plan.toml --workers 1",
    "portfolio prices.csv --market M --expected-returns mean --replicates 4",
    "portfolio prices.csv --factors 2 --replicates 4",
    "count --size 8 --resources 2",
    "approximate --example --rank 2",
    "viability rivals.csv",
    "viability rivals.csv --members a",
    "simulate rivals.csv --noise 0.1 --t-end 5 --replicates 4",
    "persistence rivals.csv --start 1,0 --volume 20 --immigration 0.03 --t-end 30",
)


def call_facts(function):
    """The place, default and need of each argument."""
    for place, p in enumerate(inspect.signature(function).parameters.values()):
        if p.name.startswith("_") or p.kind is p.VAR_KEYWORD:
            continue
        yield f"{p.name} by name"
        if p.kind is not p.KEYWORD_ONLY:
            yield f"{p.name} at {place}"
        yield f"needs {p.name}" if p.default is p.empty else f"{p.name}={p.default!r}"


def class_facts(name, kind):
    fields = {f.name for f in dataclasses.fields(kind)} if dataclasses.is_dataclass(kind) else ()
    annotated = [key for base in kind.__mro__ for key in inspect.get_annotations(base)]
    members = sorted(key for key in {*fields, *annotated, *dir(kind)} if key[0] != "_")
    own = [f".{key}" for key in (*members, *PROTOCOLS) if key in members or hasattr(kind, key)]
    if issubclass(kind, Exception):
        return {name: [f"is a {base.__name__}" for base in kind.__mro__]}
    facts = {name: [*call_facts(kind), *own]}
    for key in members:
        member = getattr(kind, key, None)
        if inspect.isroutine(member) and not isinstance(member, cached_property):
            facts[f"{name}.{key}"] = list(call_facts(member))
    return facts


def python_facts():
    facts = {}
    for path in MODULES:
        module = import_module(path)
        facts[path] = sorted(module.__all__)
        for key in module.__all__:
            if inspect.isclass(value := getattr(module, key)):
                facts |= class_facts(f"{path}.{key}", value)
            elif callable(value):
                facts[f"{path}.{key}"] = list(call_facts(value))
    return facts


def option_facts(option, place):
    info = option.to_info_dict()
    flag = option.opts[0] if isinstance(option, click.Option) else f"argument {place}"
    yield from (flag, *option.secondary_opts)
    yield f"{flag} takes {'nothing' if info.get('is_flag') else info['type']['param_type']}"
    yield from (f"{flag} {choice}" for choice in info["type"].get("choices", ()))
    yield from [f"{flag} repeats"] * option.multiple + [f"needs {flag}"] * option.required
    if info["default"] is not None:
        yield f"{flag}={info['default']!r}"


def command_facts():
    facts = {"$ ecolv": [*command.commands, *(option.opts[0] for option in command.params)]}
    for name, each in command.commands.items():
        facts[f"$ ecolv {name}"] = [
            fact for place, option in enumerate(each.params) for fact in option_facts(option, place)
        ]
    return facts


def json_keys(value, path=""):
    if isinstance(value, dict):
        for key, item in value.items():
            yield f"{path}.{key}"
            yield from json_keys(item, f"{path}.{key}")
    elif isinstance(value, list):
        for item in value:
            yield from json_keys(item, f"{path}[]")


def write_inputs():
    Path("rivals.csv").write_text("species,a,b,growth\na,-1,-2,1\nb,-2,-1,1\n")
    Path("hunt.csv").write_text(
        "species,prey,predator,growth\nprey,-1,-1,1\npredator,1,-0.1,-0.2\n"
    )
    for name in ("scenario", "plan"):
        Path(f"{name}.toml").write_bytes((STORED / f"{name}-v1.toml").read_bytes())
    noise = np.random.default_rng(0).normal(0.002, 0.01, (60, 5))
    prices = np.cumprod(1 + noise + noise[:, :1], axis=0)
    dates = pd.date_range("2024-01-01", periods=60, name="date")
    pd.DataFrame(prices, dates, list("MABCD")).to_csv("prices.csv")


def output_facts(run):
    """The JSON keys, files and table columns of a command, run in an empty folder."""
    write_inputs()
    words = [*run.split(), "--json", "--out", "out"]
    result = CliRunner().invoke(command, words, catch_exceptions=False)
    assert result.exit_code == 0, result.output
    facts = list(dict.fromkeys(json_keys(json.loads(result.stdout))))
    for path in sorted(Path("out").iterdir()):
        titles = pd.read_csv(path).columns if path.suffix == ".csv" else ()
        facts += [path.name] * (path.suffix != ".lock") + [f"{path.name}: {t}" for t in titles]
    return {f"> ecolv {run}": facts}


def broken(pinned, today):
    """The pinned facts that no longer hold. An argument may cease to be needed, but not start."""
    faults = []
    for subject, facts in pinned.items():
        now = set(today.get(subject, ()))
        needs = {fact for fact in now | set(facts) if fact.startswith("needs ")}
        faults += [f"{subject} is gone"] * (subject not in today)
        faults += [f"{subject} lost: {fact}" for fact in sorted(set(facts) - needs - now)]
        faults += [f"{subject} now {fact}" for fact in sorted(needs - set(facts))]
    return faults


def main():
    os.environ["ECOLV_PROGRESS"] = "0"
    today = python_facts() | command_facts()
    for run in RUNS:
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            today |= output_facts(run)
    pinned = json.loads(PINNED.read_text("utf-8")) if PINNED.exists() else {}
    if faults := broken(pinned, today):
        raise SystemExit("\n".join(faults))
    for subject, facts in today.items():
        pinned[subject] = list(dict.fromkeys([*pinned.get(subject, ()), *facts]))
    rows = (f"{json.dumps(subject)}: {json.dumps(facts)}" for subject, facts in pinned.items())
    PINNED.write_text("{\n" + ",\n".join(rows) + "\n}\n", "utf-8")


if __name__ == "__main__":
    main()
