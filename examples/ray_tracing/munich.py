"""Fills a RadioMap from Sionna RT's Munich scene, and saves it as munich.npz.

It needs `pip install sionna-rt`, and without a GPU also LLVM, named in DRJIT_LIBLLVM_PATH.
LLVM 19 works, and 15 does not.
"""

from pathlib import Path

import mitsuba as mi
import numpy as np
from sionna import rt

import relay_gym as rg

OUT = Path("munich.npz")
# A cell has 5 × 5 patches, and the user stands in one that is open.
CELLS = 16
CELL_M = 25.0
PATCHES = 5
USER_M = 1.5
DRONE_M = 50.0
ABOVE_ROOF_M = 5.0
DESTINATION = (8, 8)
RAYS = 1_000_000


def centres(count):
    """[row, column, (x, y)] of so many squares a side, round the scene's origin."""
    along = (np.arange(count) + 0.5 - count / 2) * CELLS * CELL_M / count
    return np.stack(np.meshgrid(along, along), axis=-1)


def heights(scene, points):
    """Of whatever a ray from the sky meets first."""
    x, y = (mi.Float(values.ravel()) for values in np.moveaxis(points, -1, 0))
    hits = scene.mi_scene.ray_intersect(mi.Ray3f(mi.Point3f(x, y, 500.0), mi.Vector3f(0.0, 0.0, -1.0)))
    return hits.p.z.numpy().reshape(points.shape[:-1])


def gains_from(scene, position, height_m):
    """The mean path gain in each patch at that height. Gains are reciprocal, so either end may send."""
    scene.add(rt.Transmitter("sender", position=[float(value) for value in position]))
    plane = {"center": [0, 0, height_m], "orientation": [0, 0, 0], "size": [CELLS * CELL_M] * 2}
    found = rt.RadioMapSolver()(scene, **plane, cell_size=[CELL_M / PATCHES] * 2, samples_per_tx=RAYS)
    scene.remove("sender")
    np.testing.assert_allclose(found.cell_centers.numpy()[..., :2], centres(CELLS * PATCHES), atol=0.01)
    return found.path_gain.numpy()[0].astype(float)


def open_patches(scene):
    """The cells that have open ground near their middle, and the patch of it that is nearest."""
    is_open = heights(scene, centres(CELLS * PATCHES)) < 1.0
    offsets = sorted(np.ndindex(3, 3), key=lambda offset: np.hypot(*np.subtract(offset, 1)))
    patches = {}
    for cell in np.ndindex(CELLS, CELLS):
        near_the_middle = (np.multiply(cell, PATCHES) + 1 + offset for offset in offsets)
        if found := [patch for patch in near_the_middle if is_open[tuple(patch)]]:
            patches[cell] = found[0]
    return list(patches), tuple(np.transpose(list(patches.values())))


if __name__ == "__main__":
    if OUT.exists():
        raise SystemExit(f"{OUT} already exists")
    scene = rt.load_scene(rt.scene.munich)
    scene.frequency = 2e9
    scene.tx_array = scene.rx_array = rt.PlanarArray(num_rows=1, num_cols=1, pattern="iso", polarization="V")
    cells = centres(CELLS)
    places, patches = open_patches(scene)
    mast = [*cells[DESTINATION], max(heights(scene, cells)[DESTINATION] + ABOVE_ROOF_M, 25.0)]
    from_drones = [gains_from(scene, [*place, DRONE_M], USER_M)[patches] for place in cells.reshape(-1, 2)]
    radio_map = rg.RadioMap(
        places=places,
        sd=gains_from(scene, mast, USER_M)[patches],
        sr=np.transpose(from_drones).reshape(-1, CELLS, CELLS),
        rd=gains_from(scene, mast, DRONE_M).reshape(CELLS, PATCHES, CELLS, PATCHES).mean(axis=(1, 3)),
        destination=DESTINATION,
    )
    radio_map.save(OUT)
    print(f"Saved {radio_map} in {OUT}; the mast is {mast[2]:.0f} m high")
