#!/bin/sh
# Python with the packages that lie beside this file. `make pack` fills in the version.
PYTHONPATH="$(cd "$(dirname "$0")" && pwd)/packages${PYTHONPATH:+:$PYTHONPATH}"
# The archive is unpacked at a new path for each executor, and numba's cache holds for one path only. So the
# compiled search goes in the executor's working directory, which the cluster clears away.
NUMBA_CACHE_DIR="${NUMBA_CACHE_DIR:-$PWD/numba-cache}"
export PYTHONPATH NUMBA_CACHE_DIR
exec "${TOIT_PYTHON:-python@VERSION@}" "$@"
