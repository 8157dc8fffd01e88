"""Bulk data in each of the forms that Nastran's reference guide allows."""

import numpy as np
import pytest
from decks import CUBE, load, volumes

import fem_oven
from fem_oven.case.includes import includes
from fem_oven.errors import InputError
from fem_oven.mesh.loading import read_file


def small(*fields):
    return "".join(f"{field:<8}" for field in fields) + "\n"


def grids(points, system=""):
    return "".join(f"GRID,{k},{system},{x},{y},{z}\n" for k, (x, y, z) in enumerate(points, 1))


GRIDS, HEAD = grids(CUBE[:8]), ("CHEXA", 1, 4, 1, 2, 3, 4, 5, 6)
BRICK = small(*HEAD) + small("", 7, 8)


@pytest.mark.parametrize(
    "entry",
    [
        BRICK,
        small(*HEAD, "+") + "$ a remark, with a comma\n" + small("+", 7, 8),
        small(*HEAD, "+A") + small("PSOLID", 4, 1) + small("+A", 7, 8),
        small(*HEAD) + ",7,8",
        "chexa\t1\t4\t1\t2\t3\t4\t5\t6\n\t7\t8",
        "CHEXA,1,4,1,2,3,4,5,6,+1\n+1,7,8",
        "CHEXA,1,4,1,2,3,4,5,6,\n7,8",
        "CHEXA,1,4,1,2,3,4,5,6,7,8",
        "CHEXA*,1,4,1,2\n*,3,4,5,6\n*,7,8",
        f"CHEXA*  {1:16}{4:16}{1:16}{2:16}*A\n*A      {3:16}{4:16}{5:16}{6:16}\n+       7       8",
    ],
    ids=lambda _: "",
)
def test_continuations(tmp_path, entry):
    text = f"SOL 153\nCEND\nTITLE = a, b\nBEGIN BULK\n{GRIDS}{entry}\nENDDATA\nCTETRA,9,9,1,2,4,5"
    assert volumes(load(tmp_path / "a.dat", text)) == pytest.approx({"nastran_ref_4": 1})


def test_numbers_units_and_included_files(tmp_path):
    (tmp_path / "grids.txt").write_text(
        "GRID    1               -1.5-3  .25+1   1.D-2\nDTI,UNITS,1,KG,N,MM,S"
    )
    (path := tmp_path / "a.bdf").write_text("BEGIN BULK\ninclude 'gri\n   ds.txt'\n")
    raw = read_file(path)
    assert (*raw.points[0], raw.unit) == pytest.approx((-1.5e-3, 2.5, 0.01, 1e-3))
    case = fem_oven.load_case({"mesh": {"file": path, "unit": "mm"}, "bodies": {}})
    assert set(includes(case.mesh).files) == {"grids.txt"}


def test_chains_of_coordinate_systems(tmp_path):
    # 1 stands at x = 10 with its x along y; 2 and 3 stand on it; 4 is 1 again, by grid points.
    (path := tmp_path / "a.bdf").write_text(
        "CORD2C,2,1,0.,0.,5.,0.,0.,6.\n,1.,0.,5.\nCORD2R,1,,10.,0.,0.,10.,0.,1.\n,10.,1.,3.\n"
        "CORD2S,3,2,0.,0.,0.,0.,0.,1.\n,1.,90.,0.\nCORD1R,9,1,2,3,4,5,6,7\nGRDSET,,2\n"
        "GRID,1,1,1.,2.,3.\nGRID,2,,2.,90.,1.\nGRID,3,3,2.,60.,180.\nGRID,4,4,1.,2.,3.\n"
        "GRID,5,0,10.\nGRID,6,1,0.,0.,1.\nGRID,7,1,1.\n"
    )
    expected = [[8, 1, 3], [8, 0, 6], [10 + 3**0.5, 0, 6], [8, 1, 3]]
    np.testing.assert_allclose(read_file(path).points[:4], expected, atol=1e-12)


def test_omitted_mid_side_nodes_and_either_hand(tmp_path, caplog):
    # G13 is the middle of the edge from G1 to G5, and carries a third of a face.
    text = grids([*CUBE[:8], (-0.3, 0, 0.5)]) + "CHEXA,1,1,1,2,3,4,5,6\n,7,8,,,,,9\n"
    assert volumes(load(tmp_path / "a.bdf", text)) == pytest.approx({"nastran_ref_1": 1.1})
    text = GRIDS + "CTETRA,1,1,1,2,4,5\nCTETRA,2,1,7,2,4,5\nRBE2,3,1,123,2\n"
    assert volumes(load(tmp_path / "a.bdf", text)) == pytest.approx({"nastran_ref_1": 1 / 2})
    assert "1 RBE2" in caplog.text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (GRIDS + small(*HEAD), "CHEXA 1 lacks a corner"),
        (GRIDS + small(*HEAD, "+A") + small("+B", 7, 8), r"continuation '\+B'"),
        (GRIDS + BRICK + "=,*1,=,*4", "write each entry out"),
        (GRIDS + BRICK + "GRID,1,,5.", "GRID 1 is defined twice"),
        (GRIDS + BRICK + "CQAXI,2,1,1,,2,,3", "CQAXI is not supported"),
        (GRIDS + BRICK + "BEGIN SUPER=2", "BEGIN SUPER"),
        (grids(CUBE[:8], 7) + BRICK, "coordinate system 7"),
        (grids(CUBE[:8], 7) + "CORD1R,7,1,2,3", "through itself"),
        (grids([*CUBE[:8], (0.1, 0.1, 0.1)]) + "CTETRA,1,1,1,2,4,5\nCTETRA,2,1,9,2,4,5", "overlap"),
    ],
    ids=lambda value: "" if "\n" in value else value,
)
def test_what_is_not_understood_is_named(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path / "a.bdf", text)
