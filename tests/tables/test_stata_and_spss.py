"""The encodings, dates and durations that are peculiar to each program."""

import io

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from pmbook import covariate_matrix
from pmbook.tables import outcome_values
from tests.tables.files import listed

TOWNS = ["Łódź", "Plzeň", "Győr"]


def dta(table, version=117, **options):
    table.to_stata(file := io.BytesIO(), write_index=False, version=version, **options)
    return file.getvalue()


def dta_with_format(values, display):
    """A file whose one column, x, has this display format."""
    raw = dta(pd.DataFrame({"x": np.array(values, float)}))
    assert raw.count(b"%10.0g") == 1
    return raw.replace(b"%10.0g", display.encode().ljust(6, b"\0"))


def dta_of_towns(encoding, version):
    # pandas writes these versions in Latin-1, which passes any bytes through.
    towns = [town.encode(encoding).decode("latin-1") for town in TOWNS]
    table = pd.DataFrame({"town": towns, "site": [0, 1, 2]})
    labels = {"site": dict(enumerate(towns))}
    return dta(table, version, value_labels=labels)


@pytest.fixture
def sav(tmp_path):
    def sav(values, display=None):
        formats = {"x": display} if display else None
        path = tmp_path / "written.sav"
        pyreadstat.write_sav(pd.DataFrame({"x": values}), path, variable_format=formats)
        return path.read_bytes()

    return sav


@pytest.mark.parametrize("version", [114, 117])
def test_an_old_stata_file_is_asked_for_its_encoding(read, version):
    raw = dta_of_towns("cp1250", version)
    read(raw, "column 'town'.*encoding=")
    expected = dict.fromkeys(["town", "site"], TOWNS)
    assert read(raw, encoding="cp1250").to_dict("list") == expected
    assert read(dta_of_towns("utf-8", version)).to_dict("list") == expected
    with pytest.raises(ValueError, match="'town'.*not valid utf-8"):
        read(raw, encoding="utf-8")
    with pytest.raises(ValueError, match="Unknown encoding"):
        read(raw, encoding="Polish")


def test_western_text_in_an_old_stata_file_is_right_as_guessed(read):
    names = ["Zoë", "Þórður"]
    assert listed(read(dta(pd.DataFrame({"x": names})), "cp1252")["x"]) == names


def test_long_text_in_a_stata_file_is_decoded_too(read):
    raw = dta(pd.DataFrame({"town": TOWNS}), convert_strl=["town"])
    assert listed(read(raw)["town"]) == TOWNS


def test_a_new_stata_file_is_utf8_apart_from_text_that_was_never_converted(read):
    raw = dta(pd.DataFrame({"město": TOWNS}), 118)
    assert listed(read(raw)["město"]) == TOWNS
    assert listed(read(raw, "not used", encoding="cp1250")["město"]) == TOWNS
    mixed = raw.replace("Győr".encode(), "Győr\0".encode("cp1250"))
    read(mixed, "'Gyõr' in column 'město'")
    assert listed(read(mixed, encoding="cp1250")["město"]) == TOWNS


def test_a_stata_float_keeps_whole_numbers_and_short_decimals(read):
    values = [20250004, 123456792, 987654336, 0.1]
    raw = dta(pd.DataFrame({"x": np.array(values, "float32")}))
    assert listed(read(raw)["x"]) == values


@pytest.mark.parametrize("unit", ["tc", "td", "d", "tw", "tm", "tq", "th", "ty"])
def test_stata_dates_agree_with_pandas_however_they_are_aligned(read, unit):
    values = [1959, 2024, np.nan] if unit == "ty" else [-53, -1, 0, 51, 130, np.nan]
    expected = pd.read_stata(io.BytesIO(dta_with_format(values, f"%{unit}")))["x"]
    for display in (f"%{unit}", f"%-{unit}"):
        assert listed(read(dta_with_format(values, display))["x"]) == listed(expected)


@pytest.mark.parametrize("display", ["%tC", "%tbnyc"])
def test_a_stata_calendar_that_is_not_converted_is_declared(read, display):
    raw = dta_with_format([5, 6], display)
    assert listed(read(raw, r"codes=\['x'\]")["x"]) == [5, 6]
    assert listed(read(raw, codes=["x"])["x"]) == [5, 6]


@pytest.mark.parametrize("program", ["Stata", "SPSS"])
def test_a_date_out_of_range_is_located_and_can_be_made_a_gap(read, sav, program):
    write, display = (sav, "DATE11") if program == "SPSS" else (dta_with_format, "%td")
    raw = write([86400.0, 86400.0, 1e20], display)
    with pytest.raises(ValueError, match=r"'x' .* row 3.*missing=\{'x': \[1e\+20\]\}"):
        read(raw, skip_rows=[1])
    assert read(raw, missing={"x": [1e20]})["x"].isna().tolist() == [False, False, True]
    assert listed(read(raw, codes=["x"])["x"]) == [86400, 86400, 1e20]


@pytest.mark.parametrize("display", ["TIME8", "TIME11.2", "DTIME11", "MTIME8"])
def test_an_spss_duration_keeps_its_whole_days(read, sav, display):
    hours = [5, 29, 53, 240.5, -1.25]
    table = read(sav([3600.0 * h for h in hours], display))
    assert listed(table["x"])[:2] == ["05:00:00", "29:00:00"]
    assert covariate_matrix(table, "x")["x"].tolist() == hours
    assert listed(pd.to_timedelta(table["x"]) / pd.Timedelta(hours=1)) == hours
    with pytest.raises(ValueError, match="holds times"):
        outcome_values(table["x"][3:])


@pytest.mark.parametrize("display", ["EDATE10", "MOYR8", "QYR8", "WKYR10", "YMDHMS19"])
def test_spss_dates(read, sav, display):
    seconds = 141_428 * 86_400.0  # from SPSS's origin to 1970
    table = read(sav([seconds, np.nan], display))
    assert listed(table["x"]) == [pd.Timestamp("1970-01-01"), None]


@pytest.mark.parametrize("encoding", ["latin-1", "latin1", "Latin_1", "windows-1252"])
def test_a_wrong_spss_encoding_names_the_keyword(read, sav, encoding):
    raw = sav(["Zoe Lee"]).replace(b"Zoe", "Zoë".encode("latin-1"))
    for options in ({}, {"encoding": "utf-8"}, {"encoding": "Polish"}):
        with pytest.raises(ValueError, match="pass encoding="):
            read(raw, **options)
    assert listed(read(raw, encoding=encoding)["x"]) == ["Zoë Lee"]
