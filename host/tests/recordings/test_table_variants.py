"""A table reads the same however it was saved, and a recipe's text does too."""

import tomllib
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edgebci.errors import InputError
from edgebci.recordings import read_recording
from edgebci.recordings.formats.table.numbers import Notation
from edgebci.recordings.text import decode_text
from edgebci.training.recipe import load_recipe


def text_of(rows, delimiter=","):
    return "".join(delimiter.join(row) + "\n" for row in rows)


def each_cell(rows, change):
    return [rows[0], *([change(cell) for cell in row] for row in rows[1:])]


def with_commas(rows):
    return each_cell(rows, lambda cell: cell.replace(".", ","))


def grouped(cell):
    return f"{float(cell):,.{len(cell.split('.')[1])}f}" if "." in cell else cell


ENCODINGS = ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
TEXTS = {
    "crlf": lambda rows: text_of(rows).replace("\n", "\r\n"),
    "cr": lambda rows: text_of(rows).replace("\n", "\r"),
    "doubled cr": lambda rows: text_of(rows).replace("\n", "\r\r\n"),
    "no last line end": lambda rows: text_of(rows)[:-1],
    "tabs": lambda rows: text_of(rows, "\t"),
    "bars": lambda rows: text_of(rows, "|"),
    "aligned": lambda rows: text_of([[cell.rjust(16) for cell in row] for row in rows], " "),
    "decimal commas": lambda rows: text_of(with_commas(rows), ";"),
    "decimal commas and tabs": lambda rows: text_of(with_commas(rows), "\t"),
    "quoted decimal commas": lambda rows: text_of(each_cell(with_commas(rows), '"{}"'.format)),
    "thousands": lambda rows: text_of(each_cell(rows, grouped), ";"),
    "thousands with dots": lambda rows: text_of(each_cell(rows, grouped), ";").translate(
        str.maketrans(".,", ",.")
    ),
    "minus signs": lambda rows: text_of(rows).replace("-", "\u2212"),
    "excel hint": lambda rows: "sep=;\n" + text_of(rows, ";"),
    "titles": lambda rows: "Session 3, left hand\nAge,31\n\n" + text_of(rows),
    "padded titles": lambda rows: "Subject,12,,,,\n,,,,,\n" + text_of(rows),
    "comments": lambda rows: "# exported\n# " + text_of(rows) + "# end\n",
    "row of units": lambda rows: text_of([rows[0], ["s", *["uV"] * 4, "-"], *rows[1:]]),
    "units in headings": lambda rows: text_of(rows).replace("C3", "C3 (\xb5V)"),
    "blank rows": lambda rows: "\n" + text_of(rows).replace("\n", "\n\n,,,,,\n", 9) + "\n \n",
    "spaces": lambda rows: text_of([[f" {cell}\xa0" for cell in row] for row in rows]),
    "trailing delimiters": lambda rows: text_of(rows).replace("\n", ",\n"),
    "capitals": lambda rows: text_of(rows).upper(),
    "small letters": lambda rows: text_of(rows).lower(),
    "mixed case": lambda rows: text_of(rows[:30]) + text_of(rows[30:]).replace("Füße", "füße"),
    "pandas index": lambda rows: text_of([[str(n - 1) * (n > 0), *r] for n, r in enumerate(rows)]),
    "r row names": lambda rows: text_of([[f'"{n}"'] * (n > 0) + r for n, r in enumerate(rows)]),
    "label first": lambda rows: text_of([[row[-1], *row[:-1]] for row in rows]),
}


@pytest.fixture(scope="module")
def rows(kit, truth):
    rows = kit.table_rows(replace(truth, signals=truth.signals + np.c_[[0, 0, 0, 20000]]))[:401]
    labels = ["Label", *np.repeat(["Füße", "rest"] * 2, 100)]
    return [[*row[:-1], label] for row, label in zip(rows, labels, strict=True)]


def essence(tmp_path, data):
    (tmp_path / "a.csv").write_bytes(data)
    recording = read_recording(tmp_path / "a.csv")
    events = [(event.sample, event.length, event.name.casefold()) for event in recording.events]
    names = [name.casefold() for name in recording.channels]
    return (recording.rate, names, recording.signals.tolist(), events, recording.breaks), " ".join(
        recording.warnings
    )


def test_the_clean_table(rows, tmp_path):
    (rate, names, signals, events, breaks), said = essence(tmp_path, text_of(rows).encode())
    assert (rate, names, breaks, said) == (250, ["c3", "cz", "c4", "pz"], (), "")
    assert signals[3] == [float(row[4]) for row in rows[1:]]
    assert events[:2] == [(0, 100, "füsse"), (100, 100, "rest")]


