# Any image of Debian 12.
ARG BASE_IMAGE=debian:bookworm-slim

FROM ${BASE_IMAGE}
# Without OpenBLAS, Debian's PyTorch multiplies matrices with the slow reference library.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install --yes --no-install-recommends python3-torch libopenblas0-pthread \
    && rm -rf /var/lib/apt/lists/*
COPY train.py /train.py
USER 65532:65532
ENTRYPOINT ["python3", "/train.py"]
