"""A field that a class gains is stored only where it is not at its default.

So a new argument leaves saved agents, digests and the identities of a benchmark's jobs as they were. Its
default must not depend on the other arguments, since it is looked up in an object that was given none.
"""

import dataclasses
from functools import cache
from typing import Any

import numpy as np

from relay_gym.importing import is_built_in

# Release 0.3 stored these, and a subclass has those of its bases. Never add a name: that would change files.
_ALWAYS_STORED = {
    "System": "source_power_w relay_power_w noise_w theta",
    "ModelChannel": "source relay destination scenario carrier_ghz shadowing_db heights_m fading rician_k_db "
    "cell_radius_m step_m decorrelation_m",
    "WideChannel": "a_db b_over_a_db c_over_a_db system",
    "Task": "channel system reward outage_penalty horizon",
    "BufferTask": "relays buffer queue rate arrival_probability holding_cost",
    "CarriersTask": "carriers taps rate_range",
    "DeadlineTask": "payload",
    "DelayedCsiTask": "delay history noise_db",
    "DroneTask": "rate move_cost",
    "HarvestTask": "rate_range battery arrival arrival_probability",
    "PowerTask": "rate_range",
    "SelectTask": "relays battery quantum harvest_probability rate_range",
    # A user's task may hold these, and a benchmark keeps a digest of what it holds.
    "Baseline": "act fit listed uses played_on",
    "Bound": "name holds policy channels fails error",
    "Parts": "name count shared each choices",
    "Score": "label unit per key",
}


def drop_added_defaults(values: dict[str, Any], owner: Any) -> dict[str, Any]:
    """`values` by the names of `owner`'s fields, without the added fields that it has at their default."""
    kind: type = type(owner)
    defaults = _find_added_fields(kind)
    return {
        name: value
        for name, value in values.items()
        if name not in defaults or not np.array_equal(getattr(owner, name), defaults[name])
    }


def list_always_stored(kind: type) -> set[str]:
    return {name for base in _list_our_bases(kind) for name in _ALWAYS_STORED.get(base.__name__, "").split()}


def _list_our_bases(kind: type) -> list[type]:
    return [base for base in kind.__mro__ if is_built_in(base)]


@cache
def _find_added_fields(kind: type) -> dict[str, Any]:
    """Each with its default as it is settled. A field that a user's subclass declares is not among them."""
    if not (always := list_always_stored(kind)):
        return {}
    ours = _list_our_bases(kind)[0]
    inherited = set(dataclasses.fields(ours)) & set(dataclasses.fields(kind))
    if not (added := {field.name for field in inherited} - always):
        return {}
    try:
        plain = ours()
    except TypeError:  # It is abstract, or needs arguments. The class has the defaults as they are declared.
        plain = ours
    return {name: getattr(plain, name) for name in added if hasattr(plain, name)}
