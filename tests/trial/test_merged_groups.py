"""Waves that were assigned apart and then stacked must not share their groups."""

import numpy as np
import pandas as pd
import pytest

from pmbook import analyze, assign, read_subjects
from tests.trial.trials import TWO_TO_ONE, people

DESIGNS = {
    "pairs": (["kg"], {}),
    "triples": (["kg"], {"arms": TWO_TO_ONE}),
    "strata": (None, {"within": ["site", "sex"]}),
    "complete": (None, {}),
}


def run(table, **options):
    return analyze(table, "y", 0, n_resamples=19, **options)


def wave(design, count, seed):
    covariates, options = DESIGNS[design]
    subjects = people(count, seed).assign(id=1000 * seed + np.arange(count))
    y = np.random.default_rng(seed).normal(seed, size=count)
    return assign(subjects, covariates, seed, **options).assign(y=y)


def stacked(design, counts=(60, 48), **options):
    parts = [wave(design, count, seed) for seed, count in enumerate(counts)]
    return pd.concat(parts, **options)


def shuffled(table, share=1):
    return table.sample(frac=share, random_state=0)


def stops(table, wave="wave", **options):
    group = "pair" if "pair" in table else "block"
    with pytest.raises(ValueError, match=rf"block=\['{wave}', '{group}'\]"):
        run(table, **options)


@pytest.mark.parametrize("design", DESIGNS)
def test_the_remedy_gives_the_weighted_mean_of_the_true_groups(design):
    table = stacked(design, ignore_index=True)
    table["wave"] = table["id"] // 1000
    stops(shuffled(table, 0.9))
    groups = ["wave", "pair" if design == "pairs" else "block"]
    means = table.pivot_table("y", groups, "arm")
    effects = means["treatment"] - means["control"]
    expected = np.average(effects, weights=table.groupby(groups).size())
    result = run(table, block=groups)
    assert result.estimate == pytest.approx(expected)
    assert result.n_groups == len(means) and result.design.startswith("assumed")


@pytest.mark.parametrize("design", DESIGNS)
def test_a_repeating_index_shows_waves_in_any_order_and_in_a_file(design, tmp_path):
    table = stacked(design)
    stops(shuffled(table))
    stops(shuffled(table).reset_index())
    shuffled(table).to_csv(tmp_path / "trial.csv")
    stops(pd.read_csv(tmp_path / "trial.csv"))
    stops(read_subjects(tmp_path / "trial.csv"))
    stops(shuffled(stacked(design, keys=["spring", "autumn"])))


@pytest.mark.parametrize("counts", [(60, 48), (48, 48), (48, 90, 60)])
@pytest.mark.parametrize("design", ["pairs", "triples", "strata"])
def test_waves_that_stand_in_order_are_found_with_no_index(design, counts):
    table = stacked(design, counts, ignore_index=True)
    stops(table)
    stops(table[table.index % 11 != 5].reset_index(drop=True))


