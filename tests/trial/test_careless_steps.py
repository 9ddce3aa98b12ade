"""Three real trials, handled carelessly. Each ends in the right answer or a stop.

A stop must name its cause, and its remedy must then give the right answer. The right
answer is that of SciPy, statsmodels or the untouched table.
"""

from functools import cache

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from causaldata import nsw_mixtape, social_insure, thornton_hiv
from scipy import stats

from pmbook import (
    analyze,
    assign,
    audit,
    balance_table,
    join_outcomes,
    read_subjects,
    save_assignment,
)

# Each trial's covariates, its other keywords of assign, and its column of groups.
DESIGNS = {
    "jobs": (["age", "educ"], {}, "pair"),
    "malawi": (None, {"within": "village"}, "block"),
    "farms": (["size"], {"cluster": "address"}, "pair"),
}
every_trial = pytest.mark.parametrize("name", DESIGNS)


@cache
def published(name):
    """A trial as it was run, with its own arms in the column treat."""
    if name == "jobs":
        table = nsw_mixtape.load_pandas().data.rename(columns={"re78": "y"})
    elif name == "malawi":
        names = {"got": "y", "any": "treat", "villnum": "village"}
        table = thornton_hiv.load_pandas().data.rename(columns=names)
        table = table.dropna(subset=["y", "treat", "village"])
    else:
        names = {"takeup_survey": "y", "default": "treat"}
        table = social_insure.load_pandas().data.rename(columns=names)
        table["size"] = table.groupby("address")["y"].transform("size")
    table = table.astype({"y": float}).reset_index(drop=True)
    return table.assign(id=table.index + 1)


def subjects(name):
    """Enough of a trial's subjects to assign afresh, with their results apart."""
    table = published(name).head(400)
    return table.drop(columns=["y", "treat"]), table[["id", "y"]]


def allocate(name, rows, seed=1):
    covariates, options, _ = DESIGNS[name]
    return assign(rows, covariates, seed, id="id", **options)


@cache
def untouched(name):
    rows, results = subjects(name)
    return join_outcomes(allocate(name, rows), results)


def run(table, **options):
    return analyze(table, "y", 0, n_resamples=99, **options)


def numbers(result):
    return result.estimate, result.standard_error, result.n_subjects


def codes(result):
    return {note.code for note in result.notes}


def with_clusters_named(name, table, **options):
    """The analysis, after the stop that a cluster trial with no record must draw."""
    if name == "farms":
        for function, columns in ((analyze, "y"), (balance_table, ["size"])):
            with pytest.raises(ValueError, match="cluster='address'"):
                function(table, columns, **options)
        options["cluster"] = "address"
    return run(table, **options)


def merged(table, how="inner"):
    results = pd.DataFrame({"id": table["id"].to_numpy(), "y": table["y"].to_numpy()})
    return table.drop(columns="y").merge(results[::-1], how=how)


def through_csv(table, folder):
    table.to_csv(folder / "trial.csv")
    return pd.read_csv(folder / "trial.csv")


def through_our_reader(table, folder):
    table.to_csv(folder / "trial.csv", index=False)
    return read_subjects(folder / "trial.csv")


def through_excel(table, folder):
    table.to_excel(folder / "trial.xlsx", index=False)
    return read_subjects(folder / "trial.xlsx")


def copied_sheet(table, folder):
    save_assignment(table, folder / "trial.xlsx")
    sheet = pd.read_excel(folder / "trial.xlsx", sheet_name="assignment")
    return through_excel(sheet, folder)


LOSE_THE_RECORD = {
    "inner merge": lambda table, _: merged(table),
    "left merge": lambda table, _: merged(table, "left"),
    "merge and shuffle": lambda table, _: merged(table).sample(frac=1, random_state=0),
    "merge and index": lambda table, _: merged(table).set_index("id").iloc[:, ::-1],
    "CSV": through_csv,
    "CSV and our reader": through_our_reader,
    "Excel": pytest.param(through_excel, marks=pytest.mark.slow),
    "copied sheet": pytest.param(copied_sheet, marks=pytest.mark.slow),
}


@every_trial
@pytest.mark.parametrize("step", LOSE_THE_RECORD.values(), ids=LOSE_THE_RECORD)
def test_a_lost_record_gives_the_same_answer_as_an_assumption(name, step, tmp_path):
    result = with_clusters_named(name, step(untouched(name), tmp_path))
    assert numbers(result) == pytest.approx(numbers(run(untouched(name))))
    assert result.design.startswith("assumed")


@pytest.mark.slow
@every_trial
def test_the_careful_way_from_file_to_report(name, tmp_path):
    rows, results = subjects(name)
    table = allocate(name, through_our_reader(rows, tmp_path))
    save_assignment(table, tmp_path / "trial.xlsx")
    table = join_outcomes(read_subjects(tmp_path / "trial.xlsx"), results)
    assert audit(table) and run(table).design.startswith("recorded")
    assert numbers(run(table)) == pytest.approx(numbers(run(untouched(name))))


def test_the_untouched_pairs_agree_with_a_paired_t_test():
    by_arm = untouched("jobs").pivot(index="pair", columns="arm", values="y")
    paired = stats.ttest_rel(by_arm["treatment"], by_arm["control"])
    assert run(untouched("jobs")).t_p_value == pytest.approx(paired.pvalue)


@pytest.mark.parametrize("name", ["jobs", "malawi"])
def test_a_published_trial_of_subjects_draws_no_stop(name, tmp_path):
    table = through_csv(published(name), tmp_path)
    fit = smf.ols("y ~ treat", table).fit(cov_type="HC2")
    result = run(table, arm="treat", block=False)
    assert numbers(result) == pytest.approx(
        (fit.params["treat"], fit.bse["treat"], len(table))
    )


