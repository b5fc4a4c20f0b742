import json

import pandas as pd
import pytest

from no2splash.workflows.track_record import COLUMNS
from testbed import town


def test_an_empty_workspace_says_what_to_do_and_stays_empty(cli, services, tmp_path):
    done = cli("status", town.configure(tmp_path, services))
    assert done.code == 0 and "`no2splash ingest`" in done.out and "`no2splash run`" in done.out
    assert not (tmp_path / "workspace").exists()


def test_coverage_freshness_and_failures(cli, services, tmp_path):
    config = town.configure(tmp_path, services, granules={"end": "2024-05-04"})
    read = [town.granule(tmp_path, 0), town.granule(tmp_path, 1, "NRTI", qa=0)]
    services.publish_all(read)
    lost = services.publish(town.granule(tmp_path, 3), mirror=False)
    cli("ingest", config, "--workers", 1)
    asked = len(services.catalogue.requests)
    status = json.loads(cli("status", config, "--json").out)
    assert status["coverage"]["share_observed"] == 0.25
    assert status["granules"]["in_use"] == {"NRTI": 1, "OFFL": 1}
    assert status["granules"]["bytes_received"] == sum(p.stat().st_size for p in read)
    assert list(status["freshness"].values()) == ["2024-05-02", "2024-05-01", 2, False]
    assert [failure["granule"] for failure in status["failures"]] == [str(lost)]
    text = cli("status", config).out
    assert "#~.!" in text and str(lost) in text and "404" in text
    assert len(services.catalogue.requests) == asked


def test_skill_is_pooled_over_the_values_of_recent_days(cli, services, tmp_path):
    config = town.configure(tmp_path, services)
    rows = [
        ["2023-01-01", "2023-01-02", 1, "splash", 6, 99.0, 1.0, 1.0, 0.0, 0.0, False, True],
        ["2024-05-01", "2024-05-02", 1, "splash", 1, 5.0, 4.0, 1.0, 0.0, 1.0, True, True],
        ["2024-05-02", "2024-05-03", 1, "splash", 3, 1.0, 4.0, 1.0, 1.0, 1.0, False, True],
    ]
    (tmp_path / "workspace").mkdir()
    pd.DataFrame(rows, columns=list(COLUMNS)[:12]).to_csv(tmp_path / "workspace/track_record.csv")
    [skill] = json.loads(cli("status", config, "--json").out)["skill"]
    assert (skill["forecasts"], skill["replayed"]) == (2, 1)
    figures = [skill[key] for key in ("ratio_to_const", "ratio_to_level", "coverage_80")]
    assert figures == pytest.approx([0.5, 2.0, 0.75])
    assert cli("status", config).out.split()[-4:] == ["0.50", "2.00", "75%", "100%"]
