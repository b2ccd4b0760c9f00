import warnings

import pytest

from jaxmpp import InputNotice
from jaxmpp.demand.reading import read_demand

TASKS = ("repair", "Büro")


@pytest.fixture
def read(tmp_path):
    """Reads text, bytes or any source; the notices are left in `read.notices`."""

    def run(source, tasks=TASKS, **options):
        if isinstance(source, str | bytes):
            (tmp_path / "demand.csv").write_bytes(source.encode() if isinstance(source, str) else source)
            source = tmp_path / "demand.csv"
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", InputNotice)
            table = read_demand(source, tasks, **options)
        run.notices = "\n".join(str(notice.message) for notice in caught)
        return table

    return run
