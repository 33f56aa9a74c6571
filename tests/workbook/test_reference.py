"""The papers' printed figures, and values from separately written solvers."""

import pytest
from pytest import approx

import xl_psq_udfs as sheet
from tests.support.data import reference
from xl_psq_workbook.engine.session import evaluate_formula


@pytest.mark.parametrize("row", reference("values.csv"), ids=lambda row: row["formula"])
def test_values(row):
    assert evaluate_formula(row["formula"])[0] == [
        [approx(float(row["value"]), rel=float(row["relative_tolerance"]), abs=0)]
    ]


def recomputed(row):
    rho, law, x = float(row["rho"]), row["service"], row["x"]
    if law.startswith("limit"):
        moments = [1, float(law.split("b2=")[1].split(")")[0]), 1e30]
        exact = sheet.PS_ES2_H2LIMIT(rho, *moments[:2])
    else:
        moments, exact = sheet.SVC_MOMENT(law, [1, 2, 3]), sheet.PS_ES2(rho, law, x)
    name = row["quantity"].split()[0]
    if name == "E[S^2]":
        return exact
    arguments = {"APPX": [moments[0], x], "APP2": moments}.get(name, moments[:2])
    return 100 * (getattr(sheet, "PS_ES2_" + name)(rho, *arguments) / exact - 1)


def test_van_den_bergs_714_figures_have_their_status():
    rows = reference("van-den-berg-tables.csv")
    assert len(rows) == 714
    for row in rows:
        value, digits = recomputed(row), len(row["printed"].partition(".")[2])
        assert value == approx(float(row["recomputed"]), rel=1e-6, abs=1e-6), row
        gap = abs(value - float(row["printed"]))
        assert ("rounds" if gap <= 0.5 * 10**-digits else "close" if gap <= 0.035 else "differs") == row["status"], row


def test_brandts_72_figures_round_to_the_printed_ones():
    rows = reference("brandt-tables.csv")
    assert len(rows) == 72
    for row in rows:
        system = float(row["utilisation"]) * int(row["servers"]), row["servers"]
        approximation = sheet.SDPS_SCV_APP1 if row["column"] == "M/D" else sheet.SDPS_SCV_APP2
        value = (
            sheet.SDPS_SCV_BOUND(*system)
            if row["column"] == "bound"
            else approximation(*system, 1, 0, row["tau_over_mean"])
        )
        assert f"{value:.6f}" == row["printed"], row
