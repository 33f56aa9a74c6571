import os

import pytest
from hypothesis import HealthCheck, settings

from xl_psq_udfs.calc import installation
from xl_psq_workbook import template

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=25, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def built_template():
    return template.build()


@pytest.fixture(scope="session")
def calc_profile(tmp_path_factory):
    """A private LibreOffice profile with the extension installed."""
    folder = tmp_path_factory.mktemp("calc")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("UserInstallation", (folder / "user").as_uri())
        patch.setenv("UNO_SHARED_PACKAGES_CACHE", (folder / "shared").as_uri())
        if not os.environ.get("CI") and (not installation.found() or next(installation.checks()).fix):
            pytest.skip("LibreOffice Calc 25.2 or later is not installed.")
        installation.install()
        yield folder
