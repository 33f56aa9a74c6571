import pytest

from tests.support import windows


@pytest.fixture(scope="session")
def server():
    with windows.process() as pool:
        yield lambda function, *arguments: pool.submit(function, *arguments).result(timeout=120)
