"""Lists of keys and values, in which analytics tools export an event's parameters."""

from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import compute

KEYS, VALUE = ("key", "name"), "value"
TYPED = "_value"  # GA4 has a field for each type, such as `string_value`, and fills one


def as_fields(entries: Any) -> dict[str, Any]:
    """A JSON list of pairs as a dict, or else an empty one. Of equal keys, the last counts."""
    if not isinstance(entries, list):
        return {}
    fields = {}
    for entry in entries:
        if not isinstance(entry, dict):  # which spares a long list of numbers
            break
        key = next((entry[each] for each in KEYS if isinstance(entry.get(each), str)), None)
        if key and VALUE in entry:
            fields[key.strip()] = _untyped(entry[VALUE])
    return fields


def _untyped(value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    typed = [value[key] for key in value if key.endswith(TYPED)]
    return next((each for each in typed if each is not None), None) if typed else value or None


def has_keys(dtype: pa.DataType) -> bool:
    """Whether a column of parquet or Arrow holds such lists."""
    if pa.types.is_map(dtype):
        return True
    if not (pa.types.is_list(dtype) or pa.types.is_large_list(dtype)):
        return False
    names = dtype.value_type.names if pa.types.is_struct(dtype.value_type) else []
    return VALUE in names and any(key in names for key in KEYS)


def values_of(lists: pa.Array, key: str) -> pa.Array:
    """Each list's value for the key, as text. Null for a list that lacks it."""
    if pa.types.is_map(lists.type):
        entry = pa.struct([(KEYS[0], lists.type.key_type), (VALUE, lists.type.item_type)])
        lists = lists.cast(pa.list_(entry))
    entries = lists.flatten()
    keys = compute.struct_field(entries, next(k for k in KEYS if k in entries.type.names))
    is_wanted = compute.equal(compute.utf8_trim_whitespace(keys.cast(pa.string())), key).fill_null(
        False
    )
    values = compute.struct_field(entries.filter(is_wanted), VALUE)
    if pa.types.is_struct(values.type):
        typed = [name for name in values.type.names if name.endswith(TYPED)]
        cells = (compute.struct_field(values, name).cast(pa.string()) for name in typed)
        values = compute.coalesce(*cells, pa.nulls(len(values), pa.string()))
    lengths = compute.list_value_length(lists).fill_null(0).to_numpy()
    rows = np.repeat(np.arange(len(lists)), lengths)[is_wanted.to_numpy(zero_copy_only=False)]
    places = np.full(len(lists), -1)
    places[rows] = np.arange(len(rows))
    return values.cast(pa.string()).take(pa.array(places, mask=places < 0))
