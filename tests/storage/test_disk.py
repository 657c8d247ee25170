import errno
import os
import stat

import pytest

import valuation
from tests.helpers import SAMPLES, cli, run


def refusing(monkeypatch, is_refused, code):
    real = os.fsync

    def fsync(descriptor):
        if is_refused(os.fstat(descriptor).st_mode):
            raise OSError(code, os.strerror(code))
        real(descriptor)

    monkeypatch.setattr(os, "fsync", fsync)


@pytest.mark.parametrize("code", [errno.EINVAL, errno.ENOTSUP])
def test_a_share_that_cannot_flush_a_folder_still_gets_the_run(code, tmp_path, monkeypatch):
    refusing(monkeypatch, stat.S_ISDIR, code)
    assert cli("verify", run(SAMPLES / "bhinneka.csv", tmp_path / "run")).code == 0


@pytest.mark.parametrize(("kind", "code"), [(stat.S_ISDIR, errno.EIO), (stat.S_ISREG, errno.EINVAL)])
def test_any_other_failure_to_flush_publishes_nothing(kind, code, tmp_path, monkeypatch):
    refusing(monkeypatch, kind, code)
    with pytest.raises(valuation.ValuationError, match="Cannot write"):
        run(SAMPLES / "bhinneka.csv", tmp_path / "run")
    assert not (tmp_path / "run").exists()