@pytest.mark.parametrize("name", TEXTS)
def test_text_variants(name, rows, tmp_path):
    clean = essence(tmp_path, text_of(rows).encode())
    assert essence(tmp_path, TEXTS[name](rows).encode()) == clean


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_encodings(encoding, rows, tmp_path):
    clean, _ = essence(tmp_path, text_of(rows).encode())
    read, said = essence(tmp_path, text_of(rows).encode(encoding))
    assert read == clean
    assert ("read as cp1252: Füße" in said) == (encoding == "cp1252")


@pytest.mark.parametrize("n_cut", range(2, 40, 3))
def test_a_cut_off_last_line(n_cut, rows, tmp_path):
    clean, _ = essence(tmp_path, text_of(rows[:-1]).encode())
    read, said = essence(tmp_path, text_of(rows).encode()[:-n_cut])
    assert read == clean
    assert "cut off" in said


def test_a_last_number_that_is_cut_off(rows, tmp_path):
    rows = [row[:-1] for row in rows]
    clean, _ = essence(tmp_path, text_of(rows[:-1]).encode())
    assert essence(tmp_path, text_of(rows).encode()[:-2])[0] == clean


def test_a_row_of_totals(rows, tmp_path):
    clean, _ = essence(tmp_path, text_of(rows).encode())
    read, said = essence(tmp_path, text_of([*rows, ["Total", *"1234", ""]]).encode())
    assert read == clean
    assert "totals" in said


@pytest.mark.parametrize("line", [2, 300])
@pytest.mark.parametrize(("cell", "cause"), [("n.d.", "a number belongs"), ("1,234", "thousands")])
def test_an_unreadable_cell_is_named(line, cell, cause, rows, tmp_path):
    rows = [list(row) for row in rows]
    rows[line - 1][2] = cell
    with pytest.raises(InputError, match=f"Line {line} .* '{cell}' in column Cz, .*{cause}"):
        essence(tmp_path, text_of(rows, ";").encode())


@pytest.mark.parametrize(
    ("text", "values"),
    [
        (
            "a;b;c\n0.004;27,832;-0,488\n0.008;1,500;3,250\n",
            [[0.004, 0.008], [27.832, 1.5], [-0.488, 3.25]],
        ),
        ("a;b\n1,500.5;1.25\n1,501;2.5\n", [[1500.5, 1501], [1.25, 2.5]]),
    ],
)
def test_each_column_has_its_own_notation(text, values, tmp_path):
    (tmp_path / "a.csv").write_text(text)
    assert read_recording(tmp_path / "a.csv", rate=250).signals.tolist() == values


def test_a_channel_of_unreadable_numbers_is_not_passed_over(tmp_path):
    (tmp_path / "a.csv").write_text("Channel 1,Channel 2\n" + "(21.5),0.5\n" * 9)
    with pytest.raises(InputError, match="in column Channel 1"):
        read_recording(tmp_path / "a.csv", rate=250)


def test_decimal_commas_between_commas_are_refused(rows, tmp_path):
    with pytest.raises(InputError, match="semicolons"):
        essence(tmp_path, text_of(with_commas(rows)).encode())


@given(st.floats(-1e9, 1e9), st.sampled_from(["{:.2f}", "{:,.2f}", "{:.6e}"]), st.booleans())
def test_numbers_in_either_convention(value, form, is_european):
    text = form.format(value)
    written = text.translate(str.maketrans(".,", ",.")) if is_european else text
    assert Notation(".,"[is_european]).parse(written) == float(text.replace(",", ""))


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ENCODINGS)
def test_recipes(encoding, line_end, tmp_path):
    text = 'about = "Füße"\nfeatures = "burg"\nclassifier = "lda"\n[window]\nlength = 1.5\n'
    untidy = (
        text.replace("burg", " Burg").replace("[window]", "\n\t[Window] ").replace("len", "LEN")
    )
    (tmp_path / "a.toml").write_text(untidy, encoding, newline=line_end)
    assert load_recipe(tmp_path / "a.toml").table == tomllib.loads(text)


def test_one_stray_byte_does_not_spoil_the_rest():
    assert decode_text("Füße né".encode() + b" \xe9", "r.toml") == "Füße né é"


@pytest.mark.parametrize("data", [b"\xff\xfea\x00b", b"a\0b\0\0\0c\1" * 9])
def test_what_is_not_text(data):
    with pytest.raises(InputError, match="UTF-8"):
        decode_text(data, "r.toml")
