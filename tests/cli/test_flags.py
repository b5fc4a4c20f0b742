import pytest

from no2splash.cli.app import app
from no2splash.cli.flags import as_flags, find_flags


@pytest.mark.parametrize(
    ("command", "message", "expected"),
    [
        ("backtest", "`horizon` is 9.", "--horizon is 9."),
        ("backtest", "Give `report=False`.", "Give --no-report."),
        ("backtest", 'Try `models=["const", "level"]`.', "Try --models const,level."),
        ("import", "Add `swap_lat_lon=True`.", "Add --swap-lat-lon."),
        ("import", 'Add `date_order="dmy"` or `cell=0.1`.', "Add --date-order dmy or --cell 0.1."),
        ("forecast", "Name them in `variables`.", "Name them in --exog-variables."),
        ("ingest", "`start` is after `end`.", "--from is after --to."),
        ("forecast", "`panel` has no `no2`.", "`panel` has no `no2`."),
        ("run", "`horizon` is 9.", "`horizon` is 9."),
        ("unknown", "`horizon` is 9.", "`horizon` is 9."),
    ],
)
def test_arguments_become_the_flags_of_the_running_command(command, message, expected):
    assert as_flags(message, find_flags(app, [command])) == expected
