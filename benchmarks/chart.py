"""The chart in the README."""

from collections.abc import Mapping, Sequence

import altair as alt

from benchmarks.speed import NAMES


def time_against_rows(curves: Mapping[int, Sequence[float]]) -> alt.LayerChart:
    """Draw a line for each library, from the seconds that `speed.by_rows` measured."""
    rows = [
        {"rows": size, "library": name, "seconds": seconds}
        for size, times in curves.items()
        for name, seconds in zip(NAMES, times, strict=True)
    ]
    sizes = alt.Axis(values=[10**power for power in range(3, 8)], format="~s")
    times = alt.Axis(
        values=[10.0**power for power in range(-4, 3)],
        labelExpr="datum.value < 1 ? format(datum.value * 1000, '~g') + ' ms' : datum.value + ' s'",
    )
    colours = alt.Scale(domain=list(NAMES), range=["#0072B2", "#D55E00", "#666666"])
    base = alt.Chart(alt.Data(values=rows)).encode(
        x=alt.X("rows:Q", scale=alt.Scale(type="log"), axis=sizes),
        y=alt.Y("seconds:Q", scale=alt.Scale(type="log"), axis=times, title=None),
        color=alt.Color("library:N", scale=colours, legend=None),
    )
    names = base.transform_filter(alt.datum.rows == max(curves)).encode(text="library:N")
    layers = base.mark_line(point=True) + names.mark_text(align="left", dx=8, fontSize=12)
    return layers.properties(title="Time to fit and encode one column", width=440, height=260)
