"""Plain statements on the data's age, on skill against baselines, and on caveats."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from no2splash.evaluation.diebold_mariano import diebold_mariano
from no2splash.evaluation.scores import SIGNIFICANCE
from no2splash.forecasting.result import BacktestResult
from no2splash.outputs import wording
from no2splash.outputs.links import linked_models
from no2splash.outputs.outlook import daily_coverage
from no2splash.outputs.trust import FEWEST_CASES, FEWEST_DAYS, chance_cases, weather_used
from no2splash.outputs.windows import count_windows, reference_in_text, without_links
from no2splash.outputs.wording import BASELINES, count, date, model_in_text, sentence
from no2splash.panel import flatten

_FRESH_DAYS = 3
_RECENT_DAYS = 30


class Verdict(NamedTuple):
    topic: str
    headline: str
    detail: str
    tone: str = "plain"
    """Its colour: plain, good or caution."""


class Comparison(NamedTuple):
    """A model's mean squared error over a baseline's, and the Diebold-Mariano p-value."""

    ratio: float
    p_value: float

    @property
    def clear(self) -> bool:
        return self.p_value < SIGNIFICANCE

    @property
    def text(self) -> str:
        """The ratio, with a star if it is clear."""
        return wording.ratio(self.ratio) + "*" * bool(self.clear and np.isfinite(self.ratio))


def about_data(
    panel: xr.Dataset | None, forecast: xr.Dataset | None, today: pd.Timestamp
) -> Verdict:
    """How old the newest observation is. `panel` may be just a backtest's observed days."""
    detail, last = "", None
    if panel is not None and (share := daily_coverage(panel)).any():
        last, recent = panel["time"].values[np.flatnonzero(share)[-1]], share[-_RECENT_DAYS:]
        detail = (
            f" The panel's last {count(recent.size, 'day')} hold {recent.mean():.0%} of their "
            "possible values."
        )
    if forecast is not None:
        last = forecast.attrs["last_observed"]
    if last is None:
        return Verdict("Data", "Nothing has been observed yet", "Every day is a gap.", "caution")
    age = (today - pd.Timestamp(last)).days
    headline = f"The newest data are {count(age, 'day')} old"
    if age <= 0:
        headline = "The newest data are " + ("from today" if age == 0 else "dated in the future")
    stale = forecast is not None and not 0 <= age <= _FRESH_DAYS
    return Verdict(
        f"Data, as of {date(today)}",
        headline,
        f"The last observation is from {date(last)}.{detail}",
        "caution" if stale else "plain",
    )


def about_backtest(
    backtest: BacktestResult, forecast: xr.Dataset | None, horizon: int = 1
) -> Verdict:
    """Whether the forecast's model, or else the main one, beat the baselines at this horizon."""
    data, scores = backtest.data, backtest.scores
    used = None if forecast is None else forecast.attrs["model"]
    model = wording.main_model(data, used)
    windows = count_windows(data, model)
    bare = without_links(data)
    among = f"of {count(windows.total, 'window')}"
    row = scores.set_index(["model", "horizon", "loss"]).loc[model, horizon, "squared"]
    comparisons = {
        name: Comparison(row[f"ratio_to_{name}"], row[f"dm_p_value_{name}"]) for name in BASELINES
    }
    more = ""
    if data.attrs["protocol"] == "paper" and "level" in wording.model_list(data):
        del comparisons["level"]
        more = " Under the paper's protocol, the moving level is only another window mean."
    errors = flatten(data["forecast"].sel(model=model, horizon=horizon) - data["observed"])
    days = int(np.isfinite(errors).any(axis=1).sum())
    answer = _verdict(data, model, comparisons, days, horizon, "backtest")
    if windows.mostly_refused:
        answer = Verdict(
            answer.topic,
            f"{wording.model_name(data, model)} has shown no skill of its own here",
            f"The stability guard refused its fit in {windows.refused} {among}, and {bare} "
            "forecast in its place.",
            "caution",
        )
    elif data.attrs["reference"] not in (model, *BASELINES) and np.isfinite(row["ratio"]):
        rival = Comparison(row["ratio"], row["dm_p_value"])
        more += _about_reference(reference_in_text(data), rival)
    if windows.empty:
        more += f" It selected no link in {windows.empty} {among}, and was then {bare} alone."
    if windows.empty and windows.empty + windows.refused == windows.fitted:
        if bare == "the baseline":
            headline = f"{wording.model_name(data, model)} has added nothing to the baseline here"
            answer = answer._replace(headline=headline, tone="caution")
    elif model in linked_models(data) and not windows.mostly_refused:
        more += _share_of_links(scores, model, horizon)
    if windows.failed:
        more += f" It failed in {windows.failed} {among}."
        answer = answer._replace(tone="caution")
    if forecast is not None and used != model:
        more += f" The forecast itself comes from {model_in_text(forecast, str(used))}."
    if forecast is not None and forecast.attrs["protocol"] != data.attrs["protocol"]:
        more += (
            f" The backtest followed the {data.attrs['protocol']} protocol, and the forecast the "
            f"{forecast.attrs['protocol']} one."
        )
    if forecast is not None and weather_used(forecast) != weather_used(data):
        answer = answer._replace(
            headline="The backtest does not test this forecast", tone="caution"
        )
        more += (
            f" But the backtest used {weather_used(data)}, and the forecast "
            f"{weather_used(forecast)}."
        )
    return answer._replace(detail=answer.detail + more)


