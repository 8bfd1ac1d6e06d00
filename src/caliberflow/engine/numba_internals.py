"""All that we use of Numba beyond its manual.

tests/test_internals.py names whichever of these a new version drops.
"""

from typing import Any

import numba
from numba.core import cgutils
from numba.core.runtime import rtsys

# An option for code that allocates nothing. Reference counts would dominate a small network.
NO_REFERENCE_COUNTS = {"_nrt": False}
# `load_without_compiler` replaces a method, so only releases that it was tested on get it.
QUICK_LOADING = ("0.68.",)


def cached_in(folder: str, function: Any, options: dict[str, Any]) -> Any:
    """Compile a function with its cache in a folder, and leave other programs' caches alone."""
    usual = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = folder
    try:
        compiled = numba.njit(cache=True, **options)(function)
    finally:
        numba.config.CACHE_DIR = usual
    if numba.__version__.startswith(QUICK_LOADING):
        load_without_compiler(compiled._cache)
    return compiled


def load_without_compiler(store: Any) -> None:
    """Spare a cached kernel the half second in which Numba would set up its whole compiler."""

    def load(signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        return store._load_overload(signature, context)

    store.load_overload = load


def array_view(
    context: Any, builder: Any, raw_type: Any, raw: Any, view_type: Any, width: int
) -> Any:
    """Emit the code that views an array of floats as one whose entries are `width` floats each."""
    floats = context.make_array(raw_type)(context, builder, raw)
    view = context.make_array(view_type)(context, builder)
    size = cgutils.intp_t(8 * width)
    context.populate_array(
        view,
        data=builder.bitcast(floats.data, view.data.type),
        shape=[builder.udiv(floats.nitems, cgutils.intp_t(width))],
        strides=[size],
        itemsize=size,
        meminfo=None,
    )
    return view._getvalue()
