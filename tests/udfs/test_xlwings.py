import datetime
from decimal import Decimal

import pytest
from pytest import approx

import xl_psq_udfs as sheet
from tests.support import windows
from xl_psq_udfs.declaration import FUNCTIONS

MISSING, DIVISION, SPILL = -2147352572, -2146826281, -2146826243  # as COM carries them


def test_every_function_is_registered_with_its_help(server):
    assert server(windows.registrations) == {
        name: (function.help, f"xl-psq: {function.family}", False, [(p.name, p.help) for p in function.parameters])
        for name, function in FUNCTIONS.items()
    }


@pytest.mark.parametrize(
    ("name", "arguments", "expected"),
    [
        ("PS_ES2_APP2", (0.7, 1.0, 5.0, 105.42), approx(75.1319161767)),
        ("PS_ES2", (0.7, "h2(1, 4)", MISSING), approx(79.9738804688)),
        ("PS_ES2", (0.7, "h2(1, 4)", None), approx(79.9738804688)),
        ("PS_ES2", (0.7, "h2(1, 4)", DIVISION), "#DIV/0!"),
        ("PS_ES2", (0.7, "h2(1, 4)", SPILL), "#SPILL!"),
        ("PS_ES", (Decimal("0.5"), 1.0), 2),
        ("PS_ES", (0.5, datetime.datetime(2020, 1, 1)), "#VALUE!"),
        ("PS_ES", (((0.5,), (2.0,)), ((1.0, 2.0),)), [[2, 4], ["#NUM!", "#NUM!"]]),
        ("PS_ES", (((0.5,), (0.75,)), 1.0), [[2], [4]]),
        ("SVC", ("h2", 1.0, 4.0), "h2(mean=1, scv=4)"),
        ("PSQ_WHY", ("PS_ES", 0.5, 1.0), "OK"),
        ("PSQ_VERSION", (), sheet.PSQ_VERSION()),
    ],
)
def test_calls_through_the_com_server(server, name, arguments, expected):
    assert server(windows.call_udf, "xl_psq_udfs", name, arguments) == expected
