"""Angle lists as people and spreadsheets save them."""

import numpy as np
import pytest

import tomopy_mrt as mrt
from tomopy_mrt.io.reading.log import Log
from tomopy_mrt.io.reading.text_list import read_list

DEGREES = [-10.5, 0, 45.25, 90, 135.75]


@pytest.fixture
def read(tmp_path):
    def read(text, count=5, encoding="utf-8", **options):
        np.save(tmp_path / "scan.npy", np.ones((count, 1, 4)))
        (tmp_path / "list.txt").write_bytes(text.encode(encoding))
        with mrt.read_scan(tmp_path / "scan.npy", angles=tmp_path / "list.txt", **options) as scan:
            return np.rad2deg(scan.theta)

    return read


def lines(form, values=DEGREES):
    return "".join(
        form.format(a=value, i=index, comma=str(value).replace(".", ","))
        for index, value in enumerate(values)
    )


FORMS = {
    "one a line": lines("{a}\n"),
    "CRLF": lines("{a}\r\n"),
    "CR": lines("{a}\r"),
    "blank lines": "\n \n" + lines("  {a} \n\n"),
    "exponents": lines("{a:+.18E}\n"),
    "row with spaces": lines("{a} "),
    "row with commas": lines("{a},"),
    "row with a title": "theta" + lines(", {a}"),
    "row with decimal commas": lines("{comma};"),
    "row with spaces and decimal commas": lines("{comma} "),
    "printed list": str(DEGREES),
    "printed array": "[-10.5    0.    45.25\n  90.   135.75]\n",
    "header": "Angle (deg)\n" + lines("{a}\n"),
    "title and header": "Scan 12 of 2024-01-05\n\nangle\n" + lines("{a}\n"),
    "comments": "# 5 angles\n% more\n" + lines("{a} # frame {i}\n"),
    "index": lines("{i} {a}\n"),
    "index with commas": lines("{i},{a}\n"),
    "pandas": ",0\n" + lines("{i},{a}\n"),
    "index last": "angle\tindex\n" + lines("{a}\t{i}\n"),
    "file names": lines("p_{i}.tif, {a}\n"),
    "more columns": "no,time,theta\n" + lines("{i},{i}.5,{a}\n"),
    "an empty last column": "frame,angle (deg),ring current\n" + lines("{i},{a},\n"),
    "titles beyond the cells": "frame;angle;ring current\n" + lines("{i};{a}\n"),
    "two empty columns": "theta\tring current\tfree text\tmore\n" + lines("{a}\t30{i}.5\t\t\n"),
    "rot within a word": "proton_charge,rotation\n" + lines("15{i}.5,{a}\n"),
    "degrees Celsius": "T (°C),stage (°),cryo [deg C]\n" + lines("2{i}0,{a},{i}00\n"),
    "speed of rotation": "rot speed,Omega,drive (deg/s)\n" + lines("2{i}0,{a},{i}00\n"),
    "line of units": "no,time,theta\n-,s,-\n" + lines("{i},{i}.5,{a}\n"),
    "wide digits": lines("{a}\n").replace("1", "\N{FULLWIDTH DIGIT ONE}"),
    "decimal commas": lines("{comma}\n"),
    "spreadsheet": "sep=;\nNr;Winkel;\n" + lines("{i};{comma};\n") + ";;\n",
    "quotes": lines('"{i}","{comma}"\n'),
    "degree signs": lines("{a}°\n").replace("-", "\N{MINUS SIGN}"),
    "radians in the header": "theta [rad]\n" + lines("{a}\n", np.deg2rad(DEGREES)),
    "radians in a comment": "# in radians\n" + lines("{i} {a}\n", np.deg2rad(DEGREES)),
}


@pytest.mark.parametrize("form", FORMS)
def test_forms(read, form):
    np.testing.assert_allclose(read(FORMS[form]), DEGREES)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("header", ["", "Winkel in °\r\n"])
def test_encodings(read, encoding, header):
    np.testing.assert_allclose(read(header + lines("{a}\r\n"), encoding=encoding), DEGREES)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (lines("{i},{a}\n", [0, 45, 90, 135, 180]), [0, 45, 90, 135, 180]),
        ("0,5\n1,5\n2,5\n3,5\n4,5\n", [0.5, 1.5, 2.5, 3.5, 4.5]),
        ("0,00\n1,05\n2,10\n3,15\n4,20\n", [0, 1.05, 2.1, 3.15, 4.2]),
        ("0,0\n22,5\n45,0\n67,5\n90,0\n", [0, 22.5, 45, 67.5, 90]),
    ],
)
def test_a_comma_between_whole_numbers(read, text, expected):
    np.testing.assert_allclose(read(text, angle_units="degrees"), expected)


