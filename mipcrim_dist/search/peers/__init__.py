"""Peers: other searches of a model with constraints, which take turns with its runs and share its elite."""

from typing import Any

from mipcrim_dist.models import Model
from mipcrim_dist.search.peers.base import Peer
from mipcrim_dist.search.settings import Settings
from mipcrim_dist.solver.clock import stopped_clock


def peers_for(model: Model[Any], settings: Settings) -> list[Peer]:
    """None is made for a model without constraints, or beside a back end that was asked for by name."""
    if not (model.has_program and settings.peers and settings.backend == "auto"):
        return []
    with stopped_clock():
        from mipcrim_dist.search.peers.coarsening import Coarsening
        from mipcrim_dist.search.peers.neighbourhoods import Neighbourhoods
        from mipcrim_dist.search.peers.recasting import Recasting
        from mipcrim_dist.search.peers.rounding import Rounding
        from mipcrim_dist.search.peers.weighting import Weighting
        from mipcrim_dist.search.peers.whole import CpSat, Highs

    kinds = Recasting, Coarsening, Weighting, Rounding, Highs, Neighbourhoods, CpSat
    return [kind(model, settings) for kind in kinds if getattr(settings, kind.switch)]
