# From the root of the repository:  docker build -f deploy/Dockerfile -t rastile .
ARG PYTHON=3.11

FROM python:${PYTHON}-slim AS build
COPY . /src
RUN python -m venv /opt/rastile \
    && /opt/rastile/bin/pip install --no-cache-dir /src

FROM python:${PYTHON}-slim
RUN groupadd --gid 10001 rastile \
    && useradd --uid 10001 --gid 10001 --no-create-home --shell /usr/sbin/nologin rastile \
    && install -d -o 10001 -g 10001 -m 750 /run/rastile /var/cache/rastile
COPY --from=build /opt/rastile /opt/rastile
COPY deploy/rastile.toml /etc/rastile/rastile.toml
ENV PATH=/opt/rastile/bin:$PATH \
    RASTILE_CONFIG=/etc/rastile/rastile.toml \
    RASTILE_ADDRESS=ipc:///run/rastile/rastile.sock
USER 10001:10001
HEALTHCHECK --interval=30s --timeout=15s --start-period=30s \
    CMD ["rastile", "status", "--timeout", "5"]
ENTRYPOINT ["rastile"]
CMD ["serve"]
