# Any image with glibc and Python 3.11 or later, with its venv module, will do.
ARG BASE_IMAGE=python:3.11-slim-bookworm

FROM ${BASE_IMAGE} AS build
ENV PATH=/opt/pensionguard/bin:$PATH
WORKDIR /source
COPY . .
RUN python3 -m venv /opt/pensionguard \
    && pip install --no-cache-dir --disable-pip-version-check --constraint constraints.txt . \
    && install deploy/image/entrypoint.sh deploy/image/healthcheck.py /opt/pensionguard/bin
# The kernels are compiled here, so that a new replica serves within seconds.
RUN PENSIONGUARD_CACHE_DIR=/opt/pensionguard/pensionguard-cache \
    entrypoint.sh python -c "from pensionguard_server.handlers import warm_up; warm_up()"

FROM ${BASE_IMAGE}
COPY --from=build /opt/pensionguard /opt/pensionguard
# Beyond loopback, the server starts only with TLS and known callers, or with --allow-insecure.
ENV PATH=/opt/pensionguard/bin:$PATH \
    MPLCONFIGDIR=/tmp/matplotlib \
    PENSIONGUARD_CACHE_DIR=/tmp/kernels \
    PENSIONGUARD_SERVE_HOST=0.0.0.0
USER 10001:10001
EXPOSE 50051 9464
HEALTHCHECK --interval=10s --timeout=5s --start-period=5m CMD ["healthcheck.py"]
ENTRYPOINT ["entrypoint.sh", "pensionguard"]
CMD ["serve"]
