"""The paper's own method: the response-inverse-matrix (RIM) relation.

The basis observables x are each link's traffic, each state's occupancy but the reference's, and
each chord's current. Their conjugate forces F (Eq. 3) give A = ∂F/∂ln k (Eq. 5), and the noise
sources of the transitions are λ = A x - ∇c (Eq. 7). So ⟨x⟩ = A⁻¹∇c, and ∂⟨x⟩/∂ln k = p A⁻¹
(Eq. 8), with p the one-way flux.
"""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np
import scipy.linalg

from caliberflow.arrays import Floats, Indices, frozen
from caliberflow.core.by_name import Named, network_of
from caliberflow.core.cycles import affinities, cycle_basis, cycle_matrix, links
from caliberflow.core.methods.rim_memory import PANEL, memory_needed
from caliberflow.core.network import Network, Observable
from caliberflow.core.topology import State
from caliberflow.display import DisplayedInOneLine, Summary
from caliberflow.errors import InputError
from caliberflow.memory import require_memory

if TYPE_CHECKING:
    import pandas as pd


class Basis(DisplayedInOneLine):
    """The paper's observables x, forces F and matrix A for one network.

    Args:
        network: Each of its transitions needs a reverse.
        reference: The state whose occupancy is left out; by default the first.
        chords: Pairs of states whose currents are to be in the basis.

    Attributes:
        links, others, cycles: What the traffics, occupancies and currents of x belong to.

    >>> import caliberflow as cf
    >>> net = cf.Network(["shut", "open"], ["open", "shut"], [1, 3])
    >>> cf.Basis(net).jacobian()
    array([[ 0.5,  1. ],
           [ 0.5, -3. ]])
    """

    def __init__(
        self,
        network: Network | Named,
        reference: State | None = None,
        chords: Iterable[tuple[State, State]] = (),
    ) -> None:
        network = network_of(network)
        network.require_single("the rim method")
        topology = network.topology
        if (lone := (topology.reverse < 0) | (network.rate == 0)).any():
            raise InputError(
                f"the rim method cannot represent {topology.describe(int(lone.argmax()))}: "
                "its forces need a positive rate in each direction"
            )
        if not topology.solver.irreducible:
            raise InputError("the rim method needs a spanning tree, and the network is in pieces")
        self.network = network
        self.links = frozen(links(network))
        self.reference = 0 if reference is None else topology.index(reference)
        self.others = frozen(np.delete(np.arange(topology.size), self.reference))
        self.cycles = cycle_basis(network, chords)
        self.theta = cycle_matrix(network, self.cycles)
        self.nodes = slice(len(self.links), len(self.links) + len(self.others))

    def labels(self) -> list[tuple[str, str]]:
        """Return the kind and the name of each basis observable."""
        topology = self.network.topology
        return [
            *(("traffic", topology.name(e).replace(" → ", " ↔ ")) for e in self.links),
            *(("occupancy", str(topology.states[n])) for n in self.others),
            *(("current", topology.name(cycle.transitions[0])) for cycle in self.cycles),
        ]

    def observables(self) -> list[Observable]:
        """Return the paper's basis x: each link's traffic, the occupancies, and the chords'
        currents.
        """
        net = self.network
        unit = np.eye(len(self.network.topology))
        back = unit[net.topology.reverse]
        return [
            *(net.observable(unit[e] + back[e]) for e in self.links),
            *(net.occupancy(net.states[n]) for n in self.others),
            *(net.observable(unit[c.transitions[0]] - back[c.transitions[0]]) for c in self.cycles),
        ]

    def _escape(self) -> Floats:
        return np.asarray(np.bincount(self.network.topology.source, self.network.rate - 1), float)

    def forces(self) -> Floats:
        """Return the edge, node and cycle forces of Eq. 3. The last are half the affinities."""
        log = np.log(self.network.rate)
        escape = self._escape()
        edge = (log + log[self.network.topology.reverse])[self.links] / 2
        node = escape[self.reference] - escape[self.others]
        return np.r_[edge, node, affinities(self.network, self.cycles) / 2]

    def caliber(self) -> float:
        """Return the caliber c, whose derivatives by the forces are the means."""
        return float(self._escape()[self.reference])

    def caliber_gradient(self) -> Floats:
        """Return the derivative of the caliber by each ln(rate)."""
        return self.network.rate * (self.network.topology.source == self.reference)

    def jacobian(self) -> Floats:
        """Return the A of Eq. 5, with a row per transition and a column per force."""
        topology = self.network.topology
        rate = self.network.rate
        require_memory(
            memory_needed(len(rate), topology.size), f"the rim method on {len(rate):,} transitions"
        )
        matrix = np.zeros((len(rate), len(rate)), order="F")
        columns = np.arange(len(self.links))
        matrix[self.links, columns] = matrix[topology.reverse[self.links], columns] = 0.5
        leaves = topology.source[:, None] == self.others
        matrix[:, self.nodes] = self.caliber_gradient()[:, None] - rate[:, None] * leaves
        theta = self.theta.tocoo()
        matrix[theta.col, self.nodes.stop + theta.row] = theta.data / 2
        return matrix

    def _summary(self) -> Summary:
        cycles = f"{len(self.cycles):,} cycles"
        return Summary(f"{len(self.links):,} links, {len(self.others):,} nodes and {cycles}")

    def table(self) -> "pd.DataFrame":
        """Return A with labelled rows and columns."""
        import pandas as pd

        columns = pd.MultiIndex.from_tuples(self.labels(), names=["kind", "observable"])
        return pd.DataFrame(
            self.jacobian(), pd.Index(self.network.names, name="transition"), columns
        )

    def coordinates(self, observable: Observable) -> Floats:
        """Return w such that the observable is w·x plus the reference state's dwell weight."""
        jumps = self.network.jump_weights(observable)
        dwell = observable.dwell
        traffic = (jumps + jumps[self.network.topology.reverse])[self.links] / 2
        return np.r_[traffic, dwell[self.others] - dwell[self.reference], self.theta @ jumps / 2]

    def assemble(self, inverse: Floats, observable: Observable) -> dict[str, Floats]:
        """Return the attributes of `Statistics`, from Eqs. 8 to 10 and ∂A⁻¹ = -A⁻¹ (∂A) A⁻¹."""
        topology = self.network.topology
        rate = self.network.rate
        # Rows for every occupancy: the reference's follows from their sum being 1.
        of_pi = np.insert(inverse[self.nodes], self.reference, -inverse[self.nodes].sum(0), axis=0)
        pi = of_pi @ self.caliber_gradient()
        pi[self.reference] += 1
        flux = pi[topology.source] * rate
        row = self.coordinates(observable) @ inverse
        mean = row @ self.caliber_gradient() + observable.dwell[self.reference]
        d_mean = flux * row
        noise = flux * row**2

        # ∂A/∂ln k_e is the node part of row e, so the closure relation costs no more inverses.
        spread = (of_pi @ d_mean)[topology.source] * rate
        d_variance = noise + flux * (np.bincount(topology.source, rate * row**2) @ of_pi)
        d_variance += 2 * row * spread
        if observable.entropy:  # the weights of e and of its reverse move with the rate
            back = topology.reverse
            d_variance += 2 * (d_mean + spread - (d_mean + spread)[back])
            d_mean = d_mean + flux - flux[back]
        with np.errstate(divide="ignore", invalid="ignore"):
            randomness = noise.sum() / mean
            return {
                "occupancy": pi,
                "mean": mean,
                "variance": noise.sum(),
                "randomness": randomness,
                "noise": noise,
                "mean_gradient": d_mean,
                "variance_gradient": d_variance,
                "randomness_gradient": (d_variance - randomness * d_mean) / mean,
            }


