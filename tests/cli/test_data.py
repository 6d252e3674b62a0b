import io
import sys

import pytest

from jconf.cli.data import DEFAULT_DATA, DataOptions, load_column, load_columns


def test_standard_input_is_decoded_like_a_file(monkeypatch, capsys):
    stream = io.TextIOWrapper(io.BytesIO("Größe\n1,500\nNA\n2,250\n".encode("utf-16")))
    monkeypatch.setattr(sys, "stdin", stream)
    name, values = load_column("-", DataOptions(decimal="Comma"))
    assert (name, values.tolist()) == ("Größe", [1.5, 2.25])
    printed = capsys.readouterr()
    assert printed.out == ""
    assert "standard input: left out 1 row with a missing value (row 3)" in printed.err


def test_errors_name_the_file(tmp_path):
    path = tmp_path / "data.csv"
    with pytest.raises(ValueError, match=r"cannot read .*data\.csv"):
        load_columns(path, DEFAULT_DATA)
    with pytest.raises(ValueError, match="cannot read"):
        load_columns(tmp_path, DEFAULT_DATA)
    path.write_text("x,y\n1,2\n3,oops\n")
    with pytest.raises(ValueError, match=r"data\.csv: row 3, y: 'oops'"):
        load_columns(path, DataOptions(column=["x", "y"]))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (DataOptions(column=["x", "y"]), "one --column"),
        (DataOptions(decimal="coma"), "Did you mean 'comma'"),
        (DataOptions(delimiter="ab"), "--delimiter must"),
        (DataOptions(encoding="utf-9"), "--encoding 'utf-9'"),
        (DataOptions(header_row=9), "--header-row 9"),
        (DataOptions(header_row=-300), "--header-row must"),
        (DataOptions(sheet="1"), "--sheet is for workbooks"),
    ],
)
def test_bad_options(tmp_path, options, message):
    path = tmp_path / "data.csv"
    path.write_text("x,y\n1,2\n3,4\n")
    with pytest.raises(ValueError, match=message):
        load_column(path, options)
