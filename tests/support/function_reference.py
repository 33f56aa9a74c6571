"""Prints docs/functions.md, from the declarations."""

from itertools import groupby

from xl_psq_udfs.declaration import FUNCTIONS
from xl_psq_workbook.engine.session import evaluate_formula
from xl_psq_workbook.template.lambdas import limits

INTRODUCTION = """# Function reference

<!-- Generated from the declarations by tests/refresh. -->

Arguments in brackets are optional. An argument followed by dots is one range read as a list; in `SVC` and
`PSQ_WHY` it stands for any number of arguments. [Using the functions](guide.md) has the rules that all follow.
"""


def entry(function):
    rows, _ = evaluate_formula(function.example)
    first = rows[0][0]
    result = (
        f"a table of {len(rows)} rows" if len(rows) > 1 else f"`{first}`" if isinstance(first, str) else f"{first:.5g}"
    )
    without_python = (
        f"Also in the LAMBDA edition. {limits()[function.name]}".strip() if function.name in limits() else ""
    )
    paragraphs = [
        f"### `{function.signature}`",
        f"{function.help} {function.details}".strip(),
        "\n".join(f"- `{parameter.name}`: {parameter.help}" for parameter in function.parameters),
        f"`={function.example}` gives {result}. {without_python}".strip(),
    ]
    return "\n\n".join(filter(None, paragraphs)) + "\n"


def text():
    families = groupby(FUNCTIONS.values(), lambda function: function.family)
    return "\n".join(
        [INTRODUCTION, *(part for family, functions in families for part in (f"## {family}\n", *map(entry, functions)))]
    )


if __name__ == "__main__":
    print(text(), end="")
