"""Read a rate matrix that NumPy, SciPy or MATLAB saved. Nothing is ever unpickled."""

import io
import math
import re
import struct
import zipfile
import zlib
from dataclasses import replace
from typing import IO, Any

import numpy as np
import scipy

from caliberflow.core.io import encoding as text
from caliberflow.core.io.encoding import Hints, decode, require_unpacked
from caliberflow.core.models.model import Model
from caliberflow.errors import InputError, listing, suggestion
from caliberflow.extensions.formats.networks.adapters import from_matrix
from caliberflow.extensions.formats.networks.rate_matrices import described, direction
from caliberflow.memory import require_memory

# A tiny file can declare a huge matrix. These limits refuse it before any memory is taken.
MOST_STATES = 5_000_000
MOST_UNJOINED = 10_000  # states without a transition
DEEPEST = 32  # levels of the cells and structures in a MATLAB file
MOST_PARTS = 2_000_000  # of such a file
BYTES_PER_RATE = 300  # that an analysis takes
# Two of MATLAB's types of element.
MATRIX = 14
COMPRESSED = 15
Arrays = dict[str, Any]


def read_array(path: str, data: bytes, kind: str, hints: Hints) -> Model:
    """Read the one square matrix in a file of a `kind` in `LOADERS`, with any labels."""
    try:
        arrays = LOADERS[kind](path, data)
    except InputError:
        raise
    except Exception as error:  # a damaged file can raise nearly anything
        raise InputError(f"{path}: this is not a readable {kind} file ({error})") from None
    name = chosen(path, arrays, hints.matrix)
    matrix = arrays[name]
    used = {name}
    entries = int(matrix.nnz if hasattr(matrix, "nnz") else np.count_nonzero(matrix))
    size = matrix.shape[0]
    require_states(path, size, entries)
    require_memory(BYTES_PER_RATE * entries, f"{path}: a network of {entries:,} transitions")
    states = [str(n + 1) for n in range(size)]
    key = "states" if "states" in arrays else "labels"
    if isinstance(arrays.get(key), np.ndarray) and arrays[key].size == size:
        states = [state_name(path, x) for x in arrays[key].flat]
        used.add(key)
    try:
        if matrix.dtype.kind not in "iuf":
            raise InputError(f"the matrix holds values of the type {matrix.dtype}, not rates")
        network = from_matrix(matrix, states, hints.orientation)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    which = f"the matrix {name!r}" if name else "the matrix"
    form = f"{which} of a {kind} file, {direction(hints)}"
    reading = described(form, [repr(key) for key in arrays if key not in used])
    return replace(Model.of(network), origin=path, reading=reading)


def state_name(path: str, stored: Any) -> str:
    """Return a label as text, however NumPy or MATLAB stored it."""
    parts = np.ravel(stored).tolist()
    return "".join(decode(path, x) if x and isinstance(x, bytes) else str(x) for x in parts).strip()


def chosen(path: str, arrays: Arrays, wanted: str | None) -> str:
    """Return the name of the square matrix to read. With several, the user must choose."""
    squares = [
        name
        for name, x in arrays.items()
        if x.ndim == 2 and x.shape[0] == x.shape[1] > 1 and x.dtype.kind in "biufc"
    ]
    if not squares:
        held = listing(f"{name} {x.shape}".strip() for name, x in arrays.items()) or "nothing"
        if any(x.dtype.names for x in arrays.values()):
            held += ". A struct is not opened, so save the matrix as a variable of its own"
        raise InputError(f"{path}: it has no square matrix of numbers; it holds {held}")
    if wanted is not None and wanted not in squares:
        raise InputError(
            f"{path}: there is no square matrix {wanted!r}{suggestion(wanted, squares)}"
        )
    if wanted is None and len(squares) > 1:
        raise InputError(f"{path}: it has the matrices {listing(squares)}; choose one (--matrix)")
    return wanted or squares[0]


def require_states(path: str, size: int, entries: float = math.inf) -> None:
    """Refuse a declared number of states that is huge, or far beyond what its entries join."""
    if size > MOST_STATES:
        raise InputError(f"{path}: it declares {size:,} states; the limit is {MOST_STATES:,}")
    if size > 2 * entries + MOST_UNJOINED:
        raise InputError(
            f"{path}: it declares {size:,} states, and its {entries:,} entries leave more of them "
            f"with no transition than the limit of {MOST_UNJOINED:,}"
        )


