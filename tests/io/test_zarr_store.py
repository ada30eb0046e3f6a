import json

import pytest
import zarr

import tomopy_mrt as mrt

FORMATS = [{}] if zarr.__version__.startswith("2.") else [{"zarr_format": 2}, {"zarr_format": 3}]


@pytest.fixture(params=FORMATS, ids=str)
def store(request, tmp_path, truth):
    path = tmp_path / "scan.zarr"
    zarr.open_group(str(path), mode="w", **request.param).require_group("exchange")
    parts = {"data": truth.proj, "data_white": truth.flat, "data_dark": truth.dark, "theta": truth.degrees}
    for name, values in parts.items():
        chunks = (1, 3, 10) if values.ndim == 3 else (4,)
        layout = {"shape": values.shape, "dtype": values.dtype, "chunks": chunks, **request.param}
        zarr.open_array(store=str(path / "exchange" / name), mode="w", **layout)[...] = values
    return path


def remove_chunks(array, *keys):
    for key in keys:
        (array / "c" / key.replace(".", "/") if (array / "c").exists() else array / key).unlink()


def test_group(store, assert_reads):
    scan = assert_reads(store)
    assert (scan.proj.chunks, scan.proj.compressed, scan.files) == ((1, 3, 10), True, (store,))


def test_bare_arrays(store, assert_reads):
    arrays = store / "exchange"
    assert_reads(
        arrays / "data", flats=arrays / "data_white", darks=arrays / "data_dark", angles=arrays / "theta"
    )


def test_missing_frame(store):
    remove_chunks(store / "exchange/data", "7.0.0", "7.1.0")
    with pytest.raises(mrt.ScanError, match="frame 7 has no chunks"):
        mrt.read_scan(store)


@pytest.mark.parametrize(("array", "key", "count"), [("data", "7.1.0", 24), ("theta", "2", 3)])
def test_missing_chunk(store, array, key, count):
    remove_chunks(store / "exchange" / array, key)
    with pytest.warns(mrt.InputWarning) as caught:
        mrt.read_scan(store).close()
    assert f"1 of the {count} chunks" in str(caught[0].message)
    assert ["last 4 angles" in str(other.message) for other in caught[1:]] == [True] * (array == "theta")


def test_darks_of_zero_have_no_chunks(store, assert_reads):
    remove_chunks(store / "exchange/data_dark", "0.0.0", "0.1.0", "1.0.0", "1.1.0")
    assert_reads(store, {"dark": None})


def test_damaged_metadata(store):
    for name in ("zarr.json", ".zarray"):
        if (path := store / "exchange/data" / name).exists():
            path.write_text(path.read_text()[:30])
    with pytest.raises(mrt.ScanError, match="cannot open /exchange/data"):
        mrt.read_scan(store)


def test_pickle_codec_is_never_run(tmp_path):
    zarr.open_array(store=str(tmp_path), mode="w", shape=(2, 2, 2), dtype="f4", **FORMATS[0])
    metadata = json.loads((tmp_path / ".zarray").read_text())
    (tmp_path / ".zarray").write_text(json.dumps({**metadata, "compressor": {"id": "pickle"}}))
    with pytest.raises(mrt.ScanError, match="pickled"):
        mrt.read_scan(tmp_path)
