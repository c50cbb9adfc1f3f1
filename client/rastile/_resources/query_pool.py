"""Occlusion and pipeline-statistics queries."""

from __future__ import annotations

import numpy as np

from rastile_proto import rastile_pb2 as pb
from rastile_proto.api.operands import choice
from rastile_proto.api.stages import AMPLIFICATION_STATISTICS, STATISTICS
from rastile_proto.enums import QueryType
from rastile_proto.limits import MAX_QUERIES

from .arrays import Array
from .resource import Resource, Session, whole_number


class QueryPool(Resource):
    """Counters for `begin_query` and `end_query`, from `Device.create_query_pool`."""

    def __init__(self, session: Session, query_type: str, query_count: int) -> None:
        super().__init__(session)
        self._type = query_type
        self._count = whole_number("query_count", query_count, 1, MAX_QUERIES)
        number = choice("query_type", QueryType).number(query_type)
        request = pb.CreateQueryPool(
            query_pool=self._number, query_type=number, query_count=self._count
        )
        session.connection.call(pb.Request(create_query_pool=request))

    def _results(self, first: int, count: int | None) -> Array:
        first = whole_number("first_query", first, 0, self._count - 1)
        most = self._count - first
        count = most if count is None else whole_number("query_count", count, 0, most)
        request = pb.Request(read_query_pool=pb.ReadQueryPool(query_pool=self._number))
        results = self._session.connection.call(request).reply.query_results
        self._session.connection.uncollected.warn_of_all()
        counters = np.array(results.counters, "u8")
        if self._type == QueryType.PIPELINE_STATISTICS:
            more = np.array(results.amplification_counters, "u8")
            names = STATISTICS + AMPLIFICATION_STATISTICS if more.size else STATISTICS
            rows = np.hstack([part.reshape(self._count, -1) for part in (counters, more)])
            counters = rows.ravel().view([(name, "u8") for name in names])
        return counters[first : first + count]
