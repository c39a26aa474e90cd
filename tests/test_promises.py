"""Every name, parameter, command, flag and setting of a released version is still there."""

import json
from pathlib import Path

import pytest
from surface import surface

RELEASED = sorted((Path(__file__).parent / "promises").glob("*.json"))


def still_takes(promised, offered):
    """Whether every call that the promised parameters allow is allowed by those on offer."""
    (old_order, old), (new_order, new) = parsed(promised), parsed(offered)
    keeps_order = new_order[: len(old_order)] == old_order
    asks_no_more = all(old.get(name, False) for name, is_required in new.items() if is_required)
    return keeps_order and old.keys() <= new.keys() and asks_no_more


def parsed(parameters):
    """The positional parameters in order, and whether each parameter is required."""
    words = parameters.split()
    positional = parameters.partition("*")[0].replace("=", "").split()
    return positional, {word.rstrip("="): word[0] != "*" and word[-1] != "=" for word in words if word != "*"}


@pytest.mark.parametrize("release", RELEASED, ids=lambda path: path.stem)
def test_what_was_released_is_still_offered(release):
    promised, offered = json.loads(release.read_bytes()), surface()
    assert not promised.keys() - offered.keys()
    assert not {name: offered[name] for name, old in promised.items() if not still_takes(old, offered[name])}


def test_the_first_release_is_recorded():
    promised = json.loads(RELEASED[0].with_stem("5d1abe2").read_bytes())
    assert {"obligor.Release.score", "obligor releases approve", "setting model.horizons"} <= promised.keys()


@pytest.mark.parametrize(
    ("offered", "is_kept"),
    [
        ("a b= * c=", True),
        ("a= b= d= * c= e=", True),
        ("a b= c=", True),
        ("b= a * c=", False),
        ("a b * c=", False),
        ("a * b= c=", False),
        ("a b= *", False),
        ("a b= * c= d", False),
    ],
)
def test_a_break_is_noticed(offered, is_kept):
    assert still_takes("a b= * c=", offered) == is_kept