def invert(matrix: Floats) -> Floats:
    """Invert A with LAPACK, in place if it is in column order."""
    factors, pivots, singular = scipy.linalg.lapack.dgetrf(matrix, overwrite_a=True)
    if singular:
        raise InputError("the rim method fails here: A is singular to a float's precision")
    if len(matrix) > 2 * PANEL:
        return invert_in_panels(factors, pivots)
    work = int(scipy.linalg.lapack.dgetri_lwork(len(matrix))[0])
    return np.asarray(scipy.linalg.lapack.dgetri(factors, pivots, work, overwrite_lu=True)[0])


def invert_in_panels(factors: Floats, pivots: Indices) -> Floats:
    """Solve X L = U⁻¹ as dgetri does, but in panels wide enough for BLAS to reach its peak."""
    blas = scipy.linalg.blas
    size = len(factors)
    x = scipy.linalg.lapack.dtrtri(factors, overwrite_c=True)[0]
    for a in reversed(range(0, size, PANEL)):
        b = min(a + PANEL, size)
        lower = np.tril(x[a:, a:b], -1)
        x[a:, a:b] -= lower
        if b < size:
            blas.dgemm(-1.0, x[:, b:], lower[b - a :], 1.0, x[:, a:b], overwrite_c=True)
        blas.dtrsm(1.0, lower[: b - a], x[:, a:b], side=1, lower=1, diag=1, overwrite_b=True)
    for j in np.flatnonzero(pivots != np.arange(size))[::-1]:
        x[:, [j, pivots[j]]] = x[:, [pivots[j], j]]
    return np.asarray(x)


def randomness_gradient(network: Network, observable: Observable) -> Floats:
    basis = Basis(network)
    return basis.assemble(invert(basis.jacobian()), observable)["randomness_gradient"]
