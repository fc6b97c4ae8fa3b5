# Any image with Python 3.11 or later.
ARG BASE_IMAGE=python:3.11-slim

FROM ${BASE_IMAGE} AS dependencies
COPY requirements.txt /source/
# pip has an environment of its own, so that the final one holds no installer.
RUN python -m venv /opt/installer \
    && python -m venv --without-pip /opt/coschedule \
    && /opt/installer/bin/pip --python /opt/coschedule/bin/python install \
        --no-cache-dir --no-deps --requirement /source/requirements.txt

FROM dependencies AS application
COPY pyproject.toml README.md /source/
COPY operator /source/operator
# With no index, the build fails if requirements.txt no longer satisfies pyproject.toml.
RUN /opt/installer/bin/pip wheel --no-cache-dir --no-deps --wheel-dir /wheels /source \
    && /opt/installer/bin/pip --python /opt/coschedule/bin/python install \
        --no-cache-dir --no-index /wheels/*.whl

FROM ${BASE_IMAGE}
LABEL org.opencontainers.image.title="CoSchedule" \
      org.opencontainers.image.description="One CPU budget for a group of pods"
# Official images ship the standard library without bytecode, and a read-only root cannot cache it.
RUN python -m compileall -q -x '/(tests?|site-packages)/' \
    "$(python -c 'import sysconfig; print(sysconfig.get_path("stdlib"))')"
COPY --from=application /opt/coschedule /opt/coschedule
# BLAS would start a thread for each of the node's cores, and spend a small CPU limit on spinning.
ENV PATH=/opt/coschedule/bin:$PATH PYTHONUNBUFFERED=1 OPENBLAS_NUM_THREADS=1
USER 65532:65532
EXPOSE 8080
ENTRYPOINT ["coschedule"]
CMD ["run", "--metrics-host="]
