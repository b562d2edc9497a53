"""From a vector of unknowns to one field on its grid."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray


def _channel(values: NDArray[Any], field: int, rows: int) -> NDArray[Any]:
    """Each cell holds u, v and p, but those of the lowest row have no v."""
    columns, left = divmod(len(values), 3 * rows - 1)
    if left or not 0 <= field < 3:
        raise ValueError(f"{len(values)} values are not field {field} of a channel with N={rows}")
    whole = np.insert(values, 2 * np.arange(columns) + 1, 0)
    return whole[field::3].reshape(rows, columns)


def _box(values: NDArray[Any], field: int, cells: int, dim: int) -> NDArray[Any]:
    """Field by field, with x the slowest axis. The last pressure may be left out."""
    faces = (cells - 1) * cells ** (dim - 1)
    if dim * faces + cells**dim - len(values) not in (0, 1) or not 0 <= field <= dim:
        raise ValueError(f"{len(values)} values are not field {field} of a box with N={cells}")
    shape = [cells - (axis == field) for axis in range(dim)]
    return np.append(values, 0)[field * faces :][: math.prod(shape)].reshape(shape).T


def flow_field(values: NDArray[Any], flow: str, field: int) -> NDArray[Any]:
    """For the gallery's flows, named as in `rfks.read`. The slowest axis of the result is last in
    space."""
    name, *settings = flow.removeprefix("gallery:").split(",")
    given = dict(setting.split("=") for setting in settings)
    if name == "channel":
        return _channel(values, field, int(given.get("N", 64)))
    if name == "box":
        return _box(values, field, int(given.get("N", 32)), int(given.get("dim", 3)))
    raise ValueError(f"the gallery's flows are channel and box, not {name}")


def regular_field(
    values: NDArray[Any], shape: tuple[int, ...] | None, fields: int, field: int
) -> NDArray[Any]:
    values = values[field::fields]
    shape = shape or (math.isqrt(len(values)),) * 2
    if math.prod(shape) != len(values) or len(shape) > 3:
        raise ValueError(
            f"{len(values)} values do not fill a grid of shape {shape}; give its shape"
        )
    return values.reshape(shape)
