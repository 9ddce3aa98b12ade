"""Only subjects become rows, and no subject or column is lost."""

from datetime import time, timedelta

import pytest

from pmbook import covariate_matrix
from tests.tables.files import listed, rewritten, workbook

PEOPLE = [
    ["name", "ward", "kg"],
    ["Ann", "east", 61],
    ["Bo", None, 72],
    ["Cy", "west", 80],
]
FORMULA = '<c r="C3"><f>C2</f><v /></c>'


@pytest.mark.parametrize(
    "content",
    [
        "code,cm,kg\nChild,height,mass\nK1,,21\nK2,118,\nK3,120,24\n",
        "code,cm,kg\n\nChild,height,mass\nK1,119,21\nK2,118,NA\nK3,120,24\n",
        "code,ward,kg\nChild,name,(kg)\nK1,a,21\nK2,b,22\nK3,a,24\n",
    ],
)
def test_a_row_of_units_is_found_whatever_gaps_lie_below_it(read, content):
    row = 3 if "\n\n" in content else 2
    with pytest.raises(ValueError, match=rf"units.*skip_rows=\[{row}\]"):
        read(content)
    assert listed(read(content, skip_rows=[row])["code"]) == ["K1", "K2", "K3"]


def test_a_subject_who_looks_like_something_else_can_be_kept(read):
    content = "surname,x\nLee,1\nMean,2\n"
    with pytest.raises(ValueError, match=r"keep_rows=\[3\]"):
        read(content)
    assert listed(read(content, keep_rows=[3])["x"]) == [1, 2]
    assert len(read("n,x,y\na,lost,lost\nb,1,2\n", missing=["lost"])) == 2


def test_columns_that_share_a_name_are_all_kept(read):
    table = read("Why?,Why? (2),Why?,Why?\na,b,c,d\n", r"'Why\? \(3\)', 'Why\? \(4\)'")
    assert table.iloc[0].to_dict() == {
        "Why?": "a",
        "Why? (2)": "b",
        "Why? (3)": "c",
        "Why? (4)": "d",
    }


def test_a_merged_cell_belongs_to_every_row_that_it_spans(read):
    book = workbook(a=[["Spring wave"], *PEOPLE])
    book["a"].merge_cells("A1:C1")
    book["a"].merge_cells("B3:B4")
    assert listed(read(book)["ward"]) == ["east", "east", "west"]
    assert listed(read(book, skip_rows=[3])["ward"]) == ["east", "west"]
    book["a"].merge_cells("B5:C5")
    assert listed(read(book, "across columns in rows 5")["kg"]) == [61, 72, None]


def test_hidden_rows_are_read_and_counted(read):
    book = workbook(a=PEOPLE)
    for n in (3, 4, 9):
        book["a"].row_dimensions[n].hidden = True
    assert len(read(book, r"2 hidden rows .*\(3, 4\).*skip_rows=")) == 3
    assert listed(read(book, skip_rows=[3], keep_rows=[4])["name"]) == ["Ann", "Cy"]


@pytest.mark.parametrize("state", ["hidden", "veryHidden"])
def test_a_hidden_sheet_is_read_only_by_name(read, state):
    book = workbook(names=[["name"], ["Ann"]], lookup=PEOPLE)
    book["lookup"].sheet_state = state
    assert read(book).shape == (1, 1)
    assert read(book, sheet="lookup").shape == (3, 3)


@pytest.mark.parametrize(
    "times",
    [
        [time(7, 45), None, time(13, 30)],
        [timedelta(hours=7.75), None, timedelta(hours=13.5)],
        ["7:45 AM", "n/a", "1:30:00 PM"],
        ["07:45:00.000+03:00", "", "13:30:00.000+03:00"],
    ],
)
def test_a_time_of_day_is_matched_on_as_hours(read, times):
    table = read(workbook(a=[["n", "at"], *zip("abc", times, strict=True)]))
    assert covariate_matrix(table, "at").to_dict("list") == {
        "at": [7.75, 10.625, 13.5],
        "at: missing": [0, 1, 0],
    }


def with_formula(**others):
    return workbook(a=[*PEOPLE[:2], ["Bo", "east", "=C2"]], **others)


@pytest.mark.parametrize("formula", ['<f t="shared" si="0"/>', "<f>C2</f><v></v>"])
def test_a_formula_without_a_result_is_no_gap(read, formula):
    raw = rewritten(with_formula(), {FORMULA: f'<c r="C3" t="n">{formula}</c>'})
    with pytest.raises(ValueError, match="formula in C3 has no result"):
        read(raw)
    assert len(read(raw, skip_rows=[3])) == 1


def test_a_formula_may_give_empty_text_or_stand_on_another_sheet(read):
    empty = '<c r="C3" t="str"><f>""</f><v></v></c>'
    assert listed(read(rewritten(with_formula(), {FORMULA: empty}))["kg"]) == [61, None]
    assert len(read(with_formula(b=PEOPLE), sheet="b")) == 3


def test_an_escape_in_shared_text_is_decoded_once(read):
    kind = "application/vnd.openxmlformats-officedocument.spreadsheetml.sharedStrings"
    strings = (
        '<sst xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main">'
        "<si><t>a_x005F_x0042_c_x0044_</t></si></sst>"
    )
    part = f'<Override PartName="/xl/s.xml" ContentType="{kind}+xml"/>'
    raw = rewritten(
        workbook(a=[["x"], [123]]),
        {
            't="n"><v>123</v>': 't="s"><v>0</v>',
            "</Types>": f"{part}</Types>",
        },
        {"xl/s.xml": strings},
    )
    assert listed(read(raw)["x"]) == ["a_x0042_cD"]


@pytest.mark.parametrize(
    "tags", ["#meta+code,#adm2+name,#population", ", #Adm2 +name,#population"]
)
def test_a_row_of_tags_is_passed_over_in_any_file(read, tags):
    text = f"household,district,members\n{tags}\nH1,North,\nH2,South,4\n"
    assert listed(read(text)["members"]) == [None, 4]
    assert len(read(text, keep_rows=[2])) == 3


def test_a_lone_tag_is_questioned_but_hashtags_and_errors_are_data(read):
    with pytest.raises(ValueError, match=r"tags.*skip_rows=\[2\]"):
        read("household,district\n,#adm2\nH1,North\n")
    assert len(read("topic,colour\n#maths,#ff0000\n#art,#00ff00\n#law,#aa00ff\n")) == 3
    assert len(read("x,y\n#NAME?,#REF!\n1,2\n")) == 2


def test_cells_that_have_only_a_format_do_not_count_towards_the_limit(read):
    book = workbook(a=[["id", "x"], *([n, 2 * n] for n in range(130))])
    for row in (*range(1, 132), 1_048_576):
        book["a"][f"XFD{row}"].number_format = "0.00"
    assert read(book).to_dict("list") == {
        "id": list(range(130)),
        "x": list(range(0, 260, 2)),
    }
