"""The table of both sides of each policy, turned so that the policies stand side by side."""

from pensionsim.base.wording import capital, printable
from pensionsim.report.cells import PrintedColumn, column
from pensionsim.report.words import choice, label
from pensionsim.results.record import ResultRecord, plain_rows

_TABLE = "both_sides"
_OF_THE_EMPLOYER = ("cost", "cost_change", "cost_p95", "cost_p95_change", "chance_ever_below")


def policies_side_by_side(result: ResultRecord) -> tuple[dict[str, PrintedColumn], list[str]]:
    """Give a column for each policy, the employer's rows before the members', and remarks."""
    rows = list(plain_rows(result.tables[_TABLE]))
    policies = list(dict.fromkeys(row["policy"] for row in rows))
    measures = {row["preference"]: row["measure"] for row in rows}
    lines: list[tuple[str, list[str]]] = []
    for preference, member in dict.fromkeys((row["preference"], row["member"]) for row in rows):
        own = [row for row in rows if (row["preference"], row["member"]) == (preference, member)]
        who = printable(member, 24) + f" ({printable(preference, 24)})" * (len(measures) > 1)
        names = {name: label(result, name, _TABLE) for name in _OF_THE_EMPLOYER if not lines}
        names |= {"certainty_equivalent": f"worth to {who}", "gain_share": f"change for {who}"}
        for name, words in names.items():
            if len(policies) > 1 or not name.endswith(("change", "share")):
                lines.append((capital(words), column(result, _TABLE, own, name).cells))
    columns = {"figure": PrintedColumn("Policy", [words for words, _ in lines], False)}
    for place, policy in enumerate(policies):
        cells = [each[place] for _, each in lines]
        columns[f"policy {policy}"] = PrintedColumn(printable(policy, 30), cells, True)
    remarks = [
        f"Under the {printable(name, 24)} preference, worth is a {choice(measure)}."
        for name, measure in measures.items()
    ]
    return columns, remarks
