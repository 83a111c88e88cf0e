"""The criterion that every demand is served for its share of the time. The routes must not depend on the capacities."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from cutproof_plugins import arrays
from cutproof_plugins.designs.capacity.criteria.availability_sizing import CoveringSizing, cause_in
from cutproof_plugins.designs.capacity.criteria.base import PlanCriterion
from cutproof_plugins.designs.capacity.offer import Offer
from cutproof_plugins.designs.capacity.plan import Notes
from cutproof_plugins.designs.requirements import served
from cutproof_plugins.routing.service import allowances, room_of, served_of
from cutproof_plugins.routing.traffic.base import DesignTraffic
from cutproof_plugins.targets import SEARCH_LEEWAY
from cutproof_plugins.wording import percent
from cutproof_solvers.capacity.criteria import Lack
from cutproof_solvers.capacity.sizing import Sizing
from cutproof_solvers.counters.peak_router import the_load_itself
from cutproof_solvers.failures.service import Downtime, Visit
from cutproof_solvers.routing.elements import Failure
from cutproof_solvers.runtime.clock import Clock
from cutproof_solvers.runtime.kernel import Floats, Ints


class Availability(PlanCriterion):
    """A demand's *allowance* is the share of the time for which it may go unserved."""

    covers = ("availability_target", "fibre")

    def __init__(self, offer: Offer, target: served.ServiceTarget, traffic: DesignTraffic) -> None:
        self._offer = offer
        self._target = target
        self._traffic = traffic
        self._allowance = allowances(offer.network, target.routing, target.at_least, SEARCH_LEEWAY)
        self._failing_bundles = [
            position
            for position, link in enumerate(offer.network.links)
            if link.lag_members and link.lag_member_unavailability
        ]
        self.rechecks = [(served.REQUIREMENT, target)]

    def sizing(self, earlier: Sizing) -> Sizing:
        # The covering program takes no member of a bundle to fail. It may also swap a bundle's modules for larger
        # ones, which a ceiling would then have to do without.
        is_sufficient = earlier.is_sufficient and earlier.more_is_enough and not self._failing_bundles
        return CoveringSizing(
            self._offer, self._target, self._traffic, self._allowance, earlier, is_sufficient=is_sufficient
        )

    def describe(self, notes: Notes) -> None:
        level = percent(self._target.at_least)
        notes.findings.append(f"Every demand is served {level} of the time, or as its own target asks.")
        notes.assumptions += self._offer.problem.network.failure_data.assumptions

    def lacks(self, holdings: Ints, growth: float, clock: Clock) -> Iterator[Lack]:
        """Yield rows for the demand that passes its allowance by most, if any may."""
        prices = self._offer.prices
        network = self._offer.network_with(holdings, growth)
        tally = Downtime(served_of(network, self._target, self._traffic, the_load_itself))
        visits = list(served.until_decided(tally, self._allowance, self._target.max_states, clock))
        excess = tally.lower - self._allowance
        if (excess + tally.unvisited <= 0).all():
            return
        demand = int(excess.argmax())
        congestion = _Congestion(visits, demand)
        cause = cause_in(network, congestion.likeliest(otherwise=tally.costliest.get(demand, ())))
        links = prices.links_with(prices.chosen(holdings))

        # One of the links that congest it must grow. Each that alone takes more than the allowance must grow enough.
        lacks = [Lack(cause).unless_more(self._modules_of(links[np.unique(congestion.arc // 2)]), holdings)]
        room = room_of(network, arrays.installed(network)[0], self._target)
        gained = prices.capacity(holdings)
        for arc, load, failure in congestion.loads_to_carry(self._allowance[demand]):
            link = int(links[arc // 2])
            missing = (load - room[arc]) / self._target.max_utilisation
            lacks.append(Lack(cause_in(network, failure), {link: 1.0}, float(gained[link] + missing)))

        # A new link changes the routes. A new member changes how often its bundle loses one, and what is then left.
        escapes = [*prices.builds, *self._modules_of(np.intersect1d(links, self._failing_bundles))]
        for lack in lacks:
            yield replace(lack.unless_changed(escapes, holdings), proved=bool(excess[demand] > 0))

    def _modules_of(self, links: Iterable[int]) -> list[int]:
        return [item for link in links for item in self._offer.prices.modules_of(int(link))]


class _Congestion:
    """Each time that one demand meets a full `arc` in a state in which it has a path that is quick enough."""

    def __init__(self, visits: list[Visit], demand: int) -> None:
        self._incurable = 0.0
        arcs = []
        loads = []
        chances = []
        self._failures: list[tuple[Visit, int]] = []
        for visit in visits:
            violations = visit.violations
            own = violations.demand == demand
            incurable = np.unique(violations.state[own & (violations.arc < 0)])
            self._incurable += float(visit.probability[incurable].sum())
            full = own & ~np.isin(violations.state, incurable)
            arcs.append(violations.arc[full])
            loads.append(violations.load[full])
            chances.append(visit.probability[violations.state[full]])
            self._failures += [(visit, state) for state in violations.state[full].tolist()]
        self.arc: Ints = np.concatenate(arcs)
        self._load: Floats = np.concatenate(loads)
        self._chance: Floats = np.concatenate(chances)

    def _failure(self, entry: int) -> Failure:
        visit, state = self._failures[entry]
        return visit.failure(state)

    def likeliest(self, otherwise: Failure) -> Failure:
        """Return the likeliest failure that congests the demand, if any does."""
        return self._failure(int(self._chance.argmax())) if len(self.arc) else otherwise

    def loads_to_carry(self, allowance: float) -> Iterator[tuple[int, float, Failure]]:
        """Yield each arc that alone uses up the allowance, the load that it must carry, and that load's failure."""
        for arc in np.unique(self.arc).tolist():
            own = np.flatnonzero(self.arc == arc)
            heaviest_first = own[np.argsort(-self._load[own], kind="stable")]
            downtime = self._incurable + self._chance[heaviest_first].cumsum()
            if downtime[-1] > allowance:
                entry = int(heaviest_first[np.argmax(downtime > allowance)])
                yield arc, float(self._load[entry]), self._failure(entry)
