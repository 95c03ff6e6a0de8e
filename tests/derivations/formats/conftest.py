import warnings

import pytest

from sojourn.derivations import load


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("pasted") / "matrix"

    def read(text, kind=None):
        path.write_text(text.replace(" // ", "\n") + "\n", "utf-8")
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            model = load(path, kind)
        return model, " ".join(str(each.message) for each in caught)

    return read
