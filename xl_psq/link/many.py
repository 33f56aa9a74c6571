"""Questions about many links at once."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from xl_psq.link.sizing import TimeTarget
from xl_psq.link.table import Table

_FEW = 12  # links without a peak rate that are solved one by one in about the time that a table takes
_FEW_WITH_PEAKS = 40  # the same where the table needs its second dimension
_NEAR_THE_BEST = 1.02  # so close to the best possible time, a table's margin would cost much capacity


def sharing_work(targets: Sequence[TimeTarget]) -> list[TimeTarget]:
    """The same targets. Where many ask one question, they read their answers from one table."""
    counts = Counter((target.question, bool(target.peak)) for target in targets)
    tables = {question: Table(question) for question, _ in counts}

    def shared(target: TimeTarget) -> TimeTarget:
        are_many = counts[target.question, bool(target.peak)] > (_FEW_WITH_PEAKS if target.peak else _FEW)
        best = target.best_seconds(True)
        if are_many and not best <= target.seconds <= _NEAR_THE_BEST * best:
            return replace(target, solver=tables[target.question])
        return target

    return [shared(target) for target in targets]
