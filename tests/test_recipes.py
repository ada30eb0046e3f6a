"""Every recipe that needs neither TomoPy nor dxchange runs as it is."""

import pytest

from tests import examples


@pytest.mark.parametrize(
    "recipe", examples.select(examples.RECIPES, with_tomopy=False), ids=lambda path: path.name
)
def test_recipe_runs(recipe, tmp_path):
    printed, written = examples.run(recipe, tmp_path)
    assert printed or written
