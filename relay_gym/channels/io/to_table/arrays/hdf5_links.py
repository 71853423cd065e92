"""An HDF5 file's datasets, under every name that its hard and soft links give them.

No other file is opened. h5py would follow a soft link into one, so each link is followed here step by step.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

_MOST_SOFT_LINKS = 16  # On the way to one object, as in the HDF5 library.


class DeadEnd(NamedTuple):
    """A link that is not followed."""

    cause: str
    remedy: str = "mend the link, or give a dataset's path in columns"


class Entry(NamedTuple):
    group: Any  # The one in which it has this name.
    item: Any  # A group, a dataset or a `DeadEnd`.


def list_entries(file: Any, endings: Sequence[str]) -> dict[str, Entry]:
    """By path. Linked groups can give endless paths, so only those with one of `endings` go through them."""
    import h5py

    groups = {"": file}

    def note_group(path: str | bytes, item: Any) -> None:
        # MATLAB keeps the contents of cells under #refs#.
        if isinstance(item, h5py.Group) and not _to_text(path).startswith("#"):
            groups[_to_text(path) + "/"] = item

    file.visititems(note_group)  # It meets each object once, and passes over soft and external links.
    entries = {}
    for prefix, group in groups.items():
        for steps in [[name] for name in group] + [end.split("/") for end in endings if "/" in end]:
            path = prefix + "/".join(map(_to_text, steps))
            entry = _walk(group, steps, iter(range(_MOST_SOFT_LINKS)))
            if entry and not path.startswith("#"):
                entries[path] = entry
    return dict(sorted(entries.items()))


def _to_text(name: str | bytes) -> str:
    return name.decode(errors="replace") if isinstance(name, bytes) else name


def _walk(group: Any, steps: Sequence[str | bytes], allowance: Iterator[int]) -> Entry | None:
    """None if there is no such path. Each soft link uses up one item of `allowance`."""
    import h5py

    entry = Entry(group, group)
    for step in steps:
        name = step.encode() if isinstance(step, str) else step
        if name in (b"", b".") or isinstance(entry.item, DeadEnd):
            continue
        if not isinstance(entry.item, h5py.Group) or not entry.item.id.links.exists(name):
            return None
        entry = Entry(entry.item, _follow(entry.item, name, allowance))
    return entry


def _follow(group: Any, name: bytes, allowance: Iterator[int]) -> Any:
    import h5py

    kind = group.id.links.get_info(name).type
    if kind == h5py.h5l.TYPE_HARD:
        return group[name]
    target = group.id.links.get_val(name)
    if kind == h5py.h5l.TYPE_EXTERNAL:
        other_file, path = map(_to_text, target)
        return DeadEnd(
            f"is a link to {path} in {other_file}, and no other file is opened",
            "read that file, or copy the data into this one",
        )
    if next(allowance, None) is None:
        return DeadEnd(f"is a soft link that leads in a circle, or through over {_MOST_SOFT_LINKS} links")
    entry = _walk(group.file if target.startswith(b"/") else group, target.split(b"/"), allowance)
    return entry.item if entry else DeadEnd(f"is a soft link to {_to_text(target)}, which does not exist")
