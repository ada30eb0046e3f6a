import re
from pathlib import Path

from matplotlib.image import imread


def test_the_demo_shows_that_folding_beats_saturating(command):
    printed = command("demo -o new/folder").out
    figures = Path("new/folder/demo.txt").read_text()
    assert figures in printed
    assert "Wrong folds: 0 of" in figures
    saturating, modulo = map(float, re.findall(r"detector +([\d.]+)%", figures))
    assert modulo < 3 < 30 < saturating
    assert imread("new/folder/demo.png").std() > 0.1
