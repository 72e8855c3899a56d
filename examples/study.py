"""Plot one setting against the predicted and the simulated chance of success.

python examples/study.py sensor.max_range 0.8 1.2 1.6 2.4 4.5
"""

import argparse
import statistics
from pathlib import Path

from matplotlib.figure import Figure

from slap_planner import api

SITE = Path(__file__).resolve().parents[1] / "maps" / "office" / "site.yaml"


def main() -> None:
    """Print a line for each value, and save the plot."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("setting")
    parser.add_argument("values", type=float, nargs="+")
    parser.add_argument("--runs", type=int, default=20, help="for each value")
    parser.add_argument("--out", type=Path, default=Path("study.png"))
    options = parser.parse_args()
    site, predicted, simulated = api.load_site(SITE), [], []
    for value in options.values:
        roadmap = api.build_roadmap(site, {options.setting: value})
        results = roadmap.simulate("lobby", "desk", runs=options.runs, flaws="typical")
        predicted.append(statistics.mean(run["predicted_success"] for run in results.runs))
        simulated.append(results.success_rate)
        print(f"{value:g}: predicted {predicted[-1]:.2f}, simulated {simulated[-1]:.2f}")
    figure = Figure(figsize=(5, 3.5), constrained_layout=True)
    axes = figure.add_subplot(xlabel=options.setting, ylabel="success", ylim=(-0.05, 1.05))
    axes.plot(options.values, predicted, "o--", label="predicted")
    axes.plot(options.values, simulated, "s-", label=f"in {options.runs} runs")
    axes.legend()
    figure.savefig(options.out)


if __name__ == "__main__":
    main()
