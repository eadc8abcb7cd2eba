"""The saved file: netCDF groups under a JSON header, with a format version and a checksum."""

import hashlib
import json
import re
import struct
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from bayes_tp.data.atomic import checked_target, interrupts_deferred, replacing
from bayes_tp.errors import InputError
from bayes_tp.version import __version__

FORMAT_VERSION = 3
HEAP_OBJECT = struct.Struct("<H6xQ")  # its index and its size


def write(path: Path, header: Mapping[str, Any], groups: Mapping[str, xr.Dataset]) -> None:
    text = json.dumps(header)
    tree = xr.DataTree.from_dict({name: group.drop_encoding() for name, group in groups.items()})
    tree.attrs = {
        "format_version": FORMAT_VERSION,
        "bayes_tp_version": __version__,
        "header": text,
        "sha256": compute_checksum(text, groups),
    }
    checked_target(path)
    # HDF5 crashes if a write to disk fails, and its callbacks swallow interrupts.
    with interrupts_deferred():
        content = tree.to_netcdf(engine="h5netcdf")
    with replacing(path) as draft:
        draft.write_bytes(content)


def read(path: Path) -> tuple[dict[str, Any], dict[str, xr.Dataset]]:
    if not path.is_file():
        raise InputError(f"There is no saved fit at {path}.")
    damaged = f"{path} is damaged or is not a saved fit"
    if not _heaps_are_whole(path.read_bytes()):
        raise InputError(f"{damaged}: part of it is overwritten. Fit again.")
    try:
        with interrupts_deferred(), xr.open_datatree(path, engine="h5netcdf") as tree:
            attrs = dict(tree.attrs)
            groups = {name: node.to_dataset().load() for name, node in tree.children.items()}
    except PermissionError:
        raise
    except Exception as error:  # HDF5 reports damage with errors of nearly every type
        raise InputError(f"{damaged}: it cannot be read as netCDF. Fit again.") from error

    version = attrs.get("format_version")
    if not isinstance(version, int | np.integer) or "bayes_tp_version" not in attrs:
        raise InputError(f"{damaged}: it has no bayes_tp format version.")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, newer than the {FORMAT_VERSION} that "
            f"bayes_tp {__version__} reads. Upgrade bayes_tp."
        )
    text = str(attrs.get("header"))
    if version < 1 or attrs.get("sha256") != compute_checksum(text, groups):
        raise InputError(f"{damaged}: its contents do not match its checksum. Fit again.")
    return json.loads(text), groups


def _heaps_are_whole(content: bytes) -> bool:
    """Whether the objects of each of HDF5's global heaps, which hold text, fill it exactly.

    They have no checksum, and HDF5 loops for ever on an object of no size, beyond any interrupt.
    The layout is that of the HDF5 File Format Specification, section III.E.
    """
    for heap in re.finditer(rb"(?s)GCOL\x01\0\0\0(.{8})", content):
        position, end = heap.end(), heap.start() + int.from_bytes(heap[1], "little")
        while position + HEAP_OBJECT.size <= min(end, len(content)):
            index, size = HEAP_OBJECT.unpack_from(content, position)
            if index == 0 and size != end - position:  # object 0 is the free space at the end
                return False
            position += HEAP_OBJECT.size + -(-size // 8) * 8 if index else size
        if not position <= end <= len(content):
            return False
    return True


def compute_checksum(header: str, groups: Mapping[str, xr.Dataset]) -> str:
    """Of the values, so it does not depend on how a library version stores or types them."""
    total = hashlib.sha256(header.encode())
    for group in sorted(groups):
        for name, variable in sorted(groups[group].variables.items(), key=lambda item: item[0]):  # type: ignore[arg-type,return-value]
            total.update(json.dumps([group, name, variable.dims, variable.shape]).encode())
            values = np.asarray(variable.values)
            if values.dtype.kind == "M":
                values = values.astype("datetime64[s]").astype("int64")
            if values.dtype.kind in "biuf":
                total.update(np.where(np.isnan(values), np.nan, values).astype("<f8").tobytes())
            else:
                total.update(json.dumps([str(value) for value in values.flat]).encode())
    return total.hexdigest()
