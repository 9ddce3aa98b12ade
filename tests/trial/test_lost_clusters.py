"""With no record, clusters are found in the table, and are not imagined."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from pmbook import analyze, assign


def run(table, **options):
    return analyze(table, "y", 0, n_resamples=19, **options)


def schools(count, size, name="school", paired=False, seed=0):
    """A trial of equal clusters, with its rows shuffled and its record gone."""
    rng = np.random.default_rng(seed)
    school = rng.permutation(np.repeat(np.arange(count), size))
    y = rng.normal(size=count)[school] + rng.normal(size=len(school))
    pupils = pd.DataFrame({name: school, "x": rng.normal(size=count)[school], "y": y})
    table = assign(pupils, ["x"] if paired else None, rng, cluster=name)
    table.attrs.clear()
    return table


@pytest.mark.parametrize("paired", [False, True])
@pytest.mark.parametrize("name", ["school", "v7"])
@pytest.mark.parametrize(("count", "size"), [(20, 2), (12, 3), (12, 20)])
def test_clusters_are_named_and_the_remedy_is_right(count, size, name, paired):
    table = schools(count, size, name, paired)
    with pytest.raises(ValueError, match=f"cluster='{name}'"):
        run(table)
    means = table.groupby(["arm", "pair" if paired else name])["y"].mean()
    if paired:
        expected = stats.ttest_rel(means["treatment"], means["control"])
    else:
        expected = stats.ttest_ind(
            means["treatment"], means["control"], equal_var=False
        )
    result = run(table, cluster=name)
    assert result.estimate / result.standard_error == pytest.approx(expected.statistic)
    assert result.design.startswith("assumed") and name in result.design


def test_the_threshold_is_one_chance_in_ten_thousand():
    # Each cluster of two agrees with chance 1/2, and 2^13 < 10,000 < 2^14.
    assert run(schools(12, 2)).n_subjects == 24
    with pytest.raises(ValueError, match="'school'"):
        run(schools(14, 2))


def test_an_exception_weakens_the_evidence():
    # Any one of fifteen couples might be the mixed one, and 15 / 2^14 is too likely.
    arm = [0, 1] + [0] * 14 + [1] * 14
    table = pd.DataFrame({"family": np.arange(30) // 2, "arm": arm, "y": range(30)})
    assert run(table, block=False).n_subjects == 30


def test_the_chance_of_agreeing_follows_the_shares_of_the_arms():
    # With nine in ten treated, twenty couples agree with chance 0.82^20, or 2%.
    couple = np.arange(40) // 2
    table = pd.DataFrame({"family": couple, "arm": 1 * (couple > 1), "y": range(40)})
    assert run(table, block=False).n_subjects == 40


@pytest.mark.parametrize("count", [2, 3])
def test_even_two_schools_are_found(count):
    with pytest.raises(ValueError, match="cluster='school'"):
        run(schools(count, 30))


def test_the_caller_can_overrule_the_evidence():
    table = schools(12, 5)
    by_arm = [table["y"][table["arm"] == arm] for arm in ("treatment", "control")]
    welch = stats.ttest_ind(*by_arm, equal_var=False)
    result = run(table, cluster=False)
    assert result.estimate / result.standard_error == pytest.approx(welch.statistic)


def test_a_column_named_cluster_is_used_only_if_it_follows_the_arms():
    table = schools(12, 5, "cluster")
    assert run(table) == run(table, cluster="cluster")
    table["cluster"] = np.arange(60) % 3
    assert run(table) == run(table, cluster=False)


@pytest.mark.parametrize("name", ["School ID", "schoolid", "study_site", "school_x"])
def test_a_pupil_in_the_wrong_arm_does_not_hide_a_named_cluster(name):
    table = schools(12, 10, name)
    table.loc[0, "arm"] = {"control": "treatment"}.get(table.loc[0, "arm"], "control")
    with pytest.raises(ValueError, match=name):
        run(table)


def test_clusters_are_found_in_the_index_and_despite_gaps():
    table = schools(12, 5)
    with pytest.raises(ValueError, match="cluster='school'"):
        run(table.set_index("school"))
    with pytest.raises(ValueError, match="cluster='school'"):
        run(table.assign(school=table["school"].where(table.index > 5)))


def test_clusters_may_be_numbered_arm_by_arm_or_afresh_in_each_pair():
    number = np.arange(60) // 5
    table = pd.DataFrame({"v7": number, "arm": number // 6, "y": np.arange(60) % 7})
    for rows in (table.sample(frac=1, random_state=0), table.assign(v7=10 * number)):
        with pytest.raises(ValueError, match="cluster='v7'"):
            run(rows, block=False)
    table = table.assign(pair=number // 2, arm=number % 2)
    with pytest.raises(ValueError, match="cluster='v7'"):
        run(table.assign(v7=(number + number // 4) % 2))


def test_the_column_that_was_randomized_is_the_one_suggested():
    table = schools(12, 10)
    table.insert(0, "class", 2 * table["school"] + table.index % 2)
    with pytest.raises(ValueError, match="cluster='school'"):
        run(table)
    # Two schools of one arm have the same size.
    one, other = table["school"][table["arm"] == "control"].unique()[:2]
    table.insert(0, "school_size", 100 + table["school"].replace(one, other))
    with pytest.raises(ValueError, match="cluster='v7'"):
        run(table.drop(columns="class").rename(columns={"school": "v7"}))


def patients(count, seed, **options):
    """An individually randomized trial, with columns that could pass for clusters."""
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(
        {"site": rng.choice(list("ABCD"), count), "sex": rng.choice(["f", "m"], count)}
    )
    table = assign(table, None, rng, **options)
    table.attrs.clear()
    treated = (table["arm"] == "treatment").to_numpy()
    return table.assign(
        y=rng.normal(size=count),
        study_id="trial 7",
        patient_id=table.groupby("site").cumcount(),
        household=rng.integers(count, size=count),
        enrolled=rng.choice(pd.date_range("2020", periods=900), count).astype(str),
        dose=treated * rng.choice([10, 20, 40], count),
        drug_class=np.where(treated, "statin", "none"),
        therapist=np.where(treated, rng.choice(list("abcd"), count), None),
        class_attended=treated * rng.integers(1, 4, count),
        hospital_days=rng.poisson(8 - 6 * treated),
        antibody=rng.normal(10 + 30 * treated, 3).round(),
        level=(2 * rng.integers(4, size=count) + treated) / 4,
        side_effect=np.where(rng.random(count) < 0.5 * treated, "rash", "none"),
        visits=[[1, 2]] * count,
    )


@pytest.mark.parametrize("within", [None, "site", ["site", "sex"]])
@pytest.mark.parametrize("count", [40, 200])
@pytest.mark.parametrize("seed", range(3))
def test_a_trial_of_subjects_draws_no_stop(seed, count, within):
    table = patients(count, seed, within=within)
    expected = run(table[["block", "arm", "y"]])
    for rows in (table, table.sort_values("arm"), table.sort_values(["block", "arm"])):
        assert run(rows).estimate == pytest.approx(expected.estimate)


def test_masked_kits_that_serve_every_site_are_not_clusters():
    table = patients(200, 0, within="site")
    table["kit"] = table["arm"].str[0] + (table.index % 2).astype(str)
    assert run(table).n_subjects == 200


def test_one_repeated_subject_is_named_even_if_the_results_differ():
    table = patients(40, 0).assign(patient_id=range(100, 140))
    table = pd.concat([table, table[7:8].assign(antibody=0)], ignore_index=True)
    with pytest.raises(ValueError, match=r"'patient_id'.*107"):
        run(table)
    assert run(table.drop(columns="patient_id")).n_subjects == 41


def test_namesakes_and_pupils_numbered_within_schools_are_not_copies():
    table = patients(40, 0).sort_values("arm")
    assert run(table.assign(name=["Jo", "Jo", *map(str, range(38))])).n_subjects == 40
    table = schools(12, 5, paired=False)
    table["id"] = table.groupby(["arm", "school"]).cumcount()
    table["id"] += 100 * (table["arm"] == "control")
    assert run(table, cluster="school").n_subjects == 60
