"""Calls that the Python client does not offer."""

import urllib.request
from contextlib import contextmanager

import grpc
from prometheus_client.parser import text_string_to_metric_families

from rescheduler.api import Credentials
from rescheduler.service.client.channel import open_channel
from rescheduler.service.wire.plan import Wire, options_out
from rescheduler.v1 import disruption_pb2, service_pb2, service_pb2_grpc
from tests.railways import DAY


def blockage(one="B", other="C", start=9 * 3600, end=10 * 3600):
    stamp = Wire(DAY).stamp
    line = disruption_pb2.Blockage(
        from_station=one, to_station=other, start=stamp(start), end=stamp(end)
    )
    return disruption_pb2.Disruption(blockage=line)


@contextmanager
def sender(address):
    """Yield a function that begins a report on the line, without waiting for any answer."""
    wire = Wire(DAY)
    with open_channel(grpc, address, Credentials()) as channel:
        stub = service_pb2_grpc.ReschedulerServiceStub(channel)

        def send(news, options, timeout=None):
            request = service_pb2.ReportDisruptionRequest(
                disruptions=[wire.disruption_out(news)],
                options=options_out(options),
                now=wire.stamp(0),
            )
            return stub.ReportDisruption(request, timeout=timeout)

        yield send


def metrics_page(server):
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with direct.open(f"http://{server.events('metrics')[0]['address']}/metrics") as page:
        return page.read().decode()


def metric(server, name):
    families = text_string_to_metric_families(metrics_page(server))
    return next(s.value for f in families for s in f.samples if s.name == f"rescheduler_{name}")
