import pytest

from no2splash.cli.box import join_box
from no2splash.grid import parse_bbox


@pytest.mark.parametrize(
    "typed",
    [
        "--bbox -1.5,51,0.5,52",
        "--bbox -1.5 51 0.5 52",
        "--bbox -1.5, 51, 0.5, 52",
        "--bbox=-1.5, 51, 0.5, 52",
        "--bbox -1.5,51 0.5,52",
        "--bbox [-1.5 , 51 , 0.5 , 52 ]",
        "--bbox -1,5 51 0,5 52",
    ],
)
def test_the_box_becomes_one_argument_and_takes_nothing_else(typed):
    command, box, *rest = join_box(["regrid", *typed.split(), "2024", "--cell", "1"])
    assert parse_bbox(box.removeprefix("--bbox=")) == (-1.5, 51, 0.5, 52)
    assert (command, rest) == ("regrid", ["2024", "--cell", "1"])


def test_a_missing_box_is_left_to_the_parser():
    assert join_box(["--bbox", "--out", "a.nc"]) == ["--bbox", "--out", "a.nc"]