def test_an_ambiguous_comma_is_not_guessed(read):
    text = "0,10\n1,30\n2,50\n3,70\n4,90\n"
    with pytest.raises(mrt.ScanError, match="`angle_column=2`"):
        read(text)
    np.testing.assert_allclose(read(text, angle_column=2), [10, 30, 50, 70, 90])
    np.testing.assert_allclose(read(text, angle_column=1, angle_units="degrees"), [0.1, 1.3, 2.5, 3.7, 4.9])


def test_whole_degrees_are_not_taken_for_an_index(read):
    text = lines("{i} {a}\n", np.linspace(300, 250, 180))
    with pytest.raises(mrt.ScanError, match="`angle_column=`"):
        read(text, 180)
    np.testing.assert_allclose(read(text, 180, angle_column=1), np.arange(180))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0\n45\n9O\n135\n170\n175\n", "line 3 .*'9O'"),
        ("0\n45\n#N/A\n135\n170\n175\n", "line 3 .*N/A"),
        ("0 0\n1 45\n2\n3 135\n4 170\n", "line 3"),
        ("0\n45\nnan\n135\n170\n", "projection 2 .* nan"),
        ("0, 45, x, 135, 170", "'x'"),
        ("0,45,,90,135,170", "empty"),
        ("0\n45\n90\n", "3 angles.*5 projections"),
        ("n,angle\n0,n/a\n" + lines("{i},{a}\n"), "line 2"),
        ("n,angle\n" + lines("{i},\n"), "no angles"),
        ("index\n" + lines("{i}\n"), "no angles"),
        ("frame,position\n" + lines("{i},\n"), "no angles"),
        ("0\n400\n800\n1.200\n1.600\n", "thousands"),
        ("angles\n", "no numbers"),
        ("0deg\n45deg\n1.6rad\n135deg\n170deg\n", "mixes the units"),
        ("0\n\0\0", "not plain text"),
        ("frame,position,graphite\n" + lines("{i},{a},{i}00\n"), "`angle_column=`"),
        ("frame,position,tilt (deg)\n" + lines("{i},{a},0.0{i}\n"), "`angle_column=`"),
        ("frame,charge\n" + lines("{i},15{i}0.5\n"), "`angle_column=`"),
        (lines("{a} {i}.7\n"), "`angle_column=`"),
    ],
)
def test_broken_lists(read, text, message):
    with pytest.raises(mrt.ScanError, match=message):
        read(text)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252"])
def test_a_degree_sign_states_the_unit_in_every_encoding(read, encoding):
    np.testing.assert_allclose(read("0.1°\n1.1°\n2.1°\n", 3, encoding), [0.1, 1.1, 2.1])


@pytest.mark.parametrize(
    "form",
    [
        ("exposure (ms)\n", "{a}\n"),
        ("", "{comma}\n"),
        ("", "{a} ms\n"),
        ("", "{i} {a}\n"),
        ("frame,angle (deg),count_time\n", "{i},{i}5,{a}\n"),
        ("Nr;t [s];current (mA)\n", "{i};{comma};20{i}\n"),
    ],
)
def test_exposures_are_read_as_angles_are(tmp_path, form):
    times = [0, 0.125, 0.25, 0.5, 0.75]
    (path := tmp_path / "list.csv").write_text(form[0] + lines(form[1], times))
    np.testing.assert_array_equal(read_list(path, "exposures", None, Log()).values, times)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("500 ms\n1 s\n2 s\n", "mixes the units ms and s"),
        ("a,b\n0.5,3\n1.5,7\n", "keep only the column of exposures"),
        ("frame,exposure\n0,\n1,\n2,\n", "no exposures"),
    ],
)
def test_unclear_exposures_are_refused(tmp_path, text, message):
    (path := tmp_path / "list.csv").write_text(text)
    with pytest.raises(mrt.ScanError, match=message):
        read_list(path, "exposures", None, Log())


def test_a_title_in_another_code_page_is_passed_over(read):
    np.testing.assert_allclose(read("# 角度、度\n" + lines("{a}\n"), encoding="shift_jis"), DEGREES)
