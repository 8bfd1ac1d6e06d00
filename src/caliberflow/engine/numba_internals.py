"""All that we use of Numba beyond its manual.

tests/test_internals.py names whichever of these a new version drops.
"""

import sys
from typing import Any

import numba
from numba.core import cgutils, event
from numba.core.runtime import rtsys

# An option for code that allocates nothing. Reference counts would dominate a small network.
NO_REFERENCE_COUNTS = {"_nrt": False}
# `load_without_compiler` replaces a method, so only releases that it was tested on get it.
QUICK_LOADING = ("0.68.",)


class Notice(event.Listener):
    """Tells a terminal, once, that one of our kernels is not yet in the cache."""

    is_given = False

    def on_start(self, happening: Any) -> None:
        function = getattr(happening.data["dispatcher"], "py_func", None)
        is_ours = str(getattr(function, "__module__", "")).startswith("caliberflow")
        if is_ours and not self.is_given and sys.stderr and sys.stderr.isatty():
            self.is_given = True
            print("caliberflow: compiling, once, which takes about ten seconds", file=sys.stderr)

    def on_end(self, happening: Any) -> None:
        pass


NOTICE = Notice()
event.register("numba:compile", NOTICE)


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
