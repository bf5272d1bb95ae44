"""Calls a Foretype cluster through any of its brokers.

with foretype.Client("127.0.0.1:7373") as client, client.session(collection="shop") as box:
    for hit in box.search("wlanut de").hits:
        print(hit.record["title"])
"""

from ._async_client import AsyncClient
from ._async_session import AsyncSession
from ._brokers import Tls
from ._client import Client
from ._errors import ForetypeError
from ._filters import Field, Filter, within_box, within_radius
from ._options import Options
from ._results import (
    Completion,
    Coverage,
    Facet,
    FacetValue,
    Highlight,
    Hit,
    Mark,
    Piece,
    Results,
    ScorePart,
    ShardFailure,
    ShardTiming,
    Snippet,
    Suggestion,
    Total,
)
from ._session import Session
from ._tokens import sign_token
from ._writes import Deletion, Patch

__all__ = [
    "AsyncClient",
    "AsyncSession",
    "Client",
    "Completion",
    "Coverage",
    "Deletion",
    "Facet",
    "FacetValue",
    "Field",
    "Filter",
    "ForetypeError",
    "Highlight",
    "Hit",
    "Mark",
    "Options",
    "Patch",
    "Piece",
    "Results",
    "ScorePart",
    "Session",
    "ShardFailure",
    "ShardTiming",
    "Snippet",
    "Suggestion",
    "Tls",
    "Total",
    "sign_token",
    "within_box",
    "within_radius",
]
