FROM python:3.11-slim-bookworm AS build
WORKDIR /source
COPY constraints.txt pyproject.toml README.md ./
COPY filters filters
COPY models models
COPY proto proto
COPY service service
COPY deploy/trim.sh ./
RUN python -m venv /opt/framegauge \
    && /opt/framegauge/bin/pip install --no-cache-dir --no-compile -c constraints.txt '.[s3]' \
    && sh trim.sh /opt/framegauge

FROM python:3.11-slim-bookworm
COPY --from=build /opt/framegauge /opt/framegauge
COPY deploy/entrypoint.sh deploy/healthcheck.py /opt/framegauge/
ENV PATH=/opt/framegauge/bin:$PATH \
    FRAMEGAUGE_GRPC=0.0.0.0:50051 \
    FRAMEGAUGE_HTTP=0.0.0.0:8080 \
    FRAMEGAUGE_MODELS=/models
RUN ["sh", "/opt/framegauge/entrypoint.sh", "compile-kernels"]

USER 10001:10001
# The only folder that is written to. As a volume, it stays writable under a read-only root.
VOLUME /tmp
EXPOSE 50051 8080
HEALTHCHECK --interval=15s --timeout=5s --start-period=120s CMD ["python", "/opt/framegauge/healthcheck.py"]
ENTRYPOINT ["sh", "/opt/framegauge/entrypoint.sh"]
CMD ["serve"]
