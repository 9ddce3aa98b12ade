"""Each lab as done by a student who is right, one who slips, and one who is idle."""

import re
import shutil

import pytest

import pmbook as pm
from tests.course.running import code, inside, run, run_all, tasks
from tools.course.sources import find, for_instructor, for_students, role

LABS = find("labs")
(TRIAL,) = (lab for lab in LABS if lab.path.stem == "trial")


@pytest.fixture(params=LABS, ids=lambda lab: lab.path.stem)
def lab(request, tmp_path):
    """A lab, in a folder that holds only the files that students get."""
    for file in request.param.files:
        shutil.copy(file, tmp_path)
    with inside(tmp_path):
        yield request.param


def text(lab, wanted):
    cells = [cell for cell in lab.cells if cell.cell_type == "markdown"]
    return "\n".join(cell.source for cell in cells if role(cell) == wanted)


def test_no_two_labs_share_a_number_or_the_name_of_a_file():
    assert LABS and [lab.number for lab in LABS] == list(range(1, len(LABS) + 1))
    names = [file.name for lab in LABS for file in lab.files]
    assert len(set(names)) == len(names), "The first cell fetches a file by its name."


@pytest.mark.slow
def test_the_model_answers_pass_every_check(lab):
    replies = run_all(for_instructor(lab).cells, {})
    assert replies
    for reply in replies:
        assert "✓" in reply and not re.search("[✗…]", reply), reply


def test_a_blank_lab_runs_to_its_end_and_passes_no_check(lab):
    for reply in run_all(for_students(lab).cells, {}):
        assert reply == "… Not answered yet.\n"


def slips_handed_on(cell, slips):
    """The slips that define a function which this given cell passes to the kit."""
    # This figure is meant to show what a wrong test does.
    if role(cell) or "show_p_values" in cell.source:
        return []
    passed = " ".join(re.findall(r"kit\.\w+\((.*)\)", cell.source))
    words = set(re.findall(r"\w+", passed))
    return [s for s in slips if words & set(re.findall(r"^def (\w+)", s.source, re.M))]


@pytest.mark.slow
def test_each_slip_draws_a_hint_of_its_own_and_nothing_is_built_on_it(lab):
    opening, parts = tasks(lab.cells)
    names, first_slips = {}, []
    run_all(opening, names)
    for task in parts:
        checks = [cell for cell in task.rest if role(cell) == "check"]
        assert bool(task.slips) == bool(checks), task.starter.source
        # What a student runs after their answer, up to its check.
        stop = task.rest.index(checks[0]) + 1 if checks else 0
        given = [cell for cell in task.rest[:stop] if role(cell) != "solution"]
        hints = []
        for slip in task.slips:
            assert re.match(r"# \w.*\.\n", slip.source), "Name the mistake first."
            (hint,) = run_all([slip, *given], names)
            print(slip.source.partition("\n")[0], hint, sep="\n")
            assert hint.startswith("✗") and "Your function stopped" not in hint, hint
            hints.append(hint)
        assert len(set(hints)) == len(hints)
        first_slips += task.slips[:1]
        for cell in task.rest:
            for slip in slips_handed_on(cell, first_slips):
                mistaken = names.copy()
                run(slip, mistaken)
                assert run(cell, mistaken).startswith("✗"), cell.source
            run(cell, names)


@pytest.mark.parametrize("lab", [TRIAL], ids=["trial"], indirect=True)
def test_the_truth_waits_for_a_sound_result_and_a_second_trial_is_noticed(lab, capsys):
    names = {}
    run_all(for_instructor(lab).cells, names)
    kit, plan, table = names["kit"], names["plan"], names["table"]
    with_zeros = pm.analyze(
        pm.join_outcomes(table, names["readings"]), "methane", rng=0
    )
    kit.reveal(plan, table, with_zeros, True)
    assert "true effect" not in capsys.readouterr().out
    kit.reveal(plan, table, names["result"], True)
    assert "true effect" in capsys.readouterr().out

    kit.run_trial(plan, table)
    assert "changed your plan" not in capsys.readouterr().out
    other = plan | {"covariates": ["age"]}
    again = pm.assign(names["herd"], ["age"], rng=kit.seed_for(other), id="tag")
    kit.run_trial(other, again)
    assert "changed your plan" in capsys.readouterr().out


def test_a_lab_has_its_parts_and_its_notes(lab):
    assert "**Read first:**" in lab.cells[0].source, "test_plan reads that paragraph."
    minutes = re.findall(r"^## .*\((\d+) minutes\)$", text(lab, ""), re.M)
    assert sum(map(int, minutes)) == 75
    assert text(lab, "notes")
    # Every question, in code or in words, has a model answer of the same type.
    private = [cell for cell in lab.cells if role(cell) in ("starter", "solution")]
    for cell, following in zip(private, [*private[1:], None], strict=True):
        if role(cell) == "starter":
            assert following and role(following) == "solution", cell.source
            assert following.cell_type == cell.cell_type, cell.source
    assert not any(cell.outputs for cell in code(lab.cells))
