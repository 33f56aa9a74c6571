"""The sheet that says what was read and assumed."""

from collections.abc import Sequence

from xl_psq import __version__, law
from xl_psq_workbook.report import wording
from xl_psq_workbook.report.findings import Finding
from xl_psq_workbook.report.policy import Policy, with_unit
from xl_psq_workbook.report.sheet import Cell, Sheet

WARNING_TOPIC = "Warning"

_MODEL = (
    (
        "Needed by",
        "When growth, compounded, first breaks a target or that utilisation. It counts from the date of this report, "
        "or from a series' busy hour if that is earlier. Allow for delivery.",
    ),
    ("Capacity needed", "The least that meets every target at today's traffic, with no margin for growth or failure."),
    ("Headroom", "How much today's traffic may grow before the installed capacity misses a target."),
    ("Years left", "Until growth, compounded, uses up the headroom. Blank if no growth was given."),
    ("Urgency", "By status; then by years left; then by the capacity needed over the capacity installed."),
    ("Traffic", "The mean offered traffic in the hour that matters. Rates are of payload, and 1 MB is 10⁶ bytes."),
    ("Busy hour", "Of a series: each day's busiest 60 minutes, then the 95th percentile of the days by nearest rank."),
    (
        "Model",
        "Flows arrive at random (Poisson) and share the link equally (M/G/1-PS). "
        "With a peak rate, none gets more than that (M/G/R-PS). No user gives up.",
    ),
    (
        "Round trip",
        "With one, times are those of TCP Cubic on a new connection, through a drop-tail buffer as long as the round "
        "trip unless the path says otherwise. Without one, and for throughput, sharing is ideal: a best case.",
    ),
    ("Methods", "Exact results are good to 0.1%. An approximate one says how far its transfer time may be off."),
    ("Interpolated", "Found between similar links that were solved, and rounded towards safety."),
    ("Calculated by", f"xl-psq {__version__}"),
)


def write(
    page: Sheet, facts: Sequence[tuple[str, str]], findings: Sequence[Finding], policy: Policy
) -> dict[str, tuple[str, str]]:
    """Returns, for each law of sizes, its cell and the words that stand for it elsewhere."""
    page.add(Cell("Assumptions", "title"), height=26)
    ordering = (
        f"The smallest port, or else the fewest of the largest taken as one link, that meets every target after "
        f"{wording.horizon(policy)} of growth and is then at most {100 * policy.max_utilisation:g}% full. "
        f"Falling traffic counts as today's. The ports are {', '.join(map(with_unit, policy.ports))}."
    )
    for topic, text in (*facts, ("Capacity to order", ordering), *_MODEL):
        page.add_fitted(Cell(topic, "label"), Cell(text, "words"))
    laws = {}
    for text in dict.fromkeys(each.link.sizes for each in findings if each.link.sizes and each.link.seconds):
        mean = f"{law(text).mean:.4g}"
        page.add_fitted(Cell(f"Sizes with a mean of {mean} MB", "label"), Cell(text, "words"))
        laws[text] = f"Assumptions!$B${page.row}", f"mean {mean}; see Assumptions!B{page.row}"
    return laws
