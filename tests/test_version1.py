"""The two promises, against what release 1 (commit 17ba6b1) offered and wrote. Never change these fixtures."""

import json

import pytest
from pytest import approx

from tests.support.data import ROOT, loaded
from tests.support.surface import surface
from xl_psq_workbook import write_report
from xl_psq_workbook.doctor import stored_values
from xl_psq_workbook.engine.package import saved
from xl_psq_workbook.engine.recalculation import recalculated

FOLDER = ROOT / "tests/data/version1"
APPROXIMATE = 0.03  # what release 1 claimed for a time with a peak rate


def near(value, tolerance):
    return approx(value, rel=tolerance, abs=1e-8) if isinstance(value, float) else value


def test_every_name_and_argument_is_still_accepted():
    today = surface()
    for name, released in json.loads((FOLDER / "surface.json").read_text()).items():
        in_order = [each for each in released if each[0] != "*"]
        for old, new in zip(in_order, today[name][: len(in_order)], strict=True):
            assert new == old or new.startswith(old + "="), name
        assert set(released) - set(in_order) <= set(today[name]), name
        assert all("=" in each for each in today[name] if each not in released), name


def test_the_template_calculates_alike():
    content = (FOLDER / "xl_psq_template.xlsx").read_bytes()
    result = recalculated(saved(loaded(content)))  # openpyxl drops the stored values
    before, now = stored_values(content), stored_values(result.content)
    assert not result.left and result.calculated > 2000
    changed = {cell: (value, now.get(cell)) for cell, value in before.items() if now.get(cell) != near(value, 1e-3)}
    assert changed == {}


def links_in(content):
    titles, *rows = loaded(content, values=True)["Links"].values
    return [dict(zip(titles, row, strict=True)) for row in rows]


@pytest.mark.parametrize("source", ["list", "live report"])
def test_the_example_gives_the_same_report(source, tmp_path):
    content = (FOLDER / "report.xlsx").read_bytes()
    if source == "list":
        write_report(FOLDER / "links.csv", tmp_path / "report.xlsx", sizes=FOLDER / "sizes.csv")
        fresh = (tmp_path / "report.xlsx").read_bytes()
    else:
        fresh = recalculated(saved(loaded(content))).content
    for old, new in zip(links_in(content), links_in(fresh), strict=True):
        method, law = old.pop("method, or why there is no answer"), old.pop("sizes, MB")
        assert new["method, or why there is no answer"].split()[0] == method.split()[0]
        assert bool(new["sizes, MB"]) == bool(law)
        tolerance = APPROXIMATE if old["peak, Mbit/s"] and old["target time, s"] else 1e-4
        assert {title: new[title] or None for title in old} == {k: near(v or None, tolerance) for k, v in old.items()}
