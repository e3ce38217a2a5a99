# From the repository's root: docker build -f deploy/Dockerfile -t oms-gateway .

FROM python:3.11-slim AS build
WORKDIR /source
COPY pyproject.toml hatch_build.py README.md ./
COPY adapters adapters
COPY oms oms
COPY persistence persistence
COPY risk risk
COPY simulator simulator
RUN python -m venv /opt/oms && /opt/oms/bin/pip install --no-cache-dir ".[postgres]"

FROM python:3.11-slim
RUN useradd --uid 10001 --user-group --no-create-home --shell /usr/sbin/nologin oms \
    && install -d -o oms -g oms -m 0700 /var/lib/oms
COPY --from=build /opt/oms /opt/oms
ENV PATH=/opt/oms/bin:$PATH
ENV OMS_DATA_DIR=/var/lib/oms
# Beyond loopback the gateway starts only with a certificate, or with api.allow_plaintext.
ENV OMS_API__LISTEN=0.0.0.0:8470
USER 10001:10001
VOLUME /var/lib/oms
EXPOSE 8470
ENTRYPOINT ["oms"]
CMD ["run", "-c", "/etc/oms/gateway.toml", "--log-format", "json"]
