import os
from pathlib import Path

import matplotlib
import pytest

matplotlib.use("Agg")


@pytest.fixture(scope="session")
def data_dir():
    folder = os.environ.get("BAYES_TP_DATA")
    if not folder:
        pytest.skip("set BAYES_TP_DATA to a folder that holds tidy/ and as_published/")
    assert Path(folder, "tidy").is_dir(), f"BAYES_TP_DATA={folder} has no tidy/ folder"
    return Path(folder).resolve()
