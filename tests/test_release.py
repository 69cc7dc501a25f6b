"""Whatever worked with the released commit, d2cab47, still works. Adding is allowed; removing or renaming is not."""

import json

import pytest
from release import survey

import fadeq

RELEASED = json.loads((survey.HERE / "surface.json").read_text("utf-8"))


def given(figures):
    return [-1 if figure is None else float(figure) for figure in figures]


@pytest.fixture
def users_folder(tmp_path, monkeypatch):
    survey.lay_out(tmp_path)
    monkeypatch.chdir(tmp_path)


def test_the_public_names_and_their_attributes_remain():
    assert set(RELEASED["names"]) <= set(fadeq.__all__)
    today = survey.attributes()
    for name, attributes in RELEASED["attributes"].items():
        assert set(attributes) <= set(today[name]), name


@pytest.mark.parametrize(("name", "released"), RELEASED["signatures"].items())
def test_every_released_call_still_binds(name, released):
    today = survey.signatures()[name]
    positional = [parameter for parameter, kind, _ in released if kind != "KEYWORD_ONLY"]
    assert [parameter for parameter, kind, _ in today if kind != "KEYWORD_ONLY"][: len(positional)] == positional
    defaults = {parameter: default for parameter, _, default in today}
    for parameter, _, default in released:
        now = defaults.pop(parameter)
        assert default in (None, now), parameter
    assert None not in defaults.values(), "a new parameter needs a default"


def test_every_flag_remains_and_none_has_become_required():
    today = survey.flags()
    for command, flags in RELEASED["flags"].items():
        assert set(flags) <= set(today[command]), command
        assert all(flags.get(flag) for flag, required in today[command].items() if required), command


def test_exit_statuses_and_json_keys_remain(users_folder):
    today = survey.command_results()
    assert {result["status"] for result in today.values()} == {0, 1, 2}
    for line, released in RELEASED["commands"].items():
        assert today[line]["status"] == released["status"], line
        assert set(released["keys"]) <= set(today[line]["keys"]), line


def test_the_theory_gives_the_released_values_for_the_examples(users_folder):
    today = survey.theory()
    for point, figures in RELEASED["theory"].items():
        assert given(today[point][: len(figures)]) == pytest.approx(given(figures), rel=1e-8, abs=0), point


@pytest.mark.parametrize(("name", "released"), [item for item in RELEASED["counts"].items() if item[0] != "splitting"])
def test_a_seed_gives_the_released_counts(name, released, users_folder):
    """If this fails because the random streams changed on purpose, raise ENGINE and survey the counts again.

    The case "splitting" is left out: RARE_ENGINE takes it by importance sampling.
    """
    today = survey.seeded_counts(name)
    assert given(today[key] for key in released) == pytest.approx(given(released.values()), rel=1e-12, abs=0)
