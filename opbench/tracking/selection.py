"""The benchmarks that the gate runs unless it is given others.

A test holds each pattern against the suite, so that none can outlive its benchmarks.
"""

IMPORT_PEAK = "footprint.Import.peakmem_import"

# These repeat exactly, or nearly so.
_QUALITY_AND_MEMORY = [
    r"^quality\.(?!Rate)",
    r"^quality\.Rate.*(1\.4|'adaptive')\)$",
    r"\.peakmem_.*'(auto|osi)'",
    r"TensorMemory",
    r"\.peakmem_import",
    r"^footprint\.(?!Frame|Hilbert|Omega)\w+\.track_memory",
    r"^footprint\.(Frame|Hilbert)\..*'(auto|osi|cholesky-or)', (5|20)\)$",
]
# All that is counted. The grids of Frame and Hilbert have combinations that are not.
_COUNTS = [
    r"^instructions\.(?!Frame|Hilbert)",
    r"^instructions\.(Frame|Hilbert)\..*, (3|5|20)\)$",
    r"^instructions\.Frame\..*'(auto|cholesky-or|newton-cg)'",
    r"^instructions\.Hilbert\..*'auto'",
]
# Times at the paper's sizes, of the default method, and of Sinkhorn where BLAS takes all the time.
# Where they are counted too, the times show what a count misses.
_TIMED = [
    r"Frame\.(?!.*'(anderson|gradient-descent|conjugate-gradient)').*, 50\)$",
    r"Hilbert\.(?!.*'(anderson|gradient-descent|conjugate-gradient|newton-cg)').*, 5\)$",
    r"Dense.*'osi'",
    r"(Tall|Tyler|Boundary|Tensors|.*'auto')",
]
# Without counts, times take their place.
_TIMED_FOR_WANT_OF_COUNTS = [
    r"(?!Frame|Hilbert|Dense|Omega|Geodesic|Harness)",
    r"Frame.*, 20\)$",
    r"Omega.*'cholesky-or'.*1\.[48]\)$",
]


def default_selection(same_libraries: bool, can_count: bool = True) -> list[str]:
    """The patterns of the benchmarks to run. Other libraries are compared by wall time."""
    if same_libraries and can_count:
        timed = _TIMED
        others = [*_COUNTS, r"^work\.Import"]
    else:
        timed = _TIMED + _TIMED_FOR_WANT_OF_COUNTS
        others = []
    module = "work" if same_libraries else "timing"
    return [*others, *_QUALITY_AND_MEMORY, *(rf"^{module}\.{pattern}" for pattern in timed)]
