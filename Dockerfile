FROM python:3.11.13-slim-bookworm AS base
ENV PATH=/opt/leadline/bin:$PATH

FROM base AS build
WORKDIR /src
# The dependencies get a layer of their own, which a change to the code leaves alone.
COPY requirements requirements
RUN python -m venv /opt/leadline \
 && pip install --no-cache-dir --only-binary :all: --requirement requirements/run.txt \
 && python -m venv /opt/build \
 && /opt/build/bin/pip install --no-cache-dir --only-binary :all: --requirement requirements/build.txt
COPY pyproject.toml README.md ./
COPY app app
COPY clients/python/leadline_client clients/python/leadline_client
RUN /opt/build/bin/pip wheel --no-cache-dir --no-deps --no-build-isolation --wheel-dir dist . \
 && pip install --no-cache-dir --no-deps dist/*.whl \
 && pip check

FROM base
RUN useradd --uid 10001 --user-group --no-create-home --home-dir /data leadline \
 && install --directory --owner leadline --group leadline /data
COPY --from=build /opt/leadline /opt/leadline
ENV LEADLINE_HOST=0.0.0.0 \
    LEADLINE_PORT=8765 \
    LEADLINE_DATABASE=/data/leadline.db \
    PYTHONUNBUFFERED=1
USER 10001:10001
WORKDIR /data
VOLUME /data
EXPOSE 8765
HEALTHCHECK --interval=10s --timeout=5s --start-period=30s CMD ["python", "-c", "import http.client, os; \
server = http.client.HTTPConnection('127.0.0.1', int(os.environ['LEADLINE_PORT']), timeout=4); \
server.request('GET', '/healthz'); \
raise SystemExit(server.getresponse().status != 200)"]
ENTRYPOINT ["leadline"]
CMD ["serve"]
