"""The sizing sheet. It refers to no other sheet, so that it can be copied into any workbook."""

from openpyxl import Workbook

from xl_psq_workbook.template.page import FRACTION, NONNEGATIVE, POSITIVE, WHOLE, Page, Rule, blank_or

_PASTE_ROWS = 200
_EXAMPLE = ((0, 0), (0.01, 30), (0.1, 60), (1, 85), (10, 98), (100, 100))  # invented
_RATE, _SHARE, _SECONDS = "#,##0.0", "0.0%", "0.000"


def add(book: Workbook) -> Page:
    page = Page(
        book,
        "Sizing",
        "From traffic, sizes and a target to the capacity to buy. Copy it into your own work.",
        [38, 13, 13, 13, 13, 13, 13, 20],
    )
    page.title(
        "What capacity does this link need?",
        "Change the shaded cells. Rates are in Mbit/s and sizes in MB of 10⁶ bytes.",
    )
    page.heading("Traffic and target")
    traffic = page.ask("Busy-hour traffic, Mbit/s", 700, NONNEGATIVE, "The mean offered traffic.")
    peak = blank_or(
        page.ask("Peak rate of one user, Mbit/s", None, POSITIVE, "Leave it blank if only the link limits a user.")
    )
    typed = page.ask(
        "Sizes of all flows, MB",
        "h2(mean=2, scv=10)",
        Rule("ISTEXT({0})", "Enter a law, or clear the cell."),
        "A law. Clear it to use the pasted distribution.",
        span=3,
    )
    size = blank_or(page.ask("Size that the target is about, MB", None, POSITIVE, "Leave it blank for all transfers."))
    p = page.ask("Share of transfers", 0.95, FRACTION, "This share must finish…", _SHARE)
    seconds = page.ask("Target time, s", 0.5, POSITIVE, "…within this time.")
    installed = page.ask("Installed capacity, Mbit/s", 1000, POSITIVE)
    growth = page.ask("Growth of traffic per year", 0.1, NONNEGATIVE, "", _SHARE)
    year = page.ask("Year of the traffic figure", 2027, WHOLE)

    pasted = [f"${column}$6:${column}${5 + _PASTE_ROWS}" for column in "JK"]
    choice = f'IF({typed}="",SVC_CDF({pasted[0]},{pasted[1]}),{typed})'
    sizes = page.put(page.row, 2, "=" + choice, "aside", span=7)
    page.put(page.row, 1, "Law in use", "label")
    page.make_room(page.row, 15)
    page.row += 1
    mean = page.put(page.row, 2, f"=SVC_MOMENT({sizes},1)", "value", "#,##0.000")
    why = f'IF({typed}="",PSQ_WHY("SVC_CDF",{pasted[0]},{pasted[1]}),PSQ_WHY("SVC_MOMENT",{typed},1))'
    page.put(
        page.row,
        3,
        f'=IF(ISERROR({mean}),IFERROR({why},"An input is in error, or the add-in is not loaded."),"")',
        "reason",
        span=6,
    )
    page.put(page.row, 1, "Mean size, MB", "label")
    page.row += 1

    page.heading("The capacity to buy")
    needed = page.call(
        "Capacity needed, Mbit/s",
        "LINK_CAPACITY_FOR_TIME",
        traffic,
        sizes,
        seconds,
        p,
        size,
        peak,
        number_format=_RATE,
        look="result",
    )
    page.tell("Utilisation at that capacity", f"{traffic}/{needed}", _SHARE)
    page.tell("Method", f"LINK_METHOD({needed},{traffic},{sizes},{p},{size},{peak})", "General", look="words", span=4)

    page.heading("The installed capacity")
    page.tell("Utilisation", f"{traffic}/{installed}", _SHARE)
    page.call("Throughput of a flow, Mbit/s", "LINK_THROUGHPUT", installed, traffic, peak, number_format=_RATE)
    page.call(
        "Time for that share of transfers, s",
        "LINK_TIME_PERCENTILE",
        installed,
        traffic,
        sizes,
        p,
        size,
        peak,
        number_format=_SECONDS,
    )
    most = page.call(
        "Most traffic within the target, Mbit/s",
        "LINK_TRAFFIC_FOR_TIME",
        installed,
        sizes,
        seconds,
        p,
        size,
        peak,
        number_format=_RATE,
    )
    page.tell(
        "Headroom",
        f'IF({traffic}=0,"no traffic",{most}/{traffic}-1)',
        "+0.0%;-0.0%",
        "How much traffic may still grow.",
        "result",
    )
    breaks = (
        f'IF({most}<{traffic},"already",IF({growth}*{traffic}=0,"never",'
        f"{year}+INT(LN({most}/{traffic})/LN(1+{growth}))+1))"
    )
    page.tell(
        "Year in which growth breaks the target", breaks, "0", "The first year whose traffic is too much.", "result"
    )

    page.heading("Transfer time against capacity")
    top = page.header(["capacity, Mbit/s", "time, s", "target, s"])
    for factor in (0.4, 0.5, 0.6, 0.7, 0.85, 1, 1.2, 1.5, 2, 2.5, 3):
        spare = f"IFERROR({needed}-{traffic},{traffic}/4)"
        time = f"LINK_TIME_PERCENTILE(@,{traffic},{sizes},{p},{size},{peak})"
        page.line(f"={traffic}+{factor}*{spare}", None, [time, seconds], [_SECONDS] * 2, _RATE)
    page.chart(
        top, (2, 3), f"E{top - 1}", ("Time for that share of transfers", "capacity, Mbit/s", "seconds"), (11.5, 7)
    )

    page.put(4, 10, "Pasted distribution", "heading")
    page.put(5, 10, "size, MB", "header")
    page.put(5, 11, "cumulative %", "header")
    for offset in range(_PASTE_ROWS):
        for column, value in zip((10, 11), _EXAMPLE[offset] if offset < len(_EXAMPLE) else (None, None), strict=True):
            page.put(6 + offset, column, value, "input")
    for letter, width in zip("IJK", (2, 12, 14), strict=True):
        page.sheet.column_dimensions[letter].width = width
    page.sheet.print_area = f"A1:K{page.row + 2}"
    page.sheet.freeze_panes = "A3"
    page.on_one_page()
    return page
