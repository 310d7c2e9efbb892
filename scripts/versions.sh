#!/usr/bin/env bash
# The short exactness tests on the `lowest` and the `newest` versions that pyproject.toml allows.
# `make test-versions` runs this. Each environment is resolved anew, so a new release is noticed.
set -euo pipefail

# Prints the path of a Python of this version: the machine's own, or else conda-forge's.
interpreter() {
  local own=$PWD/build/python$1
  if "python$1" -c '' 2>/dev/null; then
    command -v "python$1"
  elif [ -x "$own/bin/python" ] || micromamba create --quiet --yes --prefix "$own" --channel conda-forge "python=$1" >&2; then
    echo "$own/bin/python"
  else
    echo "This check needs python$1 on PATH, or micromamba to fetch it." >&2
    return 1
  fi
}

check() {
  local name=$1 version=$2 resolution=$3 base=$4 venv=$PWD/.venv-$1
  rm -rf "$venv"
  uv venv --quiet --python "$base" "$venv"
  local install=(uv pip install --quiet --python "$venv")
  "${install[@]}" --resolution "$resolution" --requirement pyproject.toml --extra spark --extra duckdb --extra postgres
  "${install[@]}" pytest hypothesis openpyxl
  echo "== $name: Python $version"
  uv pip freeze --quiet --python "$venv" | grep -Ei '^(numba|numpy|pandas|pyarrow|pyspark)==' | xargs
  export PATH=$venv/bin:$PATH PYSPARK_PYTHON=$venv/bin/python PYTHONPATH=$PWD
  python -m pytest --quiet -p no:cacheprovider tests/test_tour.py tests/output/test_workbook.py \
    tests/databases/test_reading.py tests/databases/test_publishing.py
  python -m tests.engines.spark.short_check classic
  # Last, since these extras need a later pyarrow. deltalake also needs Python 3.11.
  if [ "$version" = 3.10 ]; then return; fi
  "${install[@]}" --resolution "$resolution" --requirement pyproject.toml --extra delta --extra iceberg
  "${install[@]}" 'pyiceberg[sql-sqlite,pyiceberg-core]'
  python -m pytest --quiet -p no:cacheprovider tests/storage/test_managed.py -k 'not spark and not sink'
}

# Each check keeps one core busy, so they run side by side, and each prints its output when it has ended.
[ $# -gt 0 ] || set -- lowest newest
mkdir -p build
jobs=()
for name in "$@"; do
  case $name in
    lowest) version=3.10 resolution=lowest-direct ;;
    newest) version=3.13 resolution=highest ;;
    *) echo "Give lowest or newest, not $name." >&2 && exit 2 ;;
  esac
  base=$(interpreter "$version")
  check "$name" "$version" "$resolution" "$base" >"build/versions-$name.log" 2>&1 &
  jobs+=("$!")
done
status=0
for job in "${jobs[@]}"; do
  wait "$job" || status=1
  cat "build/versions-$1.log"
  shift
done
exit "$status"
