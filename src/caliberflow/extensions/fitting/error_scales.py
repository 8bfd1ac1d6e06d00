"""Decide which series without errors share a scale, and estimate each scale from the residuals.

The best scale of a series is its residuals' root mean square. But a model can pass close to all
points of a short series. Its scale then collapses, and it outweighs all other data. So short
series share one: first those of one quantity, then those of one unit whose sizes are alike.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from caliberflow.arrays import Floats
from caliberflow.core.io.encoding import warn
from caliberflow.errors import InputError, listing
from caliberflow.extensions.fitting.terms.base import (
    Parts,
    Piece,
    Scatter,
    Term,
    Verdict,
    joined,
    rounding_variance,
    scattered,
)
from caliberflow.extensions.formats.tables.parse_heading import unit_of

# A series is short unless it has this many points more than there are free parameters. Ten degrees
# of freedom give its scale to about a fifth.
SPARE_POINTS = 10
ALIKE_SIZES = 10  # the factor within which the largest values of two series count as alike
INDEPENDENT = 1e-8  # singular values of a scaled Jacobian below this are rounding errors


class Member(NamedTuple):
    """A series without errors, and where it stands."""

    experiment: int  # from 0
    place: int  # among the experiment's `scatters`
    scatter: Scatter
    unit: str


class Scale:
    """Some series whose residuals are taken to have one variance."""

    def __init__(self, members: Sequence[Member]) -> None:
        self.members = list(members)
        self.count = sum(len(member.scatter.measured) for member in members)
        self.size = max(abs(member.scatter.measured).max() for member in members)
        self.least_variance = rounding_variance(np.array([self.size]))
        self.quantities = list(dict.fromkeys(member.scatter.quantity for member in members))
        self.share_free = 1.0  # of its points, which the parameters leave as degrees of freedom

    def piece(self, parts: Sequence[Parts]) -> Piece:
        """Return these series' part of -2 ln L, at the variance that fits them best.

        That part is the degrees of freedom times the ln of the sum of squares, up to a constant.
        """
        piece = joined([parts[each.experiment].unscaled[each.place] for each in self.members])
        independent = sum(len(each.scatter.measured) / each.scatter.alike for each in self.members)
        freedom = self.share_free * independent
        variance = (piece.residuals @ piece.residuals + piece.offset) / freedom
        variance += self.least_variance
        residuals = piece.residuals / variance**0.5
        offset = float(freedom * np.log(variance) - residuals @ residuals)
        return Piece(residuals, piece.jacobian / variance**0.5, offset)

    def squares(self, verdicts: Sequence[Verdict]) -> float:
        return sum(verdicts[each.experiment].unscaled_squares[each.place] for each in self.members)


def merged(scales: Sequence[Scale]) -> Scale:
    return Scale([member for scale in scales for member in scale.members])


def size_ratio(one: Scale, other: Scale) -> float:
    small, large = sorted((one.size, other.size))
    return float(large / small) if small else np.inf


def by_quantity(scales: Sequence[Scale]) -> list[Scale]:
    """Join the scales that belong to one quantity."""
    groups: dict[str, list[Scale]] = {}
    for scale in scales:
        groups.setdefault(scale.quantities[0], []).append(scale)
    return [merged(group) for group in groups.values()]


def by_unit(scales: Sequence[Scale]) -> list[Scale]:
    """Join the scales of one unit, as long as each is alike in size to the next smaller one."""
    chains: list[list[Scale]] = []
    for scale in sorted(scales, key=lambda each: (each.members[0].unit, each.size)):
        if chains and are_alike(chains[-1][-1], scale):
            chains[-1].append(scale)
        else:
            chains.append([scale])
    return [merged(chain) for chain in chains]


def are_alike(one: Scale, other: Scale) -> bool:
    is_same_unit = one.members[0].unit == other.members[0].unit
    return is_same_unit and size_ratio(one, other) <= ALIKE_SIZES


def shared_where_short(members: Sequence[Member], enough: int) -> list[Scale]:
    """Leave each series of `enough` points its own scale, and find one for each of the others."""
    own = [Scale([member]) for member in members]
    long = [scale for scale in own if scale.count >= enough]
    short = by_quantity([scale for scale in own if scale.count < enough])

    def left_over(scales: Sequence[Scale], within_quantity: bool) -> list[Scale]:
        """Join each scale that is still short to the long one that suits it best, if one does."""
        long.extend(scale for scale in scales if scale.count >= enough)
        left = []
        for scale in (each for each in scales if each.count < enough):
            if within_quantity:
                hosts = [host for host in long if scale.quantities[0] in host.quantities]
            else:
                hosts = [host for host in long if are_alike(scale, host)]
            if not hosts:
                left.append(scale)
                continue
            ratios = [size_ratio(scale, host) for host in hosts]
            host = hosts[int(np.argmin(ratios))]
            long[long.index(host)] = merged([host, scale])
        return left

    short = left_over(short, within_quantity=True)
    short = left_over(by_unit(short), within_quantity=False)
    return long + short


class ErrorScales:
    """All scales of a fit.

    Args:
        terms: The experiments.
        start: The values of the free parameters, at which it is seen what they can bend.
        choice: "shared" for one scale, "separate" for one per series, or None for the default.
    """

    def __init__(self, terms: Sequence[Term], start: Floats, choice: str | None = None) -> None:
        self.terms = terms
        members = [
            Member(n, place, scatter, unit_of(term.model, scatter.quantity))
            for n, term in enumerate(terms)
            for place, scatter in enumerate(term.scatters)
        ]
        enough = len(start) + SPARE_POINTS
        if choice == "separate":
            self.scales = [Scale([member]) for member in members]
        elif choice == "shared" and members:
            self.scales = [Scale(members)]
            self.warn_of_mixed_units(members)
        else:
            self.scales = shared_where_short(members, enough)

        for scale in self.scales:
            scale.share_free = terms[0].share_free
        short = [scale for scale in self.scales if scale.count < enough]
        if short and choice == "separate" and len(self.scales) > 1:
            warn(
                f"{self.named(short[0])} has a scale of its own from only {short[0].count} "
                "points, so the intervals may be far too narrow. Leave out error_scale: separate"
            )
        elif short:
            self.check_freedom(short, start)

    def named(self, scale: Scale) -> str:
        origins = dict.fromkeys(self.terms[member.experiment].origin for member in scale.members)
        return f"{listing(origins, 3)}: {listing(scale.quantities, 3)}"

    def warn_of_mixed_units(self, members: Sequence[Member]) -> None:
        """Warn that one scale for series in different units makes the fit depend on those units."""
        units = dict.fromkeys(member.unit or "no unit" for member in members)
        if len(units) > 1:
            warn(
                f"{self.named(self.scales[0])} share one error scale although they are in "
                f"{listing(units)}, so the result depends on those units"
            )

    def check_freedom(self, short: Sequence[Scale], start: Floats) -> None:
        """Take from each short scale the degrees of freedom that the parameters use up.

        A scale with none left is refused, as the model could pass through all its points.
        """
        with np.errstate(all="ignore"):
            parts = [term.parts(start) for term in self.terms]
        for scale in short:
            pieces = [parts[each.experiment].unscaled[each.place] for each in scale.members]
            jacobian = joined(pieces).jacobian
            if not np.isfinite(jacobian).all():  # the search will say so
                continue
            sizes = abs(jacobian).max(axis=0)
            matched = np.linalg.matrix_rank(jacobian / np.where(sizes, sizes, 1), INDEPENDENT)
            if matched >= scale.count:
                points = "1 point" if scale.count == 1 else f"{scale.count} points"
                raise InputError(
                    f"{self.named(scale)} has {points} and no errors. The model can pass through "
                    "so few, so they cannot set their own scale, and no other series is like "
                    f"them. Add a column {scale.quantities[0]}_error, or say error_scale: shared"
                )
            scale.share_free = min(scale.share_free, 1 - matched / scale.count)

    def pieces(self, parts: Sequence[Parts]) -> list[Piece]:
        """Return all pieces of -2 ln L, from the parts of each experiment."""
        weighted = [piece for each in parts for piece in each.weighted]
        return weighted + [scale.piece(parts) for scale in self.scales]

    def completed(self, verdicts: Sequence[Verdict]) -> list[Verdict]:
        """Add to each verdict its series' share of ln L. A scale counts where it is first used."""
        verdicts = list(verdicts)
        for scale in self.scales:
            measured = np.concatenate([member.scatter.measured for member in scale.members])
            per_point = scattered(scale.squares(verdicts), measured) / scale.count
            for member in scale.members:
                verdict = verdicts[member.experiment]
                share = per_point * len(member.scatter.measured)
                verdicts[member.experiment] = verdict._replace(
                    log_likelihood=verdict.log_likelihood + share,
                    scales=verdict.scales + int(member is scale.members[0]),
                )
        return verdicts

    def scale_of(self, scatter: Scatter) -> Scale:
        return next(s for s in self.scales if any(each.scatter is scatter for each in s.members))

    def described(self, experiment: int, verdicts: Sequence[Verdict]) -> list[str]:
        """Say how large the errors of an experiment's series are taken to be, and from what."""
        words = []
        for scale in self.scales:
            own = [member for member in scale.members if member.experiment == experiment]
            if not own:
                continue
            size = (scale.squares(verdicts) / (scale.share_free * scale.count)) ** 0.5
            amount = f"{size:.3g} {own[0].unit}".strip()
            quantities = listing(dict.fromkeys(member.scatter.quantity for member in own))
            others = sorted({member.experiment + 1 for member in scale.members} - {experiment + 1})
            source = "the residuals" if len(own) == 1 else "their joint residuals"
            if others:
                noun = "experiment" if len(others) == 1 else "experiments"
                source = f"the residuals here and in {noun} {listing(map(str, others))}"
            words.append(f"an error scale of {amount} for {quantities}, from {source}")
        return words
