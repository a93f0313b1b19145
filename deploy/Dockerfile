# Build from the root of the repository: docker build -f deploy/Dockerfile -t rescheduler .
FROM python:3.11-slim AS build
RUN python -m venv /opt/rescheduler
COPY pyproject.toml constraints.txt README.md /source/
COPY rescheduler /source/rescheduler
COPY simulator /source/simulator
RUN /opt/rescheduler/bin/pip install --no-cache-dir -c /source/constraints.txt /source

FROM python:3.11-slim
COPY --from=build /opt/rescheduler /opt/rescheduler
RUN useradd --system --uid 10001 rescheduler \
    && install -d -o rescheduler /var/lib/rescheduler
# The search is compiled for the processor that it runs on, at the first start, and kept here.
ENV PATH=/opt/rescheduler/bin:$PATH \
    NUMBA_CACHE_DIR=/var/lib/rescheduler/compiled \
    RESCHEDULER_SERVE_STATE=/var/lib/rescheduler/state \
    RESCHEDULER_SERVE_LISTEN=0.0.0.0:50051
USER 10001
VOLUME /var/lib/rescheduler
EXPOSE 50051 50052 9464
ENTRYPOINT ["rescheduler"]
CMD ["serve"]
