#!/usr/bin/env bash
# Writes the typed Python stubs of the protos under the folder given. Run it through `make stubs`.
set -euo pipefail
out=$1
cd "$(dirname "$0")"

# Stubs refuse to load on a grpcio or protobuf older than their generator, so its version sets both
# floors in pyproject.toml. It has a folder of its own, since it would hold the environment's protobuf back.
generator=grpcio-tools==1.75.1
folder=$(python -c 'import sys; print(sys.prefix)')/$generator
[[ -d $folder ]] || python -m pip install --quiet --disable-pip-version-check --no-deps --target "$folder" "$generator"
export PYTHONPATH=$folder

python -m grpc_tools.protoc -I. --python_out="$out" --mypy_out=quiet:"$out" pensionguard/v1/*.proto
python -m grpc_tools.protoc -I. --grpc_python_out="$out" --mypy_grpc_out=quiet,only_sync:"$out" \
  pensionguard/v1/service.proto
