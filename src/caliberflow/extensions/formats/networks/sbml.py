"""Read an SBML model whose reactions are first order in the species that change."""

import math
from collections import Counter, deque
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from caliberflow.core.io.encoding import warn
from caliberflow.core.models.expressions import Formula
from caliberflow.core.models.model import Model, Transition, checked_topology
from caliberflow.errors import InputError, listing, suggestion
from caliberflow.extensions.formats.networks.rate_matrices import described
from caliberflow.extensions.formats.networks.sbml_document import (
    checked_document,
    net_change,
    time_unit,
    value_of,
)
from caliberflow.extensions.formats.networks.sbml_math import (
    MINUS,
    Linear,
    NotLinearError,
    alone,
    constant,
    scaled,
    translate,
)

MOST_TRIALS = 400  # sets of species that are tried, to find one worth fixing


def read_sbml(path: str, text: str, fix: Collection[str]) -> Model:
    """Read an SBML model as a network, with the species in `fix` held constant.

    Each changing species is a state, and each reaction is a transition or a pair of them. The
    initial amounts become the model's start.
    """
    document = checked_document(path, text)
    model = document.getModel()
    known = [species.getId() for species in model.species]
    unknown = sorted(set(fix) - set(known))
    if unknown:
        name = unknown[0]
        raise InputError(f"{path}: there is no species {name!r} to fix{suggestion(name, known)}")
    scheme = Scheme(path, model, fix)
    try:
        found = scheme.as_model()
    except NotLinearError as error:
        raise InputError(f"{error}{advice(scheme)}") from None
    try:
        with scheme.blamed(path):
            found = replace(found, start=scheme.initial_amounts([*map(str, found.topology.states)]))
    except InputError as error:
        warn(f"{error}, so a transient starts from the steady state")
    if model.getNumEvents():
        names = listing(event.getId() or event.getName() or "unnamed" for event in model.events)
        warn(f"{path}: its events were left out ({names}), so parameters keep their first values")
    return found


def advice(scheme: "Scheme") -> str:
    """Return a hint that names the fewest species to fix, or "" if none would help.

    A choice after which every state can be reached again is preferred.
    """
    waiting = deque([frozenset(scheme.fix)])
    best = frozenset[str]()
    seen = set(waiting)
    while waiting and len(seen) < MOST_TRIALS:
        fixed = waiting.popleft()
        trial = Scheme(scheme.path, scheme.model, fixed)
        try:
            if trial.as_model().topology.solver.irreducible:
                best = fixed
                break
            best = best or fixed
        except NotLinearError:
            further = [fixed | {name} for name in trial.suspects]
            waiting += [names for names in further if names not in seen]
            seen.update(further)
        except InputError:
            continue
    names = " ".join(s.getId() for s in scheme.model.species if s.getId() in best)
    return f". It becomes a network with these species held constant: --fix {names}" if best else ""


