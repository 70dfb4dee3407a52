"""Draw our version of each figure in the five papers.

`python examples/paper_figures.py FOLDER [PAPER ...]` writes a PNG file for each figure. The data
come from the other scripts here, and docs/validation says where they differ from the printed ones.
"""

import argparse
import functools
import sys
from pathlib import Path

import bargain_tables
import db_vs_dc_tables
import exit_option_figures
import liability_tables
import numpy as np
import pandas as pd
import plan_change_tables
from matplotlib import cycler, style
from matplotlib.figure import Figure

# As the library's own charts, which share some of these figures.
COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9"]
INK, EDGE = "#39434e", "#9aa3ad"
STYLE = {
    "axes.prop_cycle": cycler(color=COLOURS),
    "lines.linewidth": 1.8,
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": EDGE,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e3e7eb",
    "grid.linewidth": 0.7,
    "axes.titlesize": 10.5,
    "axes.titleweight": "bold",
    "figure.titlesize": 12,
    "axes.labelsize": 9.5,
    "axes.labelcolor": INK,
    "xtick.color": EDGE,
    "ytick.color": EDGE,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
}
SOURCES = {
    "db_vs_dc": "Chen and Uzelac (2015)",
    "plan_change": "Rosenblum (2003)",
    "liability": "Sundaresan and Zapatero (1997)",
    "bargain": "Hanna and Devolder (2023)",
    "exit_option": "Chen (2015)",
}


