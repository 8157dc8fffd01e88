"""A box with edges of 10 in the file's own unit, under each way of declaring that unit."""

import re
import subprocess
import sys

import numpy as np
import pytest

import fem_oven
from fem_oven.mesh.cad_units import declared_units

pytest.importorskip("gmsh")

BOXES = """
import gmsh
gmsh.initialize(readConfigFiles=False)
for x, names in ((0, ["one.step", "one.igs"]), (20, ["two.step"])):
    gmsh.model.occ.addBox(x, 0, 0, 10, 10, 10)
    gmsh.model.occ.synchronize()
    for name in names:
        gmsh.write(name)
"""
MILLIMETRE = "( LENGTH_UNIT() NAMED_UNIT(*) SI_UNIT(.MILLI.,.METRE.) )"
SPARE = f"""#9001 = ( CONVERSION_BASED_UNIT('inch',#9002) LENGTH_UNIT() NAMED_UNIT(*) );
#9002 = LENGTH_MEASURE_WITH_UNIT(LENGTH_MEASURE(25.4),#9003);
#9003 = {MILLIMETRE};
/* #9003 = ( LENGTH_UNIT() NAMED_UNIT(*) SI_UNIT($,.METRE.) ); */
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cad")
    subprocess.run([sys.executable, "-c", BOXES], cwd=folder, check=True, capture_output=True)
    return folder


def based(name, factor, on):
    return (
        f"(CONVERSION_BASED_UNIT('{name}',#9010)LENGTH_UNIT()NAMED_UNIT(*));\n"
        f"#9010=LENGTH_MEASURE_WITH_UNIT(\nLENGTH_MEASURE({factor}),#{on})"
    )


def step(folder, unit, source="one.step"):
    """With that unit in the last context, and an inch that nothing need use."""
    text = unit.join((folder / source).read_text().rsplit(MILLIMETRE, 1))
    (folder / "a.step").write_text(text.replace("DATA;\n", f"DATA;\n{SPARE}"))
    return folder / "a.step"


def iges(folder, units, padding=0):
    lines = (folder / "one.igs").read_text().splitlines()
    name = "x" * padding + ",2,2HMM,;"
    text = f"1H,,1H;,{len(name)}H{name},1Ha,1Hb,1Hc,32,308,15,308,15,,{units},1,0.01,"
    text += "15H20240101.120000,1E-07,10.,,,11,0;"
    rows = [f"{row:72}G{k:07d}" for k, row in enumerate(re.findall(".{1,72}", text), 1)]
    rest = [line for line in lines[1:] if line[72] != "G"]
    (folder / "a.igs").write_text("\n".join([lines[0], *rows, *rest, ""]))
    return folder / "a.igs"


def extent(path, unit):
    case = fem_oven.load_case({"mesh": {"file": path, "unit": unit, "size": "10 m"}, "bodies": {}})
    return np.ptp(fem_oven.load_mesh(case).points, axis=0)


def test_a_step_unit_is_that_of_the_geometry(folder, caplog):
    assert extent(step(folder, MILLIMETRE), "mm") == pytest.approx([0.01] * 3)
    assert extent(step(folder, based("FOOT", "12.", 9001)), "ft") == pytest.approx([3.048] * 3)
    assert declared_units(step(folder, based("a; b", "9.144E2", 9003))) == [0.9144]
    assert not caplog.text


def test_parts_in_different_units_get_their_true_sizes(folder):
    path = step(folder, based("INCH", "25.4", 9003), "two.step")
    assert extent(path, "in") == pytest.approx([0.762, 0.254, 0.254])
    with pytest.raises(fem_oven.InputError, match=r"mesh\.unit.*0\.001 m and 0\.0254 m"):
        extent(path, "m")


def test_an_iges_unit_is_read_wherever_the_line_breaks(folder):
    for padding in range(72):
        assert declared_units(iges(folder, "1.,1,4HINCH", padding)) == [0.0254]
    for units, metres in (("1.0D0,3,2HFT", 0.3048), (",6,", 1), (",,", 0.0254), ("1.,,2HCM", 0.01)):
        assert declared_units(iges(folder, units)) == [metres]
    assert extent(iges(folder, "1.,1,4HINCH", 8), "in") == pytest.approx([0.254] * 3)


@pytest.mark.parametrize(
    ("write", "units", "words"),
    [
        (iges, "0.5,2,2HMM", "scale of 0.5"),
        (iges, "1.,2,4HINCH", "flag means MM"),
        (iges, "1.,3,4HYARD", "'YARD'"),
        (iges, "1.,14,2HMM", "no unit"),
        (step, based("INCH", "1.", 9003), "INCH as 0.001 m"),
        (step, based("rod", "2.", 9999), "cannot be read"),
    ],
)
def test_a_doubtful_unit_is_refused(folder, write, units, words):
    with pytest.raises(fem_oven.InputError, match=words):
        extent(write(folder, units), "mm")
