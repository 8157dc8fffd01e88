"""No command replaces or deletes a file that it did not write."""

import json
import os
import shutil
import tarfile
from pathlib import Path

import pytest

import fem_oven
from fem_oven.analysis.studies import study_module
from fem_oven.cli import main
from fem_oven.ownership import RECORD, Record, workshop, writing
from fem_oven.paths import built_in_studies
from fem_oven.results.folder import RUN_FILES, record_in

SAMPLES = Path(__file__).with_name("samples")
ELASTIC = {"youngs_modulus": 2e11, "poissons_ratio": 0.3, "expansion": 1e-5}
VARY = "materials.steel.conductivity=30,40"
RUN = ["run", "case.toml", "--no-report"]
# Each command, and some of the files that it writes.
COMMANDS = {
    "run": (RUN, "summary.json report.html probes.csv case.toml cutaway.png inputs/bar.inp"),
    "sweep": (["sweep", "case.toml", "--vary", VARY, "--workers", "0"], "sweep.csv inputs/bar.inp"),
    "calibrate": (
        ["calibrate", "case.toml", "plan.toml", "--workers", "0"],
        "calibrated.toml residuals.csv inputs/bar.inp logs-1.png",
    ),
    "design": (["design", "case.toml"], "schedule.csv design.png case.toml"),
    "check": (["check", "case.toml"], "groups.png summary.json"),
    "converge": (["converge", "verification/nafems_t4"], "levels.csv cost.png"),
    "reduce": (["reduce", "case.toml"], "model.npz model.fmu check.png"),
    "stress": (
        ["stress", "run", "--set", *(f"materials.steel.{k}={v}" for k, v in ELASTIC.items())],
        "stress.vtu probes.csv",
    ),
    "viewfactors": (["viewfactors", "inverse_box"], "view_factors.csv"),
    "study": (["study", "oven-realtime"], "cycles.csv reduced/model.npz"),
    "benchmark": (["benchmark"], "scaling.csv runs"),
    "export": (["export", "case.toml", "--to", "calculix"], "case.inp"),
    "init": (["init", "bar.inp"], "bar.toml"),
}