def test_a_published_cluster_trial_is_recognized():
    table = published("farms")
    fit = smf.ols("y ~ treat", table).fit(
        cov_type="cluster", cov_kwds={"groups": pd.factorize(table["address"])[0]}
    )
    result = with_clusters_named("farms", table, arm="treat", block=False)
    assert result.estimate == pytest.approx(fit.params["treat"])
    # The two correct differently for the number of clusters.
    assert result.standard_error == pytest.approx(fit.bse["treat"], rel=0.02)
    # The same trial randomized a second treatment among households.
    assert run(table, arm="intensive", block=False).n_subjects == len(table)


@every_trial
@pytest.mark.parametrize("id", ["id", "farmer_id", "name"])
def test_results_that_repeat_in_a_merge_are_named(name, id):
    table = untouched(name).rename(columns={"id": id})
    if id == "name":
        table[id] = "person " + table[id].astype(str)
    results = pd.DataFrame({id: table[id].to_numpy(), "y": table["y"].to_numpy()})
    results = pd.concat([results, results[5:7].assign(y=0.5)])
    table = table.drop(columns="y").merge(results)
    options = {"cluster": "address"} if name == "farms" else {}
    with pytest.raises(ValueError, match=f"Column '{id}'"):
        run(table, **options)
    result = run(table.drop_duplicates(id), **options)
    assert numbers(result) == pytest.approx(numbers(run(untouched(name))))


@cache
def waves(name):
    """Two waves, each assigned alone. No cluster is in both."""
    rows, results = subjects(name)
    unit = pd.factorize(rows["address" if name == "farms" else "id"])[0]
    parts = [
        allocate(name, rows[unit % 2 == w].reset_index(drop=True), w) for w in (0, 1)
    ]
    return [join_outcomes(p, results[results["id"].isin(p["id"])]) for p in parts]


def with_stale_record(parts):
    table = pd.concat(parts, ignore_index=True)
    table.attrs = parts[0].attrs
    return table


STACK = {
    "concat": pd.concat,
    "keys": lambda parts: pd.concat(parts, keys=["a", "b"]),
    "sorted": lambda parts: pd.concat(parts).sort_values("id"),
    "shuffled": lambda parts: pd.concat(parts).sample(frac=1, random_state=0),
    "stale record": with_stale_record,
}


@every_trial
@pytest.mark.parametrize("stack", STACK.values(), ids=STACK)
def test_stacked_waves_are_stopped_and_the_remedy_works(name, stack):
    first, second = waves(name)
    group = DESIGNS[name][2]
    options = {"cluster": "address"} if name == "farms" else {}
    table = stack([first, second])
    with pytest.raises(ValueError, match=rf"block=\['wave', '{group}'\]"):
        run(table, **options)

    table.attrs.clear()
    table["wave"] = table["id"].isin(second["id"])
    renumbered = pd.concat([first, second.assign(**{group: second[group] + 1000})])
    expected = run(renumbered, block=group, **options)
    result = run(table, block=["wave", group], **options)
    assert numbers(result) == pytest.approx(numbers(expected))


@every_trial
def test_a_table_stacked_on_itself_keeps_its_record_and_is_stopped(name):
    with pytest.raises(ValueError, match="'id'"):
        run(pd.concat([untouched(name)] * 2, ignore_index=True))


@every_trial
def test_filtered_rows_are_reported_and_analysed_as_missing(name):
    table = untouched(name)
    is_kept = table["id"] % 7 > 0
    result = run(table[is_kept].iloc[::-1, ::-1])
    assert "missing_rows" in codes(result) and result.design.startswith("recorded")
    blanked = run(table.assign(y=table["y"].where(is_kept)))
    assert numbers(result) == pytest.approx(numbers(blanked))


@pytest.mark.parametrize(
    ("name", "old", "keyword"),
    [
        ("jobs", "arm", "arm"),
        ("jobs", "pair", "block"),
        ("malawi", "block", "block"),
        ("farms", "address", "cluster"),
    ],
)
def test_a_renamed_column_is_asked_for(name, old, keyword):
    table = untouched(name).rename(columns={old: "new"})
    with pytest.raises(ValueError, match=f"{keyword}="):
        run(table)
    result = run(table, **{keyword: "new"})
    assert numbers(result) == pytest.approx(numbers(run(untouched(name))))


def test_the_means_of_clusters_are_analysed_as_pairs():
    means = untouched("farms").groupby(["pair", "arm"])[["y"]].mean().reset_index()
    means.attrs = untouched("farms").attrs  # as recent versions of pandas do
    with pytest.raises(ValueError, match=r"'address'.*attrs\.clear"):
        run(means)
    means.attrs.clear()
    by_arm = means.pivot(index="pair", columns="arm", values="y")
    paired = stats.ttest_rel(by_arm["treatment"], by_arm["control"])
    result = run(means)
    assert result.estimate / result.standard_error == pytest.approx(paired.statistic)


def test_a_record_of_subjects_does_not_hide_arms_that_were_given_to_clusters():
    farms = published("farms")
    table = assign(farms, None, 1, id="id")
    table["arm"] = np.where(farms["treat"] == 1, "treatment", "control")
    with pytest.raises(ValueError, match=r"attrs\.clear.*cluster='address'"):
        run(table)
    table.attrs.clear()
    expected = run(farms, arm="treat", block=False, cluster="address")
    assert numbers(run(table, cluster="address")) == pytest.approx(numbers(expected))
