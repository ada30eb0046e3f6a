"""The recipes and the pages of the manual that need TomoPy or dxchange run as they are."""

import pytest

from tests import examples

PATHS = examples.select([*examples.RECIPES, *examples.PAGES], with_tomopy=True)


@pytest.mark.parametrize("path", PATHS, ids=lambda path: path.name)
def test_example_runs(path, tmp_path):
    printed, written = examples.run(path, tmp_path)
    assert printed or written or path in examples.PAGES