@pytest.fixture(autouse=True)
def project(tmp_path, monkeypatch):
    """A case, and the folders that the first release's commands wrote for it."""
    with tarfile.open(SAMPLES / "format-1-commands.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    monkeypatch.chdir(tmp_path)


def snapshot():
    return {p: (p.is_symlink(), p.is_file() and p.read_bytes()) for p in Path().rglob("*")}


def put(path, text="time_s,mine\n0,1.50\n"):
    (path := Path(path)).parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    return path


def assert_refused(*words):
    before = snapshot()
    assert main(list(words)) == 2
    assert snapshot() == before


@pytest.mark.parametrize("command", COMMANDS)
def test_a_strangers_file_is_refused_under_every_flag(command, capsys):
    words, names = COMMANDS[command]
    for number, name in enumerate(names.split()):
        put(f"{number}/{name}")
        for flag in ["--overwrite", *["--resume"] * (command in ("run", "sweep"))]:
            assert_refused(*words, "--out", str(number), flag)
            assert "this would replace" in capsys.readouterr().err


@pytest.mark.parametrize("flag", ["--overwrite", "--resume"])
def test_a_summary_that_is_not_ours_opens_no_door(flag):
    put("mine/summary.json", '{"format": 1, "status": "complete"}')
    put("mine/inputs/log.csv")
    assert_refused(*RUN, "--out", "mine", flag)
    assert_refused(*RUN, "--out", ".", flag)


def test_another_commands_results_are_refused():
    assert main([*RUN, "--out", "new"]) == 0
    for command in ("run", "sweep", "calibrate", "design", "check", "reduce"):
        for out in {"run", "new", "sweep", "calibrate", "design", "check"} - {command}:
            if (command, out) != ("run", "new"):
                assert_refused(*COMMANDS[command][0], "--out", out, "--overwrite")
    assert_refused(*RUN, "--out", "sweep", "--resume")
    assert_refused(*COMMANDS["sweep"][0], "--out", "new", "--resume")


@pytest.mark.parametrize("command", ["run", "sweep", "calibrate", "design"])
def test_overwriting_keeps_what_the_user_added(command):
    """The first turn meets a folder with no record, and the second one with."""
    added = [f"{command}/{n}" for n in ("log.csv", ".lock", "inputs/log.csv", "control.csv")]
    added = [put(path, "mine") for path in (*added, f"{command}/runs/{'0' * 20}.json")]
    for _ in range(2):
        mesh = put("bar.inp", Path("bar.inp").read_text() + "** changed\n")
        assert main([*COMMANDS[command][0], "--out", command, "--overwrite"]) in (0, 1)
        assert Path(command, "inputs/bar.inp").read_text() == mesh.read_text()
        assert [path.read_text() for path in added] == ["mine"] * len(added)
    assert not Path("run/temperature-slice.png").exists() or command != "run"


def test_every_file_of_a_format_1_run_is_known():
    record, files = record_in(Path("run")), filter(Path.is_file, Path("run").rglob("*"))
    assert all(record.owns(path.relative_to("run").as_posix()) for path in files)


def test_a_format_1_sweep_resumes():
    words = ["sweep", "case.toml", "--vary", f"{VARY},50", "--workers", "0"]
    assert main([*words, "--out", "sweep", "--resume"]) == 0
    assert json.loads(Path("sweep/summary.json").read_text())["resumed"] == 2
    assert len(list(Path("sweep/runs").iterdir())) == 3


def stop_early(phase, share):
    if phase == "solve" and (share or 0) > 0.5:
        raise KeyboardInterrupt


@pytest.mark.parametrize("out", ["run", "new"])
def test_a_file_that_was_edited_is_the_users(out):
    assert main([*RUN, "--out", "new"]) == 0
    names = ["summary.json", "case.toml", "probes.csv", "energy.csv", "inputs/bar.inp"]
    names += ["report.html", "cutaway.png"] if out == "run" else ["fields.vtkhdf"]
    for path in (Path(out, name) for name in names):
        ours = path.rename("aside")
        path.write_bytes(ours.read_bytes() + b"# my note\n")
        later = ours.stat().st_mtime + 3600
        os.utime(path, (later, later))
        assert_refused(*RUN, "--out", out, "--overwrite")
        ours.replace(path)
    assert main([*RUN, "--out", out, "--overwrite"]) == 0


def test_links_are_neither_followed_nor_replaced():
    assert main([*RUN, "--out", "new"]) == 0
    for name in ("inputs", "probes.csv", RECORD):
        moved = Path("new", name).rename(f"moved-{name}")
        Path("new", name).symlink_to(moved.absolute())
        assert_refused(*RUN, "--out", "new", "--overwrite")
        Path("new", name).unlink()
        moved.rename(Path("new", name))
    Path("new/report.html").symlink_to("nowhere")
    assert_refused(*RUN, "--out", "new", "--overwrite")


def test_a_record_cannot_lead_out_of_its_folder():
    assert main([*RUN, "--out", "new"]) == 0
    (entry,) = Record(Path("new"), "run").entries["inputs/bar.inp"]
    Path("new/runs").symlink_to(Path.cwd())
    names = ["../bar.inp", "inputs/../../bar.inp", "runs/bar.inp", str(Path("bar.inp").absolute())]
    with Path("new", RECORD).open("a") as stream:
        stream.writelines(f"\n{json.dumps(entry | {'name': name})}" for name in [*names, 3])
        stream.write('\n[]\n{"name": "cut sh')
    assert main([*RUN, "--out", "new", "--overwrite"]) == 0
    assert Path("bar.inp").exists()


@pytest.mark.parametrize("out", ["run", "stopped"])
def test_the_record_is_right_wherever_a_kill_falls(out, monkeypatch):
    """A copy of the folder is taken around each rename and deletion, as a kill would leave it."""
    case, states = fem_oven.load_case("case.toml"), []
    with pytest.raises(KeyboardInterrupt):
        fem_oven.solve(case, "stopped", progress=stop_early)

    def watched(action):
        def act(*arguments, **options):
            states.append(shutil.copytree(out, f"state-{len(states)}"))
            action(*arguments, **options)

        return act

    with monkeypatch.context() as patch:
        for name in ("replace", "unlink"):
            patch.setattr(Path, name, watched(getattr(Path, name)))
        whole = fem_oven.solve(case, out, overwrite=out == "run", resume=out != "run")
    assert len(states) > 10
    for state in states:
        record_in(Path(state)).vet([*RUN_FILES, "inputs/bar.inp"])
    for state in states[::3]:
        resumed = fem_oven.solve(case, state, resume=True)
        assert resumed.probes["M"] == pytest.approx(whole.probes["M"], abs=0.1)


def test_a_killed_run_of_format_1_resumes_unless_its_table_was_edited():
    with pytest.raises(KeyboardInterrupt):
        fem_oven.solve(fem_oven.load_case("case.toml"), "old", progress=stop_early)
    Path("old", RECORD).unlink()
    put("old/summary.json", '{"format": 1, "status": "unfinished"}')
    table = Path("old/probes.csv").read_text()
    put("old/probes.csv", table + "55,48\n")
    assert_refused(*RUN, "--out", "old", "--resume")
    put("old/probes.csv", table[:-7])
    assert main([*RUN, "--out", "old", "--resume"]) == 0
    assert fem_oven.load_result("old").times[-1] == 100


def test_pictures_and_reports_replace_only_their_own():
    for name in ("photo.png", "film.gif", "run/report.html"):
        put(name)
    assert_refused("render", "run")
    assert_refused("render", "run", "--out", "photo.png", "--overwrite")
    assert_refused("render", "run", "--out", "sweep/effects.png", "--overwrite")
    before = snapshot()
    for call in (
        lambda: fem_oven.render_picture("run", "photo.png"),
        lambda: fem_oven.animate("run", "film.gif"),
        lambda: fem_oven.write_report("run"),
        lambda: fem_oven.load_result("run").save("sweep", overwrite=True),
        lambda: fem_oven.Report("", Path("sweep"), print).csv("sweep.csv", {"a": [1]}),
    ):
        with pytest.raises(fem_oven.InputError, match="would replace"):
            call()
    assert snapshot() == before


@pytest.mark.parametrize(("command", "name"), [("init", "bar.toml"), ("export", "case.inp")])
def test_a_single_file_is_replaced_until_it_is_edited(command, name):
    words = [*COMMANDS[command][0], "--out", name, "--overwrite"]
    assert main(words) == main(words) == 0
    put(name, Path(name).read_text() + "\n")
    assert_refused(*words)


def test_another_program_cannot_write_over_a_file():
    mine = put("out/spooles.out", "mine")
    with workshop(Path("out")) as scratch:
        put(scratch / "spooles.out")
        put(scratch / "a.log", "its log")
    assert (mine.read_text(), Path("out/a.log").read_text()) == ("mine", "its log")


def test_a_file_that_appears_during_the_work_is_kept():
    with pytest.raises(fem_oven.InputError), writing(Path("late.csv")) as scratch:
        put(scratch)
        put("late.csv", "mine")
    assert Path("late.csv").read_text() == "mine"


def test_every_study_lists_its_files():
    for path in built_in_studies().values():
        assert study_module(f"{path.parent.name}.{path.stem}").FILES
