"""A program written against the release still finds its names, arguments and flags."""

import inspect

import pytest

from tests.support import reference
from tests.surface import surface

# A `Fit` is built from a private selection of quotes, so only the package calls its constructor.
RELEASED = reference("released-surface") | {"Fit": None}


@pytest.fixture(scope="module")
def current():
    return surface()


def signature(text):
    return inspect.signature(eval(f"lambda {text[1:-1].replace('=', '=None')}: None"))


def lost_calls(old, new):
    """The ways of calling `old` that `new` would refuse, or would bind to other parameters."""
    old, new = signature(old), signature(new)
    named = [p for p in old.parameters.values() if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
    positional = [p.name for p in named if p.kind != p.KEYWORD_ONLY]
    required = [p.name for p in named if p.default is p.empty]
    by_keyword = [p.name for p in named if p.kind != p.POSITIONAL_ONLY]
    calls = [
        ([], required),
        ([], by_keyword),
        (positional, [name for name in required if name not in positional]),
    ]
    for arguments, keywords in calls:
        try:
            bound = new.bind(*arguments, **dict.fromkeys(keywords))
        except TypeError as error:
            yield str(error)
        else:
            yield from (
                f"{name} has moved" for name in arguments if bound.arguments.get(name) != name
            )
    kinds = {p.kind for p in new.parameters.values()}
    spread = (p for p in old.parameters.values() if p not in named)
    yield from (f"{p} is gone" for p in spread if p.kind not in kinds)


def test_every_released_name_member_and_flag_is_still_there(current):
    assert [name for name in RELEASED if name not in current] == []


def test_every_released_call_still_binds(current):
    both = [name for name, old in RELEASED.items() if old and name in current]
    lost = {name: list(lost_calls(RELEASED[name], current[name] or "()")) for name in both}
    assert len(both) > 50
    assert {name: faults for name, faults in lost.items() if faults} == {}


@pytest.mark.parametrize(
    ("new", "is_kept"),
    [
        ("(a, b=, c=, *, d=, e=)", True),
        ("(a, b=, **options)", True),
        ("(b, a=, *, d=)", False),
        ("(a, b, *, d=)", False),
        ("(a, *, b=, d=)", False),
        ("(a, b=)", False),
        ("(a, b=, *, d=, e)", False),
    ],
)
def test_the_check_knows_a_broken_signature(new, is_kept):
    assert any(lost_calls("(a, b=, *, d=)", new)) != is_kept
