"""A table randomized elsewhere, whose arms and blocks are named by arm= and block=."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from scipy import stats

from pmbook import analyze, assign, balance_table
from tests.trial.trials import DESIGNS, people


def outside_table():
    """Four strata of site and sex, which differ in size and in the share treated."""
    sizes, n_treated = [4, 5, 4, 5], [2, 3, 2, 2]
    stratum = np.repeat(range(4), sizes)
    treated = np.concatenate(
        [np.arange(n) < k for n, k in zip(sizes, n_treated, strict=True)]
    )
    columns = {
        "site": np.array(["north", "south"])[stratum // 2],
        "sex": np.array(["f", "m"])[stratum % 2],
        "drug": treated.astype(int),
        "y": 3 * stratum + treated + np.random.default_rng(0).normal(size=18),
    }
    return pd.DataFrame(columns).sample(frac=1, random_state=0)


def neyman(table, strata):
    """The arms' weighted means, and the standard error of their difference."""
    cells = table.assign(everyone=1).groupby([*strata, "everyone", "drug"])["y"]
    mean, variance, count = (cells.agg(f).unstack() for f in ("mean", "var", "size"))
    share = count.sum(axis=1) / len(table)
    se = np.sqrt(share**2 @ (variance / count).sum(axis=1))
    return share @ mean[1], share @ mean[0], se


@pytest.mark.parametrize(
    ("block", "strata"),
    [
        (False, []),
        ("site", ["site"]),
        (["sex"], ["sex"]),
        (["site", "sex"], ["site", "sex"]),
    ],
)
def test_the_stated_blocks_are_the_ones_that_are_used(block, strata):
    # A column named block does not count when the blocks are stated.
    table = outside_table().assign(block=np.arange(18) % 3)
    treated, control, se = neyman(table, strata)
    result = analyze(table, "y", 0, arm="drug", block=block, n_resamples=99)
    assert result.estimate == pytest.approx(treated - control)
    assert result.standard_error == pytest.approx(se)
    assert result.n_groups == 2 ** len(strata) and result.design.startswith("assumed")

    balance = balance_table(table, "y", arm="drug", block=block).loc["y"]
    assert balance[["1", "0"]].tolist() == pytest.approx([treated, control])
    assert balance["difference"] == pytest.approx(
        (treated - control) / table["y"].std()
    )


def test_a_row_with_a_gap_in_one_of_its_strata_is_left_out_aloud():
    table = outside_table()
    table.loc[8, "sex"] = None
    treated, control, _ = neyman(table.dropna(), ["site", "sex"])
    result = analyze(table, "y", arm="drug", block=["site", "sex"])
    assert result.estimate == pytest.approx(treated - control)
    assert result.n_subjects == 17 and result.notes[0].code == "ungrouped"


def test_pairs_under_another_name_get_the_analysis_of_pairs():
    y = np.random.default_rng(1).normal(size=(2, 8))
    table = pd.DataFrame(
        {"twins": [*range(8)] * 2, "z": [1] * 8 + [0] * 8, "y": y.ravel()}
    )
    result = analyze(table, "y", arm="z", block="twins")
    assert result == analyze(table.rename(columns={"twins": "pair", "z": "arm"}), "y")
    assert result.t_p_value == pytest.approx(stats.ttest_rel(*y).pvalue)


@pytest.mark.parametrize(
    ("baseline", "arm"),
    [
        (0, 1),
        (0.0, 1.0),
        ("0", "1"),
        (-1, 1),
        (False, True),
        ("no", "yes"),
        ("placebo", "aspirin"),
        ("Placebo", "zinc"),
        ("none", "leaflet"),
    ],
)
def test_an_evident_baseline_needs_no_compare(baseline, arm):
    table = outside_table()
    treated, control, _ = neyman(table, ["site"])
    table["arm"] = [arm if drug else baseline for drug in table.pop("drug")]
    result = analyze(table, "y", 0, block="site", n_resamples=99)
    assert result.estimate == pytest.approx(treated - control)
    means = balance_table(table, "y", block="site").iloc[0, :2]
    assert means.tolist() == pytest.approx([treated, control])


@pytest.mark.parametrize("labels", [(1, 2), ("A", "B"), ("placebo", "none")])
def test_any_other_baseline_is_never_guessed(labels):
    table = outside_table()
    treated, control, _ = neyman(table, ["site"])
    table["drug"] = [labels[drug] for drug in table["drug"]]
    keywords = {"arm": "drug", "block": "site"}
    for call in (analyze, balance_table):
        with pytest.raises(ValueError, match="compare="):
            call(table, "y", **keywords)
    result = analyze(table, "y", compare=labels, n_resamples=99, **keywords)
    assert result.estimate == pytest.approx(control - treated)


@pytest.mark.parametrize("call", [analyze, balance_table])
@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"block": "site"}, "arm="),
        ({"arm": "drug"}, "block=False"),
        ({"arm": "drugs", "block": "site"}, "'drugs'"),
        ({"arm": "drug", "block": "centre"}, "'centre'"),
        ({"arm": "drug", "block": ["site", "age"]}, "'age'"),
    ],
)
def test_a_column_that_cannot_be_found_is_named(call, keywords, message):
    with pytest.raises(ValueError, match=message):
        call(outside_table(), "y", **keywords)


def test_the_stated_arm_cannot_be_adjusted_for():
    with pytest.raises(ValueError, match="'drug'"):
        analyze(outside_table(), "y", arm="drug", block="site", adjust="drug")


def assigned(name):
    covariates, options = DESIGNS[name]
    table = assign(people(), covariates, 0, **options)
    return table.assign(y=np.random.default_rng(0).normal(size=len(table)))


@pytest.mark.parametrize("name", ["pairs", "complete", "clusters", "rerandomized"])
def test_the_result_says_whether_its_design_was_recorded_or_assumed(name):
    table, keywords = assigned(name), {"cluster": DESIGNS[name][1].get("cluster")}
    recorded = analyze(table, "y", 0, n_resamples=99)
    table.attrs.clear()
    assumed = analyze(table, "y", 0, n_resamples=99, **keywords)
    assert recorded.design.startswith("recorded")
    assert assumed.design.startswith("assumed")
    assert assumed.standard_error == recorded.standard_error
    assert ("accept=0.05" in recorded.design) == (name == "rerandomized")
    assert ("'ward'" in assumed.design) == (name == "clusters")


def test_renamed_columns_keep_their_record():
    table = assigned("rerandomized")
    renamed = table.rename(columns={"pair": "couple", "arm": "given"})
    keywords = {"arm": "given", "block": "couple"}
    result = analyze(renamed, "y", 0, n_resamples=99, **keywords)
    assert result == analyze(table, "y", 0, n_resamples=99)
    assert result.design.startswith("recorded")
    assert_frame_equal(balance_table(renamed, **keywords), balance_table(table))


@pytest.mark.parametrize("block", [False, "site", ["pair", "site"]])
def test_blocks_that_contradict_the_record_are_refused(block):
    with pytest.raises(ValueError, match="record"):
        analyze(assigned("pairs"), "y", block=block)


def test_clusters_that_the_record_lacks_are_said_to_be_assumed():
    subjects = pd.DataFrame({"id": range(24), "y": np.arange(24.0) % 7})
    table = assign(subjects, None, 0, id="id")
    table["class"] = table["arm"] + (table["id"] % 3).astype(str)
    assert analyze(table, "y", 0).design.startswith("recorded")
    assert analyze(table, "y", 0, cluster="class").design.startswith("assumed")
