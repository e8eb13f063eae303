"""Turn what a user passes into clean private arrays, or say what is wrong with it."""

from collections.abc import Collection, Sequence
from typing import Any, NoReturn, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ssalt_ext.errors import DataError

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Stress: TypeAlias = float | Sequence[float] | Floats


class Frozen:
    """Attributes are set once, through `_set`."""

    def _set(self, **attributes: Any) -> None:
        self.__dict__.update(attributes)

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"{type(self).__name__} is immutable; build a new one instead of setting {name}.")

    def __delattr__(self, name: str) -> None:
        raise AttributeError(f"{type(self).__name__} is immutable.")


def read_only(array: NDArray[Any]) -> NDArray[Any]:
    view = array.view()
    view.flags.writeable = False
    return view


def refuse_row(name: str, values: NDArray[Any], bad: NDArray[np.bool_], remedy: str) -> NoReturn:
    """Raise a `DataError` about the first row that `bad` marks."""
    row = int(np.argwhere(bad)[0, 0])
    value = values[row]
    shown = value.tolist() if isinstance(value, np.generic | np.ndarray) else value
    raise DataError(f"{name} in row {row} is {shown!r}: {remedy}")


def floats(name: str, values: ArrayLike) -> Floats:
    """A float64 copy of `values`, of any shape."""
    if np.ma.isMaskedArray(values):
        values = np.ma.filled(np.ma.asarray(values, dtype=float), np.nan)
    try:
        raw = np.asarray(values)
    except ValueError:
        raise DataError(f"{name} has entries of unequal length: give each the same number of values.") from None
    if raw.dtype.kind in "mMc":
        raise DataError(f"{name} has dtype {raw.dtype}: convert it to plain numbers, such as hours.")
    try:
        return np.array(raw, dtype=np.float64, order="C")
    except (TypeError, ValueError):
        cells = np.atleast_1d(raw)
        bad = np.array([not _is_number(cell) for cell in cells.ravel()]).reshape(cells.shape)
        refuse_row(name, cells, bad, "give a number.")


def _is_number(value: Any) -> bool:
    try:
        float(value)
    except (TypeError, ValueError):
        return False
    return True


def column(name: str, values: ArrayLike, n: int | None = None) -> Floats:
    """One number per row. With `n`, a single number stands for every row."""
    array = floats(name, values)
    if array.ndim == 0:
        return np.full(1 if n is None else n, array)
    if array.ndim != 1:
        raise DataError(f"{name} has shape {array.shape}: give a flat list with one value per row.")
    if n is not None:
        same_length(name, len(array), n)
    return array


def same_length(name: str, length: int, n: int) -> None:
    if length != n:
        raise DataError(f"{name} has {length} values but there are {n} rows: give one value per row.")


def times(name: str, values: ArrayLike, n: int | None = None) -> Floats:
    """A column of finite numbers that are not negative."""
    array = column(name, values, n)
    if array.size and not (array.min() >= 0 and array.max() < np.inf):
        bad = ~((array >= 0) & (array < np.inf))
        refuse_row(name, array, bad, "it must be a finite number, 0 or more. Correct or remove the row.")
    return array


def yes_no(name: str, values: ArrayLike, n: int) -> NDArray[np.bool_]:
    """A column of True/False, 1/0 or "yes"/"no"."""
    raw: NDArray[Any] = floats(name, values) if np.ma.isMaskedArray(values) else np.asarray(values)
    if raw.ndim == 0:
        raw = np.full(n, raw)
    if raw.ndim != 1:
        raise DataError(f"{name} has shape {raw.shape}: give a flat list with one value per row.")
    same_length(name, len(raw), n)
    if raw.dtype == np.bool_:
        return raw
    coded = raw if raw.dtype.kind in "iuf" else np.array([_flag(value) for value in raw])
    yes = coded == 1
    if (bad := ~yes & (coded != 0)).any():
        refuse_row(name, raw, bad, "use True or 1 for a failure, and False or 0 for a survivor.")
    return yes


def _flag(value: Any) -> float:
    if isinstance(value, str):
        return {"yes": 1.0, "no": 0.0}.get(value.strip().lower(), np.nan)
    return float(value) if _is_number(value) else np.nan


