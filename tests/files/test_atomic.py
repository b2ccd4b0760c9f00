import errno
import os

import pytest

from jaxmpp import InputError
from jaxmpp.files.atomic import atomic_path, write_text


@pytest.mark.parametrize(
    ("fault", "raised"), [(KeyboardInterrupt(), KeyboardInterrupt), (OSError(errno.ENOSPC, ""), InputError)]
)
def test_a_write_that_fails_leaves_the_old_file_and_no_draft(tmp_path, fault, raised):
    path = tmp_path / "plan.json"
    path.write_text("old")
    with pytest.raises(raised), atomic_path(path) as draft:
        draft.write_text("half")
        raise fault
    assert path.read_text() == "old"
    assert os.listdir(tmp_path) == ["plan.json"]


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX links and modes")
def test_a_replaced_file_keeps_its_mode_and_its_links(tmp_path):
    real, link = tmp_path / "real.json", tmp_path / "link.json"
    real.write_text("old")
    real.chmod(0o600)
    link.symlink_to(real)
    write_text(link, "new")
    assert link.is_symlink()
    assert (real.read_text(), real.stat().st_mode & 0o777) == ("new", 0o600)
