"""What an inspection found, as JSON values and in words."""

import math
from collections import Counter
from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

import relay_gym as rg
from relay_experiments.inspection.reading import Inspection
from relay_gym.array_types import FloatArray
from relay_gym.channels.measured.leakage import distinct_rows
from relay_gym.compiled import kernel
from relay_gym.link import LINKS

Record = dict[str, Any]
_SHOWN = 8
_SUMMARIES: dict[str, Any] = {
    "least_db": np.min,
    "median_db": np.median,
    "greatest_db": np.max,
    "deviation_db": np.std,
}


def collect_facts(one: Inspection, system: rg.System, rate: float | None) -> Record:
    table = one.table
    record: Record = {
        "file": str(one.file),
        "kind": one.kind,
        "layout": table.layout,
        "columns": {
            role: {"number": place, "name": table.header[place].strip()}
            for role, place in table.places.items()
        },
        "rows_read": one.rows_read,
        "markers": {
            role: [f"{value:g}" for value in values] for role, values in table.markers.items() if values
        },
        "notes": table.notes,
    }
    if not one.channel:
        return record
    low, high = rg.tasks.SplitTask.rate_range if rate is None else (rate, rate)
    most = one.find_greatest_rates(system)
    served = most >= low if low == high else ((most - low) / (high - low)).clip(0.0, 1.0)
    record |= {
        "rows_kept": one.rows_kept,
        "states": one.decibels.shape[1],
        "distinct_states": distinct_rows(one.channel.measured_rows()),
    }
    record |= {"rate_range": [low, high], "served": float(served.mean()), "states_solved": len(most)}
    record["links"] = _describe_links(one.decibels, one.channel.trace_edges())
    return record | ({"network": _describe_network(one.network)} if one.network else {})


def _describe_links(decibels: FloatArray, edges: Any) -> Record:
    has_next = np.ones(decibels.shape[1] - 1, bool)
    links = {}
    has_next[edges[1:-1] - 1] = False
    every_row = np.ones(decibels.shape[1], bool)

    @cache
    def between(one: int, other: int) -> float:
        return _correlation(decibels[one], decibels[other], every_row)

    for index, (link, own) in enumerate(zip(LINKS, decibels, strict=True)):
        is_finite = np.isfinite(own)
        finite = own if is_finite.all() else own[is_finite]  # A network can have millions of states.
        figures = {name: of(finite) if len(finite) else math.nan for name, of in _SUMMARIES.items()}
        figures["next_row"] = _correlation(own[:-1], own[1:], has_next)
        figures |= {other: between(*sorted((index, theirs))) for theirs, other in enumerate(LINKS)}
        links[link] = {name: None if math.isnan(value) else float(value) for name, value in figures.items()}
    return links


@kernel
def _correlation(one: FloatArray, other: FloatArray, counts: NDArray[np.bool_]) -> float:
    """Pearson's, over the finite rows that count. NaN if they are under three, or if either is constant."""
    rows = 0
    first = (0.0, 0.0)
    sum_x = sum_y = sum_xx = sum_yy = sum_xy = 0.0
    for i in range(len(one)):
        if counts[i] and math.isfinite(one[i]) and math.isfinite(other[i]):
            first = first if rows else (one[i], other[i])
            x, y = one[i] - first[0], other[i] - first[1]  # so that little cancels below
            rows = rows + 1
            sum_x = sum_x + x
            sum_y = sum_y + y
            sum_xx = sum_xx + x * x
            sum_yy = sum_yy + y * y
            sum_xy = sum_xy + x * y
    if rows < 3 or sum_xx == 0.0 or sum_yy == 0.0:
        return math.nan
    spread = math.sqrt((sum_xx - sum_x * sum_x / rows) * (sum_yy - sum_y * sum_y / rows))
    return min(max((sum_xy - sum_x * sum_y / rows) / spread, -1.0), 1.0)


def _describe_network(network: rg.Network) -> Record:
    triples = network.triples()
    summary = network.summarise()
    nearest = f"the samples nearest in time, within {network.tolerance:g}{' s' * summary.in_seconds}"
    relays = Counter((source, destination) for source, _, destination in triples)
    return {
        "nodes": list(network.nodes),
        "carriers": list(network.carriers),
        "links": summary.links,
        "triples": len(triples),
        "triples_with_states": len(network.triples(with_states=True)),
        "first_triples": triples[:_SHOWN],
        "pairs": len(relays),
        "median_relays": float(np.median(list(relays.values()))),
        "states_out_of_tolerance": summary.states_out_of_tolerance,
        "joined_by": nearest if summary.has_time else "the n-th sample of each link",
    }


def _list_first(names: list[Any], count: int) -> str:
    shown = [f"({', '.join(map(str, n))})" if isinstance(n, tuple) else str(n) for n in names[:_SHOWN]]
    return ", ".join([*shown, *["…"] * (count > _SHOWN)])


def put_in_words(record: Record) -> Iterator[tuple[str, str]]:
    shape = "a column for each link" if record["kind"] == "trace" else "a row for each measurement of a link"
    yield "Layout", f"{record['layout']}; {shape}"
    columns = (
        f"{role} = {c['name']!r} (column {c['number']})" if c["name"] else f"{role} = column {c['number']}"
        for role, c in record["columns"].items()
    )
    yield "Columns", ", ".join(columns)
    yield (
        "Rows",
        f"{record['rows_read']:,} read" + (f", {record['rows_kept']:,} kept" if "links" in record else ""),
    )
    markers = (f"{value} in {role}" for role, values in record["markers"].items() for value in values)
    yield "Markers", f"likely {named}" if (named := ", ".join(markers)) else "none likely"
    yield from (("Note", note) for note in record["notes"])
    if network := record.get("network"):
        nodes = network["nodes"]
        carriers = network["carriers"]
        yield "Nodes", f"{len(nodes):,}, with {network['links']:,} links: {_list_first(nodes, len(nodes))}"
        if carriers:
            yield "Carriers", f"{len(carriers):,}: {_list_first(carriers, len(carriers))}"
        counts = f"{network['triples']:,}, of which {network['triples_with_states']:,} have states"
        yield "Triples", f"{counts}: {_list_first(network['first_triples'], network['triples'])}"
        yield (
            "Pairs",
            f"{network['pairs']:,}, with a median of {network['median_relays']:g} relays",
        )
        yield "Joined", f"{network['joined_by']}; {network['states_out_of_tolerance']:,} states lack one"
    if "links" in record:
        rates = " to ".join(f"{rate:g}" for rate in dict.fromkeys(record["rate_range"]))
        yield "States", f"{record['states']:,}, of which {record['distinct_states']:,} are distinct"
        is_all = record["states_solved"] == record["states"]
        solved = "them" if is_all else f"a random {record['states_solved']:,} of them"
        yield "Oracle", f"serves {100.0 * record['served']:.1f} % of {solved} at {rates} bit/s/Hz"


def tabulate_links(record: Record) -> list[list[str]]:
    header = ["Link", "Least (dB)", "Median", "Greatest", "Deviation", "Correlation: next row", *LINKS]
    rows = (
        [link, *("–" if value is None else f"{value:z.2f}" for value in own.values())]
        for link, own in record["links"].items()
    )
    return [header, *rows]