def sheet(title, panels=1):
    """Start a figure, with its panels in rows of up to three, and give it with its axes."""
    across = 2 if panels == 4 else min(panels, 3)
    down = -(-panels // across)
    figure = Figure(figsize=(5.6 * across, 4.2 * down + 0.3), layout="constrained")
    figure.suptitle(title, wrap=True)
    return figure, [figure.add_subplot(down, across, at + 1) for at in range(panels)]


def finish(ax, x_label, y_label, title=""):
    """Label axes, with any legend above them. A label that ends in (%) is of a fraction."""
    for axis, label in ((ax.xaxis, x_label), (ax.yaxis, y_label)):
        axis.set_label_text(label.removesuffix(" (%)"))
        if label.endswith("(%)"):
            axis.set_major_formatter(lambda value, _: f"{round(100 * value, 9):zg}%")
        elif label.endswith("(currency units)"):
            axis.set_major_formatter("{x:,.0f}")
    count = len(ax.get_legend_handles_labels()[1])
    if count > 1:
        place = {"loc": "lower right", "bbox_to_anchor": (1, 1.01), "borderaxespad": 0}
        ax.legend(frameon=False, ncols=2, borderpad=0.1, **place)
    ax.set_title(title, pad=8 + 15 * ((count + 1) // 2) * (count > 1))


def curves(ax, columns, x_label, y_label, title=""):
    """Draw each column against the index."""
    columns = pd.DataFrame(columns).astype(float).round(6)  # so that a flat line looks flat
    for name, column in columns.items():
        ax.plot(column, marker="o" if len(column) < 12 else "", markersize=4, label=name)
    finish(ax, x_label, y_label, title)


def bars(ax, columns, x_label, y_label, first_colour=0):
    """Draw a bar for each row and column, and write where there is no number."""
    width = 0.7 / columns.shape[1]
    for at, (name, column) in enumerate(columns.astype(float).items()):
        places = np.arange(len(column)) - 0.35 + width * (at + 0.5)
        ax.bar(places, column.fillna(0), width, label=name, color=COLOURS[first_colour + at])
        for place in places[column.isna()]:
            ax.text(place, 0, "  no payment is enough", rotation=90, ha="center", va="bottom")
    ax.set_xticks(range(len(columns)), [str(name).replace("_", "\n") for name in columns.index])
    ax.xaxis.grid(False)
    finish(ax, x_label, y_label)


def panels(title, charts):
    """Draw results' own charts side by side, from (heading, result, name of the chart)."""
    figure, axes = sheet(title, len(charts))
    for ax, (heading, result, name) in zip(axes, charts, strict=True):
        result.plot(name, ax=ax)
        if heading:
            ax.title.set_text(heading)
    return figure


def db_vs_dc():
    """The job moves at which DB and DC tie."""
    inputs = {
        "volatility": ("Volatility of pay (%)", [0.01, 0.05, 0.1, 0.13, 0.15, 0.175, 0.2]),
        "drift": ("Expected growth of pay (%)", [0, 0.005, 0.01, 0.015, 0.02, 0.025, 0.03]),
        "years": ("Length of the career (years)", [10, 15, 20, 25, 30, 35, 40]),
        "member_contribution_rate": ("Member's contributions (%)", [0.01, 0.02, 0.04, 0.06, 0.08]),
    }
    for number, (name, (label, values)) in enumerate(inputs.items(), 1):
        figure, (ax,) = sheet(f"Where DB and DC tie, by {label.partition(' (')[0].lower()}")
        ties = db_vs_dc_tables.figure(name, values)
        curves(ax, ties, label, "Job moves a year, above which DC is better")
        yield number, figure


def plan_change():
    """Adequacy, and the winners and losers of a change."""
    paper = plan_change_tables
    adequacy = paper.adequacy()
    charts = [("", adequacy, name) for name in ("frontier", "accrual_rates", "rates")]
    yield 1, panels("Adequacy", charts)

    frozen = paper.freeze()
    pension, who = paper.traditional_plans(35)["db"], paper.member(45, 35, salary=50_000)
    changes = {
        name: paper.change(
            pension, paper.DESIGNS[name].replace(contribution_rate=rate), who, paper.STAYING
        )
        for name, rate in frozen.rate.items()
    }
    charts = [(name.replace("_", " "), result, "frontier") for name, result in changes.items()]
    yield 2, panels("DB is frozen, and a DC plan has the same expected pension", charts)

    figure, axes = sheet("The make-up payment under each new plan", 2)
    held = {"makeup": "held in the fund", "bond_makeup": "held in bonds"}
    bars(axes[0], frozen[list(held)].rename(columns=held), "", "Payment (currency units)")
    bars(axes[1], frozen[["makeup_share"]], "", "Payment in the fund, over the old benefit (%)")
    yield 3, figure

    leaving = {age: paper.freeze_with_withdrawal(age) for age in (25, 35, 45)}
    charts = [(f"Age {age}", result, "frontier") for age, result in leaving.items()]
    yield 4, panels("DB is frozen, and members may leave", charts)
    charts = [("", leaving[25], name) for name in ("accrual", "break_even")]
    yield 5, panels("DB before and DC after, over a career", charts)

    for number, title, cases in (
        (6, "New hires", [(25, 25), (35, 35), (45, 45)]),
        (7, "Members with a past balance", [(35, 25), (45, 25)]),
    ):
        rows = pd.concat(paper.move_to_stock(*case, "diversified") for case in cases)
        rows = rows.set_index(rows.age.astype(int))
        figure, axes = sheet(f"{title}: future contributions move into stock", 2)
        scores = rows[["certainty_equivalent_before", "certainty_equivalent_after"]]
        scores.columns = ["diversified", "stock"]
        bars(axes[0], scores, "Age (years)", "Certainty equivalent, of final pay (%)")
        bars(axes[1], rows[["makeup"]], "Age (years)", "Make-up payment (currency units)", 2)
        yield number, figure


def liability():
    """Mean pay and the mean lump sum over a career."""
    by_age = liability_tables.figure().set_index("age")
    figure, (ax,) = sheet("Expected pay, and the lump sum that it has earned")
    columns = {"yearly pay": by_age.salary, "lump sum": by_age.lump_sum}
    curves(ax, columns, "Age (years)", "Amount (currency units)")
    yield 1, figure


def bargain():
    """The best share in participating DC."""
    figures = {
        "The base case": [],
        "The crediting rate": ["crediting 0.5% lower", "crediting 0.5% higher"],
        "The worker's target": ["target -1%", "target +1%"],
        "Attitudes to risk": ["employer curvature 0.3", "worker curvature 0.3"],
        "Participation": ["participation 60%", "participation 80%"],
        "The funds' volatilities": ["volatilities 5% and 20%"],
        "The term": ["10 years", "25 years"],
        "Annual premiums": ["annual premiums"],
        "Crediting at the par yield": ["par yield"],
        "The market price of risk": [
            *("par yield, price of risk -0.30", "par yield", "par yield, price of risk -0.15")
        ],
    }
    mix = functools.cache(lambda case: bargain_tables.run(case).mix)
    for number, (title, cases) in enumerate(figures.items(), 1):
        figure, axes = sheet(title, 2)
        for ax, rule in zip(axes, ("additive", "nash"), strict=True):
            shares = {
                case: mix(case).set_index(["rule", "employer_weight"]).share[rule]
                for case in ["base", *cases]
            }
            labels = "Employer's bargaining power (%)", "Share in participating DC (%)"
            curves(ax, shares, *labels, f"{rule.title()} rule")
        yield number, figure


def exit_option():
    """Who leaves a collective fund, and how long it lasts."""
    paper, run = exit_option_figures, functools.cache(exit_option_figures.run)
    base = run()
    funding, service = "Funding ratio (%)", "Service (years)"
    threshold, value = "A newcomer joins above (%)", "Value (years' wages)"

    def entry(ax, results, label, column="entry_threshold", y_label=threshold):
        curves(ax, paper.summaries("x", results, [column]).set_index("x"), label, y_label)

    def staying(ax, at, columns):
        rows = base.values[base.values.service == at].set_index("funding")
        curves(ax, rows[list(columns)].rename(columns=columns), funding, value, f"Service {at}")

    figure, (ax,) = sheet("Joining, with no right to leave")
    staying(ax, 0, {"stay_without_exit": "joining", "leave": "staying out"})
    yield 1, figure
    figure, axes = sheet("Staying for good, or leaving now", 3)
    for ax, at in zip(axes, (10, 20, 30), strict=True):
        staying(ax, at, {"stay_without_exit": "staying", "leave": "leaving"})
    yield 2, figure
    figure, (ax,) = sheet("Entry with one later chance to leave")
    dates = (0.1, 0.4, 1, 3, 6, 15, 30)
    results = {date: paper.run(options={"every": None, "dates": [date]}) for date in dates}
    entry(ax, results, "The date of that chance (years after joining)")
    yield 3, figure
    figure, (ax,) = sheet("Below this, leaving beats staying for good")
    curves(ax, base.thresholds.set_index("service").in_the_money_upper, service, funding)
    yield 4, figure
    yield 5, panels("Free to leave", [("", base, "values"), ("", base, "thresholds")])

    varied = {
        name: {each: run(**{name: each}) for each in values}
        for name, values in paper.SENSITIVITIES.items()
    }
    labels = {name: f"{name.replace('_', ' ').capitalize()} (%)" for name in varied}
    figure, axes = sheet("The entry threshold under other settings", 4)
    for ax, name in zip(axes, varied, strict=True):
        entry(ax, varied[name], labels[name])
    yield 6, figure

    after = paper.run(participating=(10, 60), options={"service": 10})
    figure, axes = sheet("After everyone with under ten years of service has left", 5)
    liabilities = after.projection.set_index("years").liabilities
    curves(axes[0], liabilities, "Years from now", "Liabilities (years' wages)", "Liabilities")
    for ax, name in zip(axes[1:], ("membership", "values", "thresholds", "cohorts"), strict=True):
        after.plot(name, ax=ax)
    yield 7, figure
    yield 8, panels("", [("", base, "cohorts")])

    old = {least: run(participating=(least, 60)) for least in (10, 20, 30, 35, 39)}
    young = {most: run(participating=(0, most)) for most in (10, 20, 30, 40, 50)}
    figure, axes = sheet("Entry when not everyone takes part", 2)
    entry(axes[0], old, "Service of the youngest member (years)")
    entry(axes[1], young, "Service of the oldest member (years)")
    yield 9, figure
    funds = {"Everyone": base, "An old fund": old[30], "A young fund": young[30]}
    charts = [
        (n, fund, chart) for chart in ("funding", "contributions") for n, fund in funds.items()
    ]
    yield 10, panels("Medians and 90% bands", charts)

    def collapse(axes, results):
        fallen = pd.DataFrame(
            {
                name: 1 - each.survival.set_index("years").probability
                for name, each in results.items()
            }
        )
        curves(axes[0], fallen.diff(), "Years from now", "Chance of collapse in the year (%)")
        curves(axes[1], fallen, "Years from now", "Chance of collapse by then (%)")

    figure, axes = sheet("The time to collapse", 2)
    collapse(axes, {"100% funded": base, "150% funded": paper.run(options={"funding": 1.5})})
    yield 11, figure
    figure, axes = sheet("The collapse level, and how long the fund is safe", 4)
    for at, name in enumerate(("smoothing", "volatility")):
        entry(axes[at], varied[name], labels[name], "collapse_level", "Collapse level (%)")
        entry(axes[at + 2], varied[name], labels[name], "safe_years", "Years of 90% survival")
    yield 12, figure
    for number, name, pair in (
        *((13, "volatility", (0.05, 0.10)), (14, "volatility", (0.20, 0.25))),
        *((15, "smoothing", (0.1, 0.3)), (16, "smoothing", (0.7, 0.9))),
    ):
        results = {f"{name} {each:.0%}": varied[name][each] for each in pair}
        figure, axes = sheet(f"The chain of exits and the time to collapse, by {name}", 4)
        for ax, (heading, result) in zip(axes, results.items(), strict=False):
            result.plot("cohorts", ax=ax).title.set_text(heading.capitalize())
        collapse(axes[2:], results)
        yield number, figure


PAPERS = {each.__name__: each for each in (db_vs_dc, plan_change, liability, bargain, exit_option)}


def main(folder="figures", *papers):
    """Write the figures of some papers, by default all, to `folder`."""
    if not PAPERS.keys() >= {*papers}:
        sys.exit(f"A paper must be one of {', '.join(PAPERS)}.")
    Path(folder).mkdir(parents=True, exist_ok=True)
    with style.context(STYLE):
        for paper in papers or PAPERS:
            for number, figure in PAPERS[paper]():
                source = f"After {SOURCES[paper]}, Figure {number}; computed with pensionsim."
                figure.supxlabel(source, x=0.01, ha="left", fontsize=8, color=INK)
                figure.savefig(path := Path(folder) / f"{paper}_{number:02}.png")
                print(path)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=main.__doc__)
    parser.add_argument("folder", nargs="?", default="figures")
    parser.add_argument("papers", nargs="*", help=", ".join(PAPERS))
    asked = parser.parse_args()
    main(asked.folder, *asked.papers)