def stress_rows(name: str, values: ArrayLike, n: int | None = None) -> Floats:
    """Finite stresses as a matrix: a row for each entry, a column for each stress that acts."""
    array = floats(name, values)
    if array.ndim == 0:
        array = np.full(1 if n is None else n, array)
    if array.ndim > 2:
        raise DataError(f"{name} has shape {array.shape}: give shape (n,), or (n, k) for k stresses.")
    if n is not None:
        same_length(name, len(array), n)
    if not np.isfinite(array).all():
        refuse_row(name, array, ~np.isfinite(array), "a stress must be a finite number.")
    return array[:, None] if array.ndim == 1 else array


def one_stress(name: str, value: Stress) -> Floats:
    """A single stress, which is a number or a tuple of numbers, as a vector."""
    array = floats(name, value)
    if array.ndim > 1 or not np.isfinite(array).all():
        raise DataError(f"{name} is {value!r}: give a finite number, or a tuple of them for several stresses.")
    return np.atleast_1d(array)


def plain_stress(vector: Floats) -> float | tuple[float, ...]:
    """The inverse of `one_stress`."""
    return float(vector[0]) if len(vector) == 1 else tuple(vector.tolist())


def stress_label(stress: Stress) -> str:
    parts = [f"{value:g}" for value in np.atleast_1d(stress)]
    return parts[0] if len(parts) == 1 else f"({', '.join(parts)})"


def positive(name: str, value: Any) -> float:
    if not (_is_number(value) and 0 < float(value) < np.inf):
        raise DataError(f"{name} is {value!r}: give a finite number above 0.")
    return float(value)


def whole(name: str, value: Any, least: int = 1) -> int:
    if isinstance(value, bool | str) or not (_is_number(value) and float(value).is_integer() and value >= least):
        raise DataError(f"{name} is {value!r}: give a whole number, {least} or more.")
    return int(value)


def fraction(name: str, value: Any) -> float:
    if not (_is_number(value) and 0 < float(value) < 1):
        raise DataError(f"{name} is {value!r}: give a fraction between 0 and 1, such as 0.95.")
    return float(value)


def choice(name: str, value: Any, known: Collection[str]) -> str:
    if not isinstance(value, str) or value not in known:
        raise DataError(f"Unknown {name} {value!r}. Choose one of: {', '.join(known)}.")
    return value


def rising_times(name: str, values: ArrayLike) -> Floats:
    """Finite times above 0, each later than the one before."""
    array = times(name, values)
    if (bad := array <= np.concatenate(([0.0], array[:-1]))).any():
        refuse_row(name, array, bad, "the times must be above 0 and strictly increasing. Put them in order.")
    return array


def prior_service(
    prior_time: ArrayLike | None, prior_stress: ArrayLike | None, n: int, k: int
) -> tuple[Floats, Floats] | tuple[None, None]:
    """Each row's time in service before the test, shape (n,), and its stress then, shape (n, k)."""
    if prior_time is None and prior_stress is None:
        return None, None
    if prior_time is None or prior_stress is None:
        raise DataError("prior_time and prior_stress go together: give both, or neither.")
    served, stress = times("prior_time", prior_time, n), floats("prior_stress", prior_stress)
    if k > 1 and stress.shape == (k,):
        stress = np.tile(stress, (n, 1))
    if stress.shape[:1] == (n,):
        # The stress of a unit that never served means nothing, and tables leave it empty.
        stress[served == 0] = np.nan_to_num(stress[served == 0])
    stress = stress_rows("prior_stress", stress, n)
    if stress.shape[1] != k:
        raise DataError(f"prior_stress has {stress.shape[1]} stress(es) per unit but the test has {k}: give {k}.")
    return served, stress


def generator(seed: Any) -> np.random.Generator:
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise DataError(f"seed is {seed!r}: give a whole number that is 0 or more, or a NumPy Generator.") from None


def named_values(name: str, values: Any) -> dict[str, float]:
    if values is not None and not hasattr(values, "keys"):
        raise DataError(f"{name} is {values!r}: give parameter names with their values, such as {{'beta': 2}}.")
    return {} if values is None else dict(values)
