FROM python:3.11.13-slim-bookworm AS build
WORKDIR /source
COPY . .
RUN python -m venv /opt/settlewatch \
    && /opt/settlewatch/bin/pip install --no-cache-dir --constraint constraints.txt .

FROM python:3.11.13-slim-bookworm
COPY --from=build /opt/settlewatch /opt/settlewatch
RUN useradd --system --uid 10001 --create-home settlewatch \
    && install --directory --owner settlewatch /data
ENV PATH=/opt/settlewatch/bin:$PATH PYTHONUNBUFFERED=1
USER 10001
WORKDIR /data
ENTRYPOINT ["settlewatch"]
CMD ["--help"]
