import pytest

from tomopy_mrt.cli import main
from tomopy_mrt.recon.backends import astra_backend


def test_the_route_passes_on_the_cpu(capsys):
    assert main(["check-gpu", "--device", "cpu"]) == 0
    assert capsys.readouterr().out.count("  ok") == 6


@pytest.mark.pytorch
def test_the_routes_for_a_card_pass_on_cpu_tensors(capsys):
    assert main(["check-gpu", "--device", "cpu-tensors"]) == 0
    assert capsys.readouterr().out.count("  ok") == 8


def test_an_axis_that_is_off_by_a_pixel_fails(capsys, monkeypatch):
    vectors = astra_backend.parallel_vectors
    monkeypatch.setattr(
        astra_backend,
        "parallel_vectors",
        lambda theta, count, axis, pixel: vectors(theta, count, axis + 1, pixel),
    )
    assert main(["check-gpu", "--device", "cpu"]) == 1
    assert "WRONG" in capsys.readouterr().out


def test_a_missing_card_is_an_error(capsys):
    assert main(["check-gpu", "--device", "cuda:999"]) == 1
    assert "ASTRA" in capsys.readouterr().err
