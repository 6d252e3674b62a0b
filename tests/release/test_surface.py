"""Every release's public surface is still there. An addition passes, and a removal fails."""

import copy
import json
from pathlib import Path

import numpy as np
import pytest

from tests.release import surface

pytestmark = pytest.mark.optimized

FOLDER = Path(__file__).parents[1] / "data" / "released"
FILES = sorted(FOLDER.glob("*.json"))
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD", "VAR_POSITIONAL")


@pytest.fixture(params=FILES, ids=lambda path: path.stem)
def released(request):
    return json.loads(request.param.read_text())


def broken_parameters(old, new):
    by_name = {each["name"]: each for each in new}
    for place, each in enumerate(old):
        now = by_name.get(each["name"], {})
        if each["kind"] in POSITIONAL and new[place : place + 1] != [now]:
            yield f"{each['name']} has moved or gone"
        elif now.get("kind") not in (each["kind"], "POSITIONAL_OR_KEYWORD"):
            yield f"{each['name']} is no longer {each['kind']}"
        elif "default" in each and now.get("default") != each["default"]:
            yield f"{each['name']} has another default"
    for name in by_name.keys() - {each["name"] for each in old}:
        if "default" not in by_name[name] and not by_name[name]["kind"].startswith("VAR"):
            yield f"{name} is new and required"


def broken_names(old, new):
    for name, was in old.items():
        now = new.get(name)
        if now is None:
            yield f"{name} has gone"
            continue
        for fault in broken_parameters(was.get("parameters", []), now.get("parameters", [])):
            yield f"{name}: {fault}"
        if not set(was.get("attributes", ())) <= set(now.get("attributes", ())):
            yield f"{name} has lost an attribute"
        if not was.get("members", {}).items() <= now.get("members", {}).items():
            yield f"{name} has lost or renumbered a member"
        if was.get("unpacks_as") != now.get("unpacks_as"):
            yield f"{name} unpacks differently"


def broken_commands(old, new):
    for name, was in old.items():
        now = new.get(name, {"flags": {}, "positional": []})
        yield from (f"{name} {flag} has gone" for flag in was["flags"].keys() - now["flags"].keys())
        for flag, rule in now["flags"].items():
            if rule["required"] and not was["flags"].get(flag, {}).get("required"):
                yield f"{name} {flag} is now required"
        before, after = was["positional"], now["positional"]
        if len(after) < len(before) or sum(after) > sum(before):
            yield f"{name} takes other positional arguments"


def test_names_and_signatures(released):
    assert not list(broken_names(released["names"], surface.names()))


def test_commands_and_flags(released):
    assert not list(broken_commands(released["commands"], surface.commands()))


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)
def test_seeded_results(path):
    """A discrete law's draws follow the processor's sort, so a release has a set for each sort."""
    found, with_avx512 = surface.seeded_results(), json.loads(path.read_text())["seeded_results"]
    others = [json.loads(each.read_text()) for each in FOLDER.glob(f"other_sorts/{path.stem}-*")]
    expected = min(
        [with_avx512, *(with_avx512 | changes for changes in others)],
        key=lambda each: np.abs(np.subtract(each["moments, fixed"], found["moments, fixed"])).max(),
    )
    for name, values in expected.items():
        np.testing.assert_allclose(found[name], values, rtol=1e-9, err_msg=name)


def test_an_addition_passes_and_a_removal_fails(released):
    names, commands = released["names"], released["commands"]
    more_names, more_commands = copy.deepcopy((names, commands))
    option = {"name": "new", "kind": "KEYWORD_ONLY", "default": "None"}
    more_names["jconf.binomial_interval"]["parameters"].append(option)
    more_names["jconf.new"] = {}
    more_commands["binomial"]["flags"]["--new"] = {"required": False}
    assert not [*broken_names(names, more_names), *broken_commands(commands, more_commands)]
    assert [*broken_names(more_names, names), *broken_commands(more_commands, commands)] == [
        "jconf.binomial_interval: new is no longer KEYWORD_ONLY",
        "jconf.new has gone",
        "binomial --new has gone",
    ]