def _about_reference(name: str, comparison: Comparison) -> str:
    """The test weights days equally and the ratio values, so a gap can have a p-value near 1."""
    if not comparison.p_value >= SIGNIFICANCE:
        return f" Its error was {_against(name, comparison)}."
    gap = _against(name, comparison._replace(p_value=np.nan))
    return f" Its error was {gap}, which the test cannot tell from chance."


def _share_of_links(scores: pd.DataFrame, model: str, horizon: int) -> str:
    """The gain on `background`, which is the same model without its links."""
    rows = scores[(scores["loss"] == "squared") & (scores["horizon"] == horizon)]
    ratios = rows.set_index("model")["ratio"]
    if not np.isfinite(ratio := ratios[model] / (ratios.get("background") or np.nan)):
        return ""
    return (
        f" With its links, the error was {_against('the background', Comparison(ratio, np.nan))}."
    )


def about_chances(backtest: xr.Dataset, model: str, horizon: int) -> str:
    """How the model's chances of a high value compare with what came. Empty if it gave none."""
    if "chance_high" not in backtest:
        return ""
    cases = chance_cases(backtest, model, horizon)
    if cases.empty:
        return ""
    given, came = map(wording.percent, cases.mean())
    event = wording.high_day(backtest)
    text = f"It put the chance of {event} at {given} on average, and that came in {came} of cases."
    if len(likely := cases[cases["chance"] >= 0.5]) >= FEWEST_CASES:
        given, came = map(wording.percent, likely.mean())
        text += f" Where it gave 50% or more (on average {given}), it came in {came}."
    return text


def about_track_record(record: pd.DataFrame, data: xr.Dataset, horizon: int = 1) -> Verdict:
    """The verdict on issued forecasts at this horizon. `data` holds the models' labels."""
    rows = record[(record["horizon"] == horizon) & (record["scored"] > 0)]
    models = rows["model"].unique().tolist()
    # With fallbacks among them, the record is no single model's.
    model = models[0] if len(models) == 1 else None
    comparisons = {name: issued_against(rows, name, horizon) for name in BASELINES}
    answer = _verdict(data, model, comparisons, len(rows), horizon, "issued forecasts")
    if replayed := int(np.sum(rows.get("replayed", 0))):
        more = f" {replayed} of the forecasts were replayed later, not issued on their day."
        return answer._replace(detail=answer.detail + more)
    return answer


