#!/bin/sh
# Builds the Dockerfile as root on Debian 12, with buildah and debootstrap, where no engine runs and no registry answers.
# All that it makes stays in the folder that it is given. The base is a stand-in, with Debian's own Python.
set -eu
work="$(realpath -m "$1")" base=python:3.11-slim-bookworm
export BUILDAH_ISOLATION=chroot
build() { buildah --root "$work/storage" --runroot "$work/run" --storage-driver vfs "$@"; }
mkdir -p "$work"

if ! build inspect --type image "$base" >/dev/null 2>&1; then
    rm -rf "$work/base"
    debootstrap --variant=minbase --include=python3,python3-venv,python-is-python3 bookworm "$work/base" >/dev/null
    rm -r "$work"/base/var/cache/apt/archives/*.deb
    container=$(build from scratch)
    build add --quiet "$container" "$work/base" / >/dev/null
    build config --env PATH=/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin "$container"
    build commit --quiet --rm --format docker "$container" "$base"
    rm -r "$work/base"
fi

python3 -m pip download --quiet --dest "$work/wheels" -c constraints.txt '.[s3]' setuptools
printf '[global]\nno-index = true\nfind-links = /wheels\n' >"$work/pip.conf"
build build --pull-never --format docker --tag framegauge \
    --volume "$work/wheels:/wheels:ro" --volume "$work/pip.conf:/etc/pip.conf:ro" .
