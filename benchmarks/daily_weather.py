"""From `init --city` to a month of daily runs, with and without weather, on simulated plumes.

python -m benchmarks.daily_weather [--history 365] [--runs 30] [--seed 0]

Everything goes through the stand-ins. The wind that a run gets is a forecast, whose error grows
with the lead as testbed/weather_errors.py assumes. No report is drawn.
"""

import argparse
import tempfile
import warnings
from contextlib import closing
from pathlib import Path
from unittest.mock import patch

from no2splash.workflows import daily
from no2splash.workflows.check import check_services
from no2splash.workflows.ingestion import ingest_granules
from no2splash.workflows.status import read_status
from testbed.plume_city import PlumeCity
from testbed.stand_ins import Services


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--history", type=int, default=365)
    parser.add_argument("--runs", type=int, default=30)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    with (
        tempfile.TemporaryDirectory() as folder,
        closing(Services()) as services,
        patch.object(daily, "write_report", lambda path, **_: path.touch()),
    ):
        city = PlumeCity(Path(folder), services, arguments.history, arguments.runs, arguments.seed)
        configs = [city.init(name, name == "with", horizon=7) for name in ("with", "without")]
        with city.clock():
            for config in configs:
                checks = check_services(config)["checks"]
                print("check:", ", ".join(f"{one['name']} {one['status']}" for one in checks))
                ingest_granules(config, workers=1)
        issued = [city.next_day(*configs)[0] for _ in range(arguments.runs)]
        print(f"{sum('wind_u' in one for one in issued)} of {len(issued)} forecasts used the wind.")
        with_weather, without = (read_status(config)["skill"] for config in configs)
    print("| Day | Scored | With weather | Without | Ratio | In 80% |\n|---|---|---|---|---|---|")
    for one, other in zip(with_weather, without, strict=True):
        print(
            f"| {one['horizon']} | {one['forecasts']} | {one['ratio_to_const']:.2f} | "
            f"{other['ratio_to_const']:.2f} | {one['mse'] / other['mse']:.2f} | "
            f"{one['coverage_80']:.0%} |"
        )


if __name__ == "__main__":
    main()