def issued_against(rows: pd.DataFrame, baseline: str, horizon: int) -> Comparison:
    """Compare the track record's rows of one horizon with a baseline."""
    rows = rows.dropna(subset=["mse", f"mse_{baseline}"])
    own, other = rows["mse"].astype(float), rows[f"mse_{baseline}"].astype(float)
    if not other.sum():
        return Comparison(np.nan, np.nan)
    daily = (own - other).groupby(pd.to_datetime(rows["day"])).mean().asfreq("D")
    ratio = (own * rows["scored"]).sum() / (other * rows["scored"]).sum()
    return Comparison(ratio, float(diebold_mariano(daily.to_numpy(), horizon)[1]))


def _verdict(
    data: xr.Dataset,
    model: str | None,
    tested: dict[str, Comparison],
    days: int,
    horizon: int,
    basis: str,
) -> Verdict:
    who = "the forecast" if model is None else model_in_text(data, model)
    # A user's name for a model keeps its case at the start of a sentence.
    opening = sentence(who) if who.startswith("the ") else who
    tested = {name: c for name, c in tested.items() if name != model and np.isfinite(c.ratio)}
    topic = f"Skill, from the {basis}"
    if not days:
        return Verdict(
            topic, "No forecast has been scored yet", "None met an observation.", "caution"
        )
    if not tested:
        advice = "Add const and level to the backtest's models, to compare with simple averages."
        return Verdict(topic, (f"{opening} was not compared with a baseline"), advice, "caution")
    sizes = " and ".join(_against(model_in_text(data, name), c) for name, c in tested.items())
    ahead = f"{count(horizon, 'day')} ahead"
    detail = f"Over {count(days, 'day')}, {ahead}, its mean squared error was {sizes}."
    beaten = [model_in_text(data, name) for name, c in tested.items() if c.clear and c.ratio < 1]
    lost = [model_in_text(data, name) for name, c in tested.items() if c.clear and c.ratio > 1]
    tone = "caution"
    if days < FEWEST_DAYS:
        headline = f"Too few days to tell whether {who} beats the baselines"
    elif lost:
        headline = f"{opening} has done worse than {' and '.join(lost)} here"
    elif len(beaten) == len(BASELINES):
        headline, tone = f"{opening} has beaten both baselines here", "good"
    elif beaten:
        other = next(name for name in BASELINES if model_in_text(data, name) not in beaten)
        headline = f"{opening} has beaten {beaten[0]} here"
        if other in tested:
            headline += f", but not clearly {model_in_text(data, other)}"
        elif other != model:
            detail += f" It was not compared with {model_in_text(data, other)}."
    else:
        headline = f"{opening} has not clearly beaten the baselines here"
    if not all(comparison.clear for comparison in tested.values()):
        detail += " A difference with p above 0.05 may be chance."
    return Verdict(topic, headline, detail, tone)


def _against(rival: str, comparison: Comparison) -> str:
    change = 100 * (comparison.ratio - 1)
    size = f"{abs(change):.{0 if abs(change) >= 10 else 1}f}% {'below' if change < 0 else 'above'}"
    text = f"{'the same as' if abs(change) < 0.05 else size} {rival}'s"
    if not np.isfinite(comparison.p_value):
        return text
    p_value = wording.p_value(comparison.p_value)
    test = f"(p {'= ' if p_value[0].isdigit() else ''}{p_value})"
    return f"{text} " + test.replace(" ", "\N{NO-BREAK SPACE}")


def caveats(results: list[xr.Dataset]) -> tuple[list[str], list[str]]:
    """The results' notes, each once: those on data that were set aside, and the others.

    A fallback is among the others even if no note tells of it.
    """
    notes = [line for data in results for line in str(data.attrs.get("notes", "")).splitlines()]
    for data in results:
        used, asked = data.attrs.get("model"), data.attrs.get("requested_model")
        if asked is not None and used != asked and "Fell back" not in data.attrs.get("notes", ""):
            notes.insert(
                0,
                f"Fallback: this forecast comes from {model_in_text(data, str(used))}, "
                f"because {model_in_text(data, asked)} could not be used.",
            )
    notes = list(dict.fromkeys(filter(None, map(str.strip, notes))))
    screening = [note for note in notes if note.startswith("Screening:")]
    return screening, [note for note in notes if note not in screening]
