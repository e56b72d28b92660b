PYTHON ?= python3
BIN := .venv/bin
# An editable install links each file, so it is repeated when the list of files changes. Unlike a wheel, it leaves
# the source uncompiled, which costs every start a tenth of a second where Python may not keep bytecode.
FILES := $(shell find filters models proto service -type f -not -path '*/__pycache__/*' | sort | cksum | cut -d' ' -f1)
INSTALLED := .venv/installed-$(FILES)
DEVELOP := .venv/develop
GENERATED := build/proto/framegauge/proto/v1

.PHONY: demo install torch test test-system-ffmpeg lint proto build/proto benchmark image

demo: $(INSTALLED)
	@$(if $(VIDEO),$(BIN)/framegauge score -- "$$VIDEO",$(BIN)/python examples/demo.py build/demo)

install: $(INSTALLED)

# Only the training of the networks needs PyTorch. Without it, `make test` skips the tests of that.
torch: $(DEVELOP)
	$(BIN)/python -m pip install --quiet -c constraints.txt torch

test: $(DEVELOP) $(INSTALLED)
	$(BIN)/pytest -n auto -rfEs

test-system-ffmpeg: $(DEVELOP) $(INSTALLED)
	@command -v ffmpeg || { echo "There is no ffmpeg on PATH"; exit 1; }
	FRAMEGAUGE_FFMPEG=$$(command -v ffmpeg) $(BIN)/pytest -n auto tests/service/media tests/service/test_api.py tests/service/pipe

lint: $(DEVELOP) $(INSTALLED) build/proto
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/buf lint
	$(BIN)/buf format --diff --exit-code
	@for file in $(GENERATED)/*; do cmp $$file proto/v1/$${file##*/} || { echo "Run: make proto"; exit 1; }; done
	$(BIN)/hadolint Dockerfile

proto: build/proto
	cp $(GENERATED)/* proto/v1/

build/proto: $(DEVELOP)
	rm -rf $@ && mkdir -p $@
	PATH="$(BIN):$$PATH" $(BIN)/python -m grpc_tools.protoc -Iframegauge/proto=proto --python_out=$@ --mypy_out=quiet:$@ \
		--grpc_python_out=$@ --mypy_grpc_out=quiet:$@ framegauge/proto/v1/quality.proto

benchmark: $(DEVELOP) $(INSTALLED)
	$(BIN)/python benchmarks/cost.py
	$(BIN)/python benchmarks/load.py

# This needs root, buildah and debootstrap, and takes some minutes.
image: $(INSTALLED)
	sh deploy/build_without_engine.sh build/image
	$(BIN)/python deploy/try_image.py build/image

$(BIN)/python:
	$(PYTHON) -m venv .venv

$(INSTALLED): pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -c constraints.txt -e . --config-settings editable_mode=strict
	@$(BIN)/python -m compileall -q build/__editable__*
	@rm -f .venv/installed-* && touch $@

$(DEVELOP): pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet -c constraints.txt -e '.[dev]' --config-settings editable_mode=strict
	@$(BIN)/python -m compileall -q build/__editable__*
	@rm -f .venv/installed-* && touch $@ $(INSTALLED)
