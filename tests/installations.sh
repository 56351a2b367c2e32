#!/usr/bin/env bash
# The tests on the lowest versions that pyproject.toml allows, and on the later Pythons.
# Each gets an environment of its own under .venv/others. Arguments go to pytest.
set -euo pipefail
cd "$(dirname "$0")/.."

.venv/bin/python -m pip install --quiet --disable-pip-version-check uv
status=0

run() {
    local name=$1 version=$2 resolution=$3
    shift 3
    local folder=.venv/others/$name
    if ! .venv/bin/uv venv --quiet --allow-existing --python "$version" "$folder"; then
        echo "Python $version is missing: put python$version on the PATH" >&2
        status=1
        return
    fi
    echo "== $name"
    .venv/bin/uv pip install --quiet --python "$folder" --resolution "$resolution" \
        --requirements pyproject.toml --extra test --editable .
    "$folder/bin/python" -m pytest -q -n auto --maxprocesses 4 --dist loadgroup "$@" || status=1
}

run lowest 3.11 lowest-direct "$@"
run python-3.12 3.12 highest "$@"
run python-3.13 3.13 highest "$@"
exit $status
