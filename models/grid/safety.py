"""Which grids can exist, and what failures do to them. Reasons are lower-case clauses."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..display import show_count, show_ratio
from ..errors import InputError

if TYPE_CHECKING:
    from .model import GridModel


def why_impossible(model: GridModel) -> str | None:
    servers, copies, sizes = model.servers, model.copies, model.sizes
    if model.protocol == "leader" and (model.replication or servers) != servers:
        return f"every member of a consensus group holds all the data, so replication must be {servers}"
    if servers < sizes.min_servers:
        return f"the system needs at least {sizes.min_servers} servers"
    if servers > sizes.max_servers:
        return f"the system allows at most {show_count(sizes.max_servers, 'server')}"
    if copies > sizes.max_replication:
        return f"the system allows a replication of at most {sizes.max_replication}"
    if servers % 2 == 0 and (sizes.odd or model.protocol == "leader"):
        return f"an even number of members survives no more failures than {servers - 1}"
    if model.has_shards and servers // copies < sizes.min_shards:
        return f"the system needs at least {sizes.min_shards} shards of {show_count(copies, 'server')}"
    if model.has_shards and servers % copies:
        return f"each shard takes {copies} servers, so the size must be a multiple of {copies}"
    return None


def _copies_needed(model: GridModel) -> int:
    """To go on answering."""
    return max(model.read_copies, model.write_copies) if model.protocol in ("quorum", "leader") else 1


def why_lost(model: GridModel, failures: int) -> str | None:
    if not failures:
        return why_unavailable(model)
    copies, needed, down = model.copies, _copies_needed(model), show_count(failures, "server")
    if copies - failures >= needed:
        return None
    if model.protocol == "leader":
        return f"a group of {copies} loses its majority with {down} down"
    if failures >= copies:
        return f"replication {copies} can lose data with {down} down"
    return f"replication {copies} leaves fewer than the {needed} copies that a request needs with {down} down"


def why_unavailable(model: GridModel) -> str | None:
    """What the servers that are down now have cost."""
    if not model.failed:
        return None
    table, down = model.table(), show_count(len(model.failed), "server")
    if table.lost_share:
        return f"{show_ratio(table.lost_share)} of the data has no copies left with {down} down"
    if table.owner_counts.min() >= (needed := _copies_needed(model)):
        return None
    if model.protocol == "leader":
        return f"a group of {model.servers} loses its majority with {down} down"
    return f"some keys have fewer than the {needed} copies that a request needs with {down} down"


def worst_failures(model: GridModel, count: int) -> tuple[int, ...]:
    """One after another, those that leave a survivor busiest. One server always stays up."""
    count = min(count, model.servers - 1)
    if model.protocol == "leader" or (model.has_shards and _primaries_do_the_most(model)):
        # Losing the busiest primary, or its replicas, would only lighten the load.
        return tuple(range(model.servers - count, model.servers))
    homes = model.model_copy(update={"failed": ()}).table().homes
    shares = model.key_bands().by_partition(len(homes))
    is_up = np.ones(model.servers, bool)
    rows = np.arange(len(homes))
    for _ in range(min(count, model.copies - 1)):
        first, second = (homes[rows, (np.cumsum(is_up[homes], axis=1) == n).argmax(axis=1)] for n in (1, 2))
        moves, move = np.unique(first * model.servers + second, return_inverse=True)
        loads = np.bincount(first, shares, model.servers)[moves % model.servers] + np.bincount(move, shares)
        is_up[moves[loads.argmax()] // model.servers] = False
    more = count - np.count_nonzero(~is_up)
    is_up[np.flatnonzero(is_up)[::-1][:more]] = False
    return tuple(np.flatnonzero(~is_up).tolist())


def _primaries_do_the_most(model: GridModel) -> bool:
    return model.protocol == "primary-backup" and model.read_from == "primary"


def zone_failure(model: GridModel) -> tuple[int, ...]:
    """The servers that are down already, and those of the largest zone."""
    if min(model.zones, model.servers) == 1:
        raise InputError("the grid is all in one zone: set `zones` in the model")
    failed = sorted({*model.failed, *range(0, model.servers, model.zones)})
    return tuple(failed[: model.servers - 1])
