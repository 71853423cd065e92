"""A figure together with its numbers."""

import csv
import io
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from relay_agents import files, plot_style


class Plate(NamedTuple):
    name: str
    figure: Figure
    columns: dict[str, Any]  # of equal size; NaN where a curve is cut off

    def save(self, folder: Path) -> None:
        for kind in ("png", "pdf"):
            files.write_atomically(folder / f"{self.name}.{kind}", plot_style.encoded(self.figure, kind))
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(self.columns)
        for row in zip(*(np.ravel(column).tolist() for column in self.columns.values()), strict=True):
            writer.writerow("" if isinstance(cell, float) and not np.isfinite(cell) else cell for cell in row)
        files.write_atomically(folder / f"{self.name}.csv", text.getvalue())
