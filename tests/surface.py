"""The package's public surface as plain data: names, members, parameters and flags.

At a release, `python -m tests.surface > tests/reference/released-surface.json` records it.
"""

import enum
import inspect
import json

import typer.main

import wishart_jax as wj
from wishart_jax.cli.main import app


def surface():
    """By dotted name, the parameters of what can be called, or None. Commands have their flags."""
    found = {}
    for name in wj.__all__:
        value = getattr(wj, name)
        found[name] = _parameters(value)
        if inspect.isclass(value) and not issubclass(value, BaseException):
            found |= {f"{name}.{member}": entry for member, entry in _members(value).items()}
    for name, command in typer.main.get_command(app).commands.items():
        options = (option for option in command.params if option.param_type_name == "option")
        flags = [flag for option in options for flag in (*option.opts, *option.secondary_opts)]
        found |= dict.fromkeys(f"wishart-jax {name} {flag}" for flag in flags)
    return found


def _members(kind):
    ours = [base for base in kind.__mro__ if base.__module__.startswith("wishart_jax")]
    fields = [name for base in ours for name in inspect.get_annotations(base)]
    members = dict.fromkeys(fields)
    for name in (name for base in ours for name in vars(base)):
        value = inspect.getattr_static(kind, name)
        members[name] = _parameters(getattr(kind, name)) if callable(value) else None
    return {name: entry for name, entry in members.items() if not name.startswith("_")}


def _parameters(value):
    """In order, as `name`, `name=` if it has a default, and `*` before those given by keyword."""
    if not callable(value) or isinstance(value, enum.EnumType):
        return None
    try:
        parameters = inspect.signature(value).parameters.values()
    except ValueError:
        return None
    bare = [
        p.replace(annotation=p.empty, default=p.empty if p.default is p.empty else ...)
        for p in parameters
    ]
    return str(inspect.Signature(bare)).replace("Ellipsis", "")


if __name__ == "__main__":
    print(json.dumps(surface(), indent=1))
