"""Everything that users' formulas and programs can name. Run on a release, it prints that release's fixture."""

import importlib
import inspect
import json

from xl_psq.laws import LAWS
from xl_psq_udfs.declaration import FUNCTIONS
from xl_psq_workbook.cli import commands

_PACKAGES = ("", ".laws", ".mg1", ".sdps", ".link", ".feedback", ".permanent", ".gg1", ".trace")


def _arguments(function):
    """Each with its default. A star marks those that go by name only."""
    parameters = inspect.signature(function).parameters.values()
    return [
        "*" * (p.kind is p.KEYWORD_ONLY) + p.name + f"={p.default!r}" * (p.default is not p.empty) for p in parameters
    ]


def surface():
    """Each name with its arguments. Those that may be left out have an equals sign."""
    found = {name: [p.name + "=" * p.optional for p in each.parameters] for name, each in FUNCTIONS.items()}
    found |= {f"law {name}": list(parameters) for name, parameters in LAWS.takes_list.items()}
    for package in (*("xl_psq" + suffix for suffix in _PACKAGES), "xl_psq_workbook"):
        module = importlib.import_module(package)
        for name in module.__all__:
            value = getattr(module, name)
            found[f"{package}.{name}"] = _arguments(value) if inspect.isfunction(value) else []
    for name, command in commands.commands.items():
        found[f"xl-psq {name}"] = [
            (f"*{flag}" if flag[0] == "-" else "argument") + "=" * (not p.required)
            for p in command.params
            for flag in p.opts
        ]
    return found


if __name__ == "__main__":
    print("{\n" + ",\n".join(f"{json.dumps(name)}: {json.dumps(each)}" for name, each in surface().items()) + "\n}")
