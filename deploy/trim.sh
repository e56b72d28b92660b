#!/bin/sh
# Removes from the image's Python environment what framegauge never loads.
set -eu
"$1/bin/python" -m pip uninstall --quiet --yes pip setuptools
cd "$1"/lib/python*/site-packages

find . -type d -name tests -prune -exec rm -r {} +
find . -type f \( -name '*.a' -o -name '*.c' -o -name '*.cpp' -o -name '*.h' -o -name '*.pyx' -o -name '*.pxd' \) -delete
# boto3 describes every service of AWS. These are S3 and those that give credentials.
find botocore/data -mindepth 1 -maxdepth 1 -type d ! -name s3 ! -name sts ! -name 'sso*' ! -name signin -exec rm -r {} +
# Python compiles the other modules when they are first imported, which building the image does for most of those in use.
"$1/bin/python" -m compileall -q framegauge
