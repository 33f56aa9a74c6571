"""Which solver answers a question about a link, and what may be claimed for its answer."""

import contextlib
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

from xl_psq import mg1
from xl_psq.errors import LimitError
from xl_psq.laws.units import in_user_unit, relative_size
from xl_psq.link.model import Link, Question
from xl_psq.link.tcp import times as tcp
from xl_psq.link.tcp.validity import TCP_ERROR, is_measured
from xl_psq.sdps.any_law import distribution as any_law
from xl_psq.sdps.any_law.local import Queue
from xl_psq.sdps.distribution import chain_percentile
from xl_psq.sdps.lattice import estimated_seconds
from xl_psq.sdps.occupancy import extra_slowdown
from xl_psq.sdps.sharing import sharing

_EXACT_ERROR = 1e-3
_CHAIN_SECONDS = 0.4  # an inverse needs about four answers, and should take under two seconds
_CLAIMS = (any_law.ACCURACY, 0.03, 0.1)


class Answer(NamedTuple):
    seconds: float
    error: float
    """An estimated bound, relative to the time."""
    method: str

    @property
    def is_exact(self) -> bool:
        return self.method.startswith("exact")


class Solver:
    """Answers one question, for any link."""

    def __init__(self, question: Question) -> None:
        self.question = question

    def answer(self, link: Link) -> Answer:
        ideal = self.ideal(replace(link, path=None))
        if not link.path:
            return ideal
        seconds = tcp.percentile(link, self.question, link.path, ideal.seconds)
        is_proved = ideal.error <= _CLAIMS[1] and is_measured(link, link.path, self.question.p)
        claim = f"usually within {TCP_ERROR:.0%}" if is_proved else "outside the measured range"
        remark = ideal.method.partition(")")[2]
        return Answer(seconds, TCP_ERROR, f"approximate (TCP Cubic, {claim}){remark}")

    def rough_seconds(self, link: Link) -> float:
        """Usually within 2% of the answer, for a search to start from."""
        ideal = self.rough_ideal(replace(link, path=None))
        return tcp.percentile(link, self.question, link.path, ideal) if link.path else ideal

    def least_seconds(self, link: Link) -> float:
        """With next to no traffic."""
        megabytes = self.question.megabytes(True)
        return tcp.alone(link, link.path, megabytes) if link.path else link.seconds(megabytes)

    def ideal(self, link: Link) -> Answer:
        return _ideal(link, self.question)

    def rough_ideal(self, link: Link) -> float:
        question = self.question
        if _is_uncongested(link, question):
            return self.ideal(link).seconds
        return link.seconds(question.sizes.mean * any_law.rough_percentile(_queue(link, question), question.p))


@lru_cache(maxsize=4096)
def _ideal(link: Link, question: Question) -> Answer:
    """By the most accurate method that is quick enough."""
    if _is_uncongested(link, question):
        return Answer(link.seconds(question.megabytes(link.traffic > 0)), 0.0, "exact (no congestion)")
    sizes, p, rule = question.sizes, question.p, sharing(link.users)
    with contextlib.suppress(LimitError):
        if link.users == 1:
            megabytes = mg1.percentile(link.load, sizes, p, question.size)
            return Answer(link.seconds(megabytes), _EXACT_ERROR, "exact (M/G/1-PS)")
        # For one given size the chain takes from a third of a second to half a minute, which cannot be foreseen.
        if question.size is None and estimated_seconds(link.load, rule, sizes.shape) <= _CHAIN_SECONDS:
            megabytes = chain_percentile(link.load, rule, sizes, p, None)
            return Answer(link.seconds(megabytes), _EXACT_ERROR, "exact (M/PH/R-PS)")
    time, error = any_law.percentile(_queue(link, question), p)
    claim = next((f"within about {bound:.0%}" for bound in _CLAIMS if error <= bound), "accuracy unknown")
    return Answer(link.seconds(in_user_unit(time, sizes)), error, f"approximate (M/G/R-PS, {claim})")


def _is_uncongested(link: Link, question: Question) -> bool:
    """By Markov's inequality, so little mean slowdown cannot move a percentile by a millionth."""
    return question.megabytes(False) == 0 or extra_slowdown(link.load, link.users) < 1e-12 * (1 - question.p)


def _queue(link: Link, question: Question) -> Queue:
    size = question.size and relative_size(question.size, question.sizes)
    return any_law.queue_of(link.load, sharing(link.users), question.sizes.shape, size)