def npy(path: str, file: IO[bytes]) -> Any:
    """Read one array, unless its header declares too much, or Python objects."""
    old = np.lib.format.read_magic(file) == (1, 0)
    header = np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
    shape, _, dtype = header(file)
    if dtype.hasobject:
        raise InputError(f"{path}: it holds a pickle, which could run code; save plain numbers")
    require_unpacked(path, math.prod(shape) * max(dtype.itemsize, 8))
    file.seek(0)
    return np.lib.format.read_array(file, allow_pickle=False)


def npz(path: str, data: bytes) -> Arrays:
    """Read the arrays of a NumPy archive, or the sparse matrix that SciPy stored in it."""
    archive = zipfile.ZipFile(io.BytesIO(data))
    require_unpacked(path, sum(part.file_size for part in archive.infolist()))
    arrays = {n.removesuffix(".npy"): npy(path, archive.open(n)) for n in archive.namelist()}
    if not {"format", "shape", "data"} <= arrays.keys():
        return arrays
    require_states(path, int(arrays["shape"].max()))
    return {"": checked(scipy.sparse.load_npz(io.BytesIO(data)))}


def checked(matrix: Any) -> Any:
    """Check a sparse matrix's indices, which SciPy's compiled code would follow blindly."""
    if hasattr(matrix, "check_format"):
        matrix.check_format(full_check=True)
    return matrix


def check_nesting(path: str, variable: bytes, order: str) -> int:
    """Count a variable's parts. SciPy's compiled reader would follow any depth, and crash."""
    ends: list[int] = []  # of the matrices around this place
    at = count = 0
    while at + 8 <= len(variable) and count <= MOST_PARTS:
        kind, length = struct.unpack_from(f"{order}II", variable, at)
        ends = [end for end in ends if end > at]
        at += 8
        count += 1
        if kind == MATRIX:
            ends.append(at + length)
        elif kind < 2**16:  # otherwise the data are within the tag
            at += -(-length // 8) * 8
        if len(ends) > DEEPEST:
            raise InputError(f"{path}: its cells nest deeper than the limit of {DEEPEST}")
    return count


def mat(path: str, data: bytes) -> Arrays:
    """Read the variables of a MATLAB file, once their sizes and their nesting are checked."""
    at = 128
    order = "<" if data[126:128] == b"IM" else ">"
    size = parts = 0
    while data.startswith(b"MATLAB") and at + 8 <= len(data):
        kind, length = struct.unpack_from(f"{order}II", data, at)
        variable = data[at : at + 8 + length]
        if kind == COMPRESSED:
            variable = zlib.decompressobj().decompress(variable[8:], 4 * text.LARGEST_FILE + 1)
            size += len(variable)
            require_unpacked(path, size)
        parts += check_nesting(path, variable, order)
        if parts > MOST_PARTS:
            raise InputError(f"{path}: it has more parts than the limit of {MOST_PARTS:,}")
        at += 8 + length
    variables = scipy.io.whosmat(io.BytesIO(data))
    for _, shape, kind in variables:
        require_unpacked(path, 8 * (max(shape) if kind == "sparse" else math.prod(shape)))
    loaded = scipy.io.loadmat(io.BytesIO(data))
    arrays = {name: checked(x) for name, x in loaded.items() if not name.startswith("__")}
    # SciPy gives true and false as the numbers 1 and 0.
    return arrays | {name: arrays[name] != 0 for name, _, kind in variables if kind == "logical"}


def matrix_market(path: str, data: bytes) -> Arrays:
    """Read a Matrix Market file, and refuse numbers that SciPy would read only in part."""
    data = decode(path, data).lstrip().encode() + b"\n"
    rows, columns, entries, _, field, _ = scipy.io.mminfo(io.BytesIO(data))
    require_states(path, max(rows, columns), entries)
    require_unpacked(path, 8 * entries)
    if field == "pattern":
        raise InputError(f"{path}: it is a pattern, which has no rates")
    # SciPy would read 1,5 as 1, and 1.5 too where the header says integer.
    allowed = rb"[^-+0-9\s]" if field == "integer" else rb"[^-+0-9.eE\s]"
    for number, line in enumerate(data.splitlines(), start=1):
        if not line.lstrip().startswith(b"%") and re.search(allowed, line):
            raise InputError(
                f"{path}, line {number}: {line.decode()[:60]!r} is not of the type {field}"
            )
    return {"": scipy.io.mmread(io.BytesIO(data))}


LOADERS = {
    "NumPy": lambda path, data: {"": npy(path, io.BytesIO(data))},
    "NumPy archive": npz,
    "MATLAB": mat,
    "Matrix Market": matrix_market,
}
