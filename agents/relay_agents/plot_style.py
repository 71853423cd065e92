"""How figures look and are saved. The colours are Okabe and Ito's, which are colour-blind safe."""

import io
from typing import Any

from matplotlib.figure import Figure

BLUE, ORANGE, GREEN, RED, PURPLE, SKY, YELLOW, BLACK, GREY = (
    *("#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#F0E442", "#000000", "#888888"),
)


def new_figure(rows: int = 1, columns: int = 1, size: tuple[float, float] = (5.6, 4.0)) -> tuple[Figure, Any]:
    """A figure and a flat list of its panels, each of `size` inches."""
    figure = Figure(figsize=(size[0] * columns, size[1] * rows), layout="constrained")
    panels = list(figure.subplots(rows, columns, squeeze=False).flat)
    for panel in panels:
        panel.set_axisbelow(True)
        panel.grid(alpha=0.25)
    return figure, panels


def encoded(figure: Figure, kind: str, dpi: int = 130) -> bytes:
    buffer = io.BytesIO()
    # Without a date, equal figures are equal files.
    figure.savefig(buffer, format=kind, dpi=dpi, metadata={"CreationDate": None} if kind == "pdf" else None)
    return buffer.getvalue()