@pytest.mark.parametrize("design", ["triples", "strata"])
def test_a_cohort_puts_shuffled_waves_back_in_order(design):
    table = shuffled(stacked(design, ignore_index=True))
    stops(table.assign(cohort=table["id"] // 1000), "cohort")


def test_the_caller_can_vouch_for_the_blocks():
    table = stacked("complete")
    with pytest.raises(ValueError, match="block='block'"):
        run(table)
    means = table.groupby("arm")["y"].mean()
    expected = means["treatment"] - means["control"]
    assert run(table, block="block").estimate == pytest.approx(expected)


def test_the_remedy_names_the_column_as_the_table_spells_it():
    with pytest.raises(ValueError, match=r"block=\['wave', 'Pair'\]"):
        run(stacked("pairs").rename(columns={"pair": "Pair"}))


@pytest.mark.parametrize("design", DESIGNS)
def test_the_record_of_one_wave_does_not_pass_for_both(design):
    table = stacked(design, ignore_index=True)
    if design in ("pairs", "triples"):  # No more rows are left than the record lists.
        table = table[table.iloc[:, -3] <= 8]
    table.attrs = wave(design, 60, 0).attrs
    with pytest.raises(ValueError, match=r"attrs\.clear"):
        run(table)


@pytest.mark.parametrize("design", DESIGNS)
def test_one_subject_in_the_wrong_arm_draws_only_a_note(design):
    table = wave(design, 60, 0)
    table.loc[(table["arm"] == "control").idxmax(), "arm"] = "treatment"
    assert "record_mismatch" in [note.code for note in run(table).notes]


def permuted_blocks(count, size, seed):
    """One trial from a list for each of eight sites, with columns that follow time."""
    rng = np.random.default_rng(seed)
    table = pd.DataFrame({"site": rng.integers(8, size=count), "arm": 0})
    for rows in table.groupby("site").groups.values():
        arms = rng.permuted(np.tile([0, 1], (count, size // 2)), axis=1).ravel()
        table.loc[rows, "arm"] = arms[: len(rows)]
    return table.assign(
        block=pd.factorize(table["site"])[0] + 1,
        year=2020 + 3 * table.index // count,
        cohort=4 * table.index // count,
        index=rng.integers(30, size=count),
        batch=table.index // 12,
        employed_wave_2=rng.integers(2, size=count),
        y=rng.normal(size=count),
    )


@pytest.mark.parametrize("size", [2, 4])
@pytest.mark.parametrize("count", [60, 240])
@pytest.mark.parametrize("seed", range(4))
def test_one_trial_in_permuted_blocks_draws_no_stop(seed, count, size):
    table = permuted_blocks(count, size, seed)
    expected = run(table, block="block").estimate
    orders = [
        table,
        table.sort_values("arm"),
        table.sort_values("block"),
        shuffled(table),
    ]
    for name in ("arm", "site"):  # a file for each arm, or for each site
        parts = [part.reset_index(drop=True) for _, part in table.groupby(name)]
        orders.append(pd.concat(parts))
    for rows in orders:
        assert run(rows).estimate == pytest.approx(expected)


def test_the_rows_of_one_cluster_may_share_an_index():
    wards = pd.DataFrame({"ward": range(8), "block": 1, "arm": [0, 1] * 4})
    table = wards.loc[wards.index.repeat(3)].assign(y=np.arange(24) % 5)
    assert run(table, cluster="ward").n_subjects == 24


def test_a_site_that_enrolled_in_two_years_draws_no_stop():
    row = np.arange(96)
    table = pd.DataFrame({"block": row % 4 + 1, "arm": row // 4 % 2, "y": row % 7})
    table["year"] = 2020 + table["block"] + ((table["block"] == 2) & (row > 48))
    assert run(table).n_groups == 4


def test_waves_with_blocks_of_their_own_draw_no_stop():
    # One block straddles the two waves.
    row = np.arange(80)
    table = pd.DataFrame({"block": row // 4 + 1, "arm": row % 2, "y": row % 7})
    assert run(table.assign(wave=row >= 42)).n_groups == 20


def test_a_wave_of_triples_after_one_of_pairs_is_not_left_out_as_unpaired():
    rng = np.random.default_rng(0)
    waves = []
    for wave, arms in enumerate([None, {"treatment": 2, "control": 1}]):
        subjects = pd.DataFrame({"x": rng.normal(size=24), "wave": wave})
        options = {"arms": arms} if arms else {}
        waves.append(assign(subjects, ["x"], rng, **options))
    table = pd.concat(waves, ignore_index=True).assign(y=rng.normal(size=48))
    with pytest.raises(ValueError, match="'pair' and others a 'block'"):
        analyze(table, "y", 0)

    table["block"] = table["block"].fillna(table["pair"])
    result = analyze(table, "y", 0, block=["wave", "block"])
    means = table.pivot_table("y", ["wave", "block"], "arm")
    by_wave = (means["treatment"] - means["control"]).groupby("wave").mean()
    assert (result.n_subjects, result.n_groups) == (48, 12 + 8)
    assert result.estimate == pytest.approx(by_wave.mean())
