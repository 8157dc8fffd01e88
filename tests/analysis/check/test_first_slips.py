"""What the commands say to a newcomer's slips."""

from types import SimpleNamespace

import pytest
from support import write_case

from fem_oven.analysis import studies
from fem_oven.cli import main


@pytest.fixture(autouse=True)
def beside_a_case(tmp_path, monkeypatch):
    write_case(tmp_path)
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("run bar.msh", "not a case; `fem-oven init bar.msh` writes"),
        ("check bar.msh", "not a case; `fem-oven init bar.msh` writes"),
        ("init bar.msh --unit kg --out new.toml", "error: bar.msh: --unit: 'kg'"),
        ("run bar.toml --set heat.main.power=20 W", '"heat.main.power=20 W"'),
        ("study fibre --set study.limit=150 degC", '"study.limit=150 degC"'),
        ("study oven", "oven-screening, oven-stress"),
        ("reduce bar.toml --range heat.main.power", 'as in "heat.main.power=0,9 kW"'),
        ("reduce bar.toml --range heat.main.power=0..5", "must cover the case's own 10"),
    ],
)
def test_bad_input_names_its_remedy(line, words, capsys):
    assert main(line.split()) == 2
    assert words in capsys.readouterr().err


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("render out --time 20 min", "min; quote a value"),
        ("run --set time.end=5 bar.toml", "give CASE before the options"),
        ("run bar.toml --fast", "unrecognized arguments: --fast\n"),
    ],
)
def test_a_bad_command_line_names_its_remedy(line, words, capsys):
    with pytest.raises(SystemExit, match="2"):
        main(line.split())
    assert words in capsys.readouterr().err


def test_a_case_may_be_named_like_a_mesh(tmp_path):
    (tmp_path / "bar.toml").rename(tmp_path / "bar.inp")
    assert main(["run", "bar.inp", "--no-report"]) == 0


def test_the_warnings_of_a_study_reach_the_terminal(monkeypatch, capsys):
    study = SimpleNamespace(
        FILES=[], run=lambda report: report.warning("A finer mesh moves it by 5%.")
    )
    monkeypatch.setattr(studies, "study_module", lambda name: study)
    assert main(["study", "fibre"]) == 0
    assert capsys.readouterr().err == "warning: A finer mesh moves it by 5%.\n"
