import pytest

from fogward.report import write_report
from fogward.studies.demo import demo_ward
from fogward.studies.replay import replay
from tests.browser import browser, open_page  # noqa: F401


@pytest.fixture(scope="session")
def demo_replay():
    return replay(*demo_ward())


@pytest.fixture(scope="session")
def demo_folder(demo_replay, tmp_path_factory):
    return write_report(demo_replay, tmp_path_factory.mktemp("demo"), synthetic=True).parent
