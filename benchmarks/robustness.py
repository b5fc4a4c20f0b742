"""How much default SPLASH can lose to the better of `const` and `level`.

Run as `python -m benchmarks.robustness [DRAWS]`, with NO2SPLASH_TEST_DATA set.
"""

import sys
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

import no2splash as ns
from benchmarks.panels import Case, as_simulated_panel, clouded, diffusion, noise, real_case


def cases(draws: int) -> Iterator[Case]:
    for seed in range(draws):
        for days in (120, 400):
            simulated = {
                "noise": noise(days, 7, 10, seed=seed),
                "shared noise, cloudy": clouded(noise(days, 7, 10, 0.7, seed), 0.5, seed),
                "Design B, cloudy": clouded(diffusion(days, 7, 10, seed)[0], 0.5, seed),
            }
            for name, values in simulated.items():
                panel = as_simulated_panel(values)
                yield Case(f"simulated {name}, {days} days", panel, int(0.8 * days))
    for name in ("bangkalan", "london_ground", "delhi"):
        panel = real_case(name).panel
        for first in range(0, panel.sizes["time"] - 119, 15):
            cut = panel.isel(time=slice(first, first + 120))
            yield Case(f"{name}, overlapping cuts of 120 days", cut, 96)


def main(draws: int) -> None:
    ratios = defaultdict(list)
    for case in cases(draws):
        result = ns.backtest(case.panel, "splash,const,level", window=case.window, workers=1)
        splash = result.scores.iloc[0]
        ratios[case.name].append(max(splash["ratio_to_const"], splash["ratio_to_level"]))
    print("| Panels | Number | Median | Worst | Above 1.03 |\n|---|---|---|---|---|")
    for name, values in ratios.items():
        above = sum(value > 1.03 for value in values)
        print(f"| {name} | {len(values)} | {np.median(values):.3f} | {max(values):.3f} | {above} |")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 20)
