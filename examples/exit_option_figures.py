"""The data behind the figures of Chen (2015), on the option to leave a collective fund.

Prints each as a table. Run it with a folder's name to write CSV files there instead.
"""

import sys
from pathlib import Path

import pandas as pd

import pensionsim as ps

BENCHMARK = ps.Scheme(
    working_years=40, retired_years=20, accrual_rate=0.0175, smoothing=0.5, invest={"portfolio": 1}
)
THRESHOLDS = ["service", "lower", "upper", "in_the_money_upper"]
SENSITIVITIES = {
    "volatility": [0.05, 0.10, 0.15, 0.20, 0.25],
    "smoothing": [0.1, 0.3, 0.5, 0.7, 0.9],
    "target_funding": [0.9, 1.0, 1.1, 1.2],
    "accrual_rate": [0.01, 0.0175, 0.025],
}


def run(volatility=0.15, options=None, **scheme):
    """Run the benchmark with some inputs changed."""
    assumptions = ps.Assumptions(
        rates=ps.Rates(short_rate=0.02), funds={"portfolio": ps.Fund(volatility=volatility)}
    )
    options = {"every": 0.1} | (options or {})
    return ps.exit_option(BENCHMARK.replace(**scheme), assumptions=assumptions, **options)


def summaries(name, results, columns=("entry_threshold",)):
    """Set some summary numbers against the input that differs between results."""
    return pd.DataFrame(
        {name: value} | {column: result.summary[column] for column in columns}
        for value, result in results.items()
    )


def stacked(name, tables):
    """Join tables that differ in one input."""
    return pd.concat(tables, names=[name]).reset_index(name)


def figures():
    """Yield the name and the data of each figure."""
    base = run()
    yield "1, 2 and 5a: staying and leaving", base.values
    one_date = {
        date: run(options={"every": None, "dates": [date]}) for date in (0.1, 0.4, 1, 3, 6, 15, 30)
    }
    yield "3: entry with one exit date", summaries("date", one_date)
    yield "4 and 5b: thresholds over life", base.thresholds[THRESHOLDS]

    after_exits = run(participating=(10, 60), options={"service": 10})
    members = after_exits.projection[["years", "workers", "retirees", "liabilities"]]
    yield "7a and 7b: the fund after the young leave", members
    yield "7c: values for the youngest stayer", after_exits.values.query("service == 10")
    yield "7d and 7e: his thresholds over life", after_exits.thresholds[THRESHOLDS]
    yield "7f: thresholds of the stayers", after_exits.cohorts[["service", "upper"]]
    yield "8: the chain of exits", base.cohorts[["service", "upper", "upper_if_youngest"]]

    old = {least: run(participating=(least, 60)) for least in (10, 20, 30, 35, 39)}
    young = {most: run(participating=(0, most)) for most in (10, 20, 30, 40, 50)}
    yield "9a: entry into an old fund", summaries("youngest", old)
    yield "9b: entry into a young fund", summaries("oldest", young)
    funds = {"all": base, "old": old[30], "young": young[30]}
    yield "10: bands", stacked("members", {name: each.projection for name, each in funds.items()})
    survival = {1.0: base.survival, 1.5: run(options={"funding": 1.5}).survival}
    yield "11: survival", stacked("funding", survival)

    for name, values in SENSITIVITIES.items():
        results = {value: run(**{name: value}) for value in values}
        columns = ("entry_threshold", "entry_value", "collapse_level", "safe_years")
        yield f"6 and 12: {name}", summaries(name, results, columns)
        if name in ("volatility", "smoothing"):
            for number, table in (("5", "thresholds"), ("13 to 16", "survival")):
                tables = {value: result.tables[table] for value, result in results.items()}
                yield f"{number}: {table} by {name}", stacked(name, tables)


def main(folder=None):
    """Print the figures' data, or write it to `folder`."""
    for name, data in figures():
        if folder:
            Path(folder).mkdir(parents=True, exist_ok=True)
            stem = name.replace(":", "").replace(",", "").replace(" ", "_")
            data.to_csv(Path(folder) / f"figure_{stem}.csv", index=False)
        else:
            shown = data.loc[:, ~data.columns.str.endswith(("_error", "note"))]
            print(f"\nFigure {name}\n{shown.round(4).to_string(index=False, max_rows=12)}")


if __name__ == "__main__":
    main(*sys.argv[1:2])
