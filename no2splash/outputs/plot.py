"""Pictures, as `no2splash.plot`. Each draws on `ax`, or on a new figure, and returns the axis.

A `boundary` is a vector file or a GeoDataFrame in any CRS. A cell is given by its number, by a
site's name, or as a (longitude, latitude) point.
"""

from no2splash.outputs.figures.flows import interaction_arrows, shock_map, wind_links
from no2splash.outputs.figures.maps import forecast_map, panel_map, uncertainty_map
from no2splash.outputs.figures.matrices import (
    interaction_directions,
    interaction_matrix,
    interaction_stability,
)
from no2splash.outputs.figures.skill import (
    calibration,
    chance_calibration,
    cumulative_loss,
    skill_map,
)
from no2splash.outputs.figures.timelines import coverage_calendar, series

__all__ = [
    "calibration",
    "chance_calibration",
    "coverage_calendar",
    "cumulative_loss",
    "forecast_map",
    "interaction_arrows",
    "interaction_directions",
    "interaction_matrix",
    "interaction_stability",
    "panel_map",
    "series",
    "shock_map",
    "skill_map",
    "uncertainty_map",
    "wind_links",
]
