"""Pieces of formulas that the template and the reports share."""

from collections.abc import Sequence


def reason(cell: str, name: str, arguments: Sequence[str]) -> str:
    """A formula that explains an error in `cell`, and is empty otherwise."""
    why = ",".join([f'"{name}"', *arguments])
    return f'=IF(ISERROR({cell}),IFERROR(PSQ_WHY({why}),"An input is in error, or the add-in is not loaded."),"")'


def port_for(capacity: str, ports: str) -> str:
    """The smallest of the ports that gives this capacity, or else the fewest of the largest. Blanks are ignored."""
    too_small = f"SUMPRODUCT(({ports}>0)*({ports}<{capacity}))"
    bundle = f"ROUNDUP({capacity}/MAX({ports}),0)*MAX({ports})"
    return f"IF({capacity}>MAX({ports}),{bundle},SMALL({ports},{too_small}+1))"