class Scheme:
    """One reading of a model, with some species held constant."""

    def __init__(self, path: str, model: Any, fix: Collection[str]) -> None:
        self.path = path
        self.model = model
        self.fix = fix
        self.functions = {f.getId(): f for f in model.function_definitions}
        free = {
            s.getId()
            for s in model.species
            if not (s.getBoundaryCondition() or s.getConstant() or s.getId() in fix)
        }
        self.changes = {r.getId(): net_change(r, free) for r in model.reactions}
        self.changing = {name for change in self.changes.values() for name in change}
        self.parameters: dict[str, float] = {}
        self.derived: dict[str, Formula] = {}
        self.meanings: dict[tuple[str, bool], Linear] = {}
        self.begun: set[tuple[str, bool]] = set()  # the meanings that were asked for
        self.owners: dict[str, tuple[str, str]] = {}  # of the names that are not SBML's own
        self.suspects: list[str] = []  # the changing species of the reaction last looked at

    def as_model(self) -> Model:
        """Return the network of the reactions, or raise `NotLinearError`."""
        # Transitions pair with their reverses in order, so those of one reaction come first.
        steps = [self.transitions(r) for r in self.model.reactions if self.changes[r.getId()]]
        pairs = Counter(frozenset(step[0][:2]) for step in steps)
        steps.sort(key=lambda step: len(step) == 1 and pairs[frozenset(step[0][:2])] > 1)
        transitions = [transition for step in steps for transition in step]
        if not transitions:
            raise InputError(f"{self.path}: no reaction changes a species")
        states = [s.getId() for s in self.model.species if s.getId() in self.changing]
        left_out = [f"the reaction {name}" for name, change in self.changes.items() if not change]
        if self.model.getNumEvents():
            left_out.append("its events")
        form = f"SBML with {len(steps)} reactions"
        if self.fix:
            form += f", {listing(self.fix)} fixed"
        return Model(
            self.path,
            tuple(transitions),
            checked_topology(transitions, states),
            self.parameters,
            self.derived,
            time_unit=time_unit(self.model),
            description=self.model.getName(),
            reading=described(form, left_out),
        )

    @contextmanager
    def blamed(self, place: str) -> Iterator[None]:
        """Put `place` before the message of any input error that is raised within."""
        try:
            yield
        except InputError as error:
            raise type(error)(f"{place}: {error}") from None
        except RecursionError:
            raise InputError(
                f"{place}: its mathematics nests past the limit, which is about 400 levels in a "
                "formula, or 100 rules that each use the next"
            ) from None
        except (ValueError, IndexError):
            raise InputError(f"{place}: its mathematics is malformed") from None

    def transitions(self, reaction: Any) -> list[Transition]:
        """Return the forward and the backward transition that a reaction's law has."""
        name = reaction.getId()
        change = self.changes[reaction.getId()]
        place = f"{self.path}, reaction {name}"
        named = [part.getSpecies() for part in reaction.modifiers]
        self.suspects = [*change, *(species for species in named if species in self.changing)]
        with self.blamed(place):
            if reaction.getFast() or any(
                map(self.varies, (*reaction.reactants, *reaction.products))
            ):
                raise InputError("it is fast or has a stoichiometry that is computed")
            if sorted(change.values()) != [-1, 1]:
                changes = ", ".join(f"{species} by {count:+g}" for species, count in change.items())
                raise NotLinearError(f"it changes {changes}, and not one species into another")
            ruled = list(filter(self.model.getRule, change))
            if ruled:
                raise InputError(f"a rule changes {ruled[0]} too")
            a, b = sorted(change, key=lambda species: change[species])
            law = self.law(reaction)
            if law.keys() - {a, b}:
                raise NotLinearError(f"its law is not first order in {a} and {b} alone")
            found = [Transition(a, b, self.rate(a, law), name, "", place)] if a in law else []
            if b in law:
                rate = self.rate(b, scaled(law, MINUS))
                found.append(
                    Transition(b, a, rate, f"{name} (reverse)" if found else name, "", place)
                )
        return found

    def varies(self, part: Any) -> bool:
        """Tell whether the stoichiometry of a reactant or a product is computed."""
        ruled = self.model.getRule(part.getId()) or self.model.getInitialAssignment(part.getId())
        return bool(part.isSetStoichiometryMath() or (part.getId() and ruled))

    def rate(self, name: str, law: Linear) -> Formula:
        """Return the law's amount per time, for each unit of the species' amount."""
        species = self.model.getSpecies(name)
        factor = law[name]
        if species.isSetConversionFactor():
            raise InputError(f"{name} has a conversion factor, which is not supported")
        if self.is_concentration(species):
            factor = factor.times(alone(self.meaning(species.getCompartment())).inverse())
        return Formula.parse(str(factor))

    def is_concentration(self, species: Any) -> bool:
        """Tell whether a species' name stands for its concentration, and not its amount."""
        compartment = self.model.getCompartment(species.getCompartment())
        return (
            not species.getHasOnlySubstanceUnits()
            and compartment.getSpatialDimensionsAsDouble() != 0
        )

    def law(self, reaction: Any) -> Linear:
        """Return a reaction's kinetic law as a factor for each changing species."""
        law = reaction.getKineticLaw()
        if law is None:
            raise InputError("it has no kinetic law")

        def look_up(name: str) -> Linear:
            """Resolve a name.

            A local parameter gets the reaction's name in front, if it needs that.
            """
            if (local := law.getParameter(name)) is None:
                return self.meaning(name)
            laws = filter(None, (other.getKineticLaw() for other in self.model.reactions))
            shared = sum(other.getParameter(name) is not None for other in laws) > 1
            own = f"{reaction.getId()}_{name}" if shared or self.is_global(name) else name
            return self.parameter(self.unused(own, (reaction.getId(), name)), value_of(local))

        return translate(law.getMath(), look_up, self.functions)

    def is_global(self, name: str) -> bool:
        """Tell whether the model has a parameter, a species or a compartment of this name."""
        model = self.model
        return any(
            find(name) for find in (model.getParameter, model.getSpecies, model.getCompartment)
        )

    def unused(self, name: str, owner: tuple[str, str] = ("", "")) -> str:
        """Return a name like this one that belongs to no other `owner`."""
        while self.is_global(name) or self.owners.setdefault(name, owner) != owner:
            name += "_"
        return name

    def parameter(self, name: str, value: float) -> Linear:
        """Add a parameter to the network, and return it as a formula."""
        if not math.isfinite(value):
            raise InputError(f"{name} has no value")
        self.parameters[name] = value
        return constant(name)

    def meaning(self, name: str, at_start: bool = False) -> Linear:
        """Return what a name stands for, at any time or `at_start`."""
        if (name, at_start) not in self.meanings:
            if (name, at_start) in self.begun:
                raise InputError(f"the definition of {name} is circular")
            self.begun.add((name, at_start))
            self.meanings[name, at_start] = self.define(name, at_start)
        return self.meanings[name, at_start]

    def define(self, name: str, at_start: bool) -> Linear:
        """Work out what a name stands for, from its rule, its initial assignment or its value."""
        model = self.model
        rule = self.model.getRule(name)
        if name == "(time)" or (rule and rule.isRate() and name not in self.fix):
            if not at_start:
                raise InputError(f"it depends on {name.strip('()')}, which changes in time")
            if name == "(time)":
                return constant("0")
        if name in self.changing and not at_start:
            return {name: MINUS._replace(sign=1)}
        if model.getReaction(name):
            return self.law(model.getReaction(name))
        species = model.getSpecies(name)
        is_held = at_start or name in self.fix or rule
        if species and not is_held and self.is_concentration(species):
            self.refuse_dilution(species)
        own = self.unused(f"{name}_initial", ("", name)) if name in self.changing else name
        assigned = rule if rule and rule.isAssignment() else None
        if source := assigned or model.getInitialAssignment(name):
            early = at_start or not assigned or name in self.fix
            form = translate(source.getMath(), lambda key: self.meaning(key, early), self.functions)
            if list(form) != [""] or (assigned and at_start):
                return form
            self.derived[own] = Formula.parse(str(form[""]))
            return constant(own)
        if species:
            return self.parameter(own, self.initial_value(species))
        if holder := model.getParameter(name) or model.getCompartment(name):
            return self.parameter(own, value_of(holder))
        raise InputError(f"it uses {name}, which is not defined")

    def refuse_dilution(self, species: Any) -> None:
        """Refuse a constant species whose compartment changes in size.

        SBML holds its amount constant, so its concentration would change in time.
        """
        compartment = species.getCompartment()
        if self.model.getRule(compartment):
            with self.blamed(
                f"{species.getId()} is a concentration in the compartment {compartment}"
            ):
                alone(self.meaning(compartment))

    def initial_amounts(self, states: list[str]) -> dict[str, Formula]:
        """Return a formula for the amount of each changing species at time zero."""
        amounts = {}
        for name in states:
            species = self.model.getSpecies(name)
            if self.model.getInitialAssignment(name):
                amount = alone(self.meaning(name, True))
                is_amount = not self.is_concentration(species)
            elif is_amount := species.isSetInitialAmount():
                amount = alone(constant(repr(species.getInitialAmount())))
            elif species.isSetInitialConcentration():
                amount = alone(constant(repr(species.getInitialConcentration())))
            else:
                raise InputError(f"{name} has no initial amount")
            if not is_amount:
                amount = amount.times(alone(self.meaning(species.getCompartment(), True)))
            amounts[name] = Formula.parse(str(amount))
        return amounts

    def initial_value(self, species: Any) -> float:
        """Return a species' first value, as an amount or a concentration as its name means it."""
        given_amount = species.isSetInitialAmount()
        if not (given_amount or species.isSetInitialConcentration()):
            return math.nan
        value = species.getInitialAmount() if given_amount else species.getInitialConcentration()
        if given_amount != self.is_concentration(species):
            return float(value)
        compartment = species.getCompartment()
        if self.model.getRule(compartment) or self.model.getInitialAssignment(compartment):
            raise InputError(
                f"{species.getId()} needs the size of {compartment}, which is computed"
            )
        size = value_of(self.model.getCompartment(compartment)) or math.nan
        return float(value / size if given_amount else value * size)
