"""Prometheus metrics. No label or value holds a client's text."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import prometheus_client
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from rastile_proto import rastile_pb2 as pb
from rastile_proto.errors import Error

from .http import HttpServer

_BUCKETS = (0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, 60)


class Metrics(Collector):
    """The HTTP endpoint for Prometheus. Most figures come from the status, at each scrape."""

    def __init__(self, address: str, status: Callable[[], pb.Status]) -> None:
        self._status = status
        registry = prometheus_client.CollectorRegistry(auto_describe=False)
        registry.register(self)
        prometheus_client.ProcessCollector(registry=registry)
        self._latency = prometheus_client.Histogram(
            "rastile_submission_seconds", "From a submission's arrival to its reply",
            buckets=_BUCKETS, registry=registry,
        )  # fmt: skip
        self._failures = prometheus_client.Counter(
            "rastile_failed_submissions", "Submissions refused or failed", registry=registry
        )
        host, _, port = address.rpartition(":")
        try:
            application = prometheus_client.make_wsgi_app(registry)
            HttpServer(host.strip("[]") or "127.0.0.1", int(port), application)
        except (OSError, ValueError, OverflowError) as error:
            raise Error(f"cannot serve metrics at {address!r}: {error}") from None

    def observe(self, seconds: float, failed: bool) -> None:
        self._latency.observe(seconds)
        self._failures.inc(failed)

    def collect(self) -> Iterator[Metric]:
        status = self._status()
        restarts = sum(worker.restarts for worker in status.workers)
        queued = sum(client.queued for client in status.clients)
        yield CounterMetricFamily("rastile_frames", "Submissions finished", status.frames)
        yield CounterMetricFamily("rastile_compiles", "Kernels compiled", status.compiles)
        yield CounterMetricFamily("rastile_worker_restarts", "Workers replaced", restarts)
        yield GaugeMetricFamily("rastile_queue_depth", "Requests not yet answered", queued)
        yield GaugeMetricFamily("rastile_memory_bytes", "In clients' resources", status.memory)
        yield GaugeMetricFamily("rastile_clients", "Connected clients", len(status.clients))
