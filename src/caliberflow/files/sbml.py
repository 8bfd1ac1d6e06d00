"""Read an SBML model whose reactions are first order in the species that change."""

import math
from collections import Counter, deque
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import Any

from caliberflow.errors import InputError, listing, suggestion
from caliberflow.files.extras import require
from caliberflow.files.rate_matrices import described
from caliberflow.files.sbml_math import (
    MINUS,
    Linear,
    NotLinearError,
    alone,
    constant,
    scaled,
    translate,
)
from caliberflow.files.text import warn
from caliberflow.models.expressions import Formula
from caliberflow.models.model import Model, Transition, checked_topology

SECONDS = {1e-6: "µs", 1e-3: "ms", 1: "s", 60: "min", 3600: "h", 86400: "day"}
MOST_TRIALS = 400  # sets of species that are tried, to find one worth fixing


def read_sbml(path: str, text: str, fix: Collection[str]) -> Model:
    libsbml = require("libsbml", "sbml", f"{path}: reading SBML")
    if "<!ENTITY" in text:
        raise InputError(f"{path}: it defines XML entities, which SBML does not use")
    # The text is decoded by now, whatever its first line says.
    body = text.lstrip().partition("?>")[2] if text.lstrip().startswith("<?xml") else text
    document = libsbml.readSBMLFromString(f'<?xml version="1.0" encoding="UTF-8"?>{body}')
    for fault in map(document.getError, range(document.getNumErrors())):
        if fault.isFatal() or (fault.isXML() and fault.isError()):
            cause = fault.getShortMessage()
            raise InputError(f"{path}, line {fault.getLine()}: this is not valid SBML: {cause}")
    if (model := document.getModel()) is None or document.getLevel() < 2:
        raise InputError(f"{path}: it holds no model of SBML Level 2 or 3")
    for package in ("comp", "qual", "multi", "spatial", "arrays", "distrib"):
        if document.isPackageEnabled(package) and document.getPackageRequired(package):
            raise InputError(f"{path}: it needs the SBML package {package}; flatten it first")
    if model.isSetConversionFactor() or any(rule.isAlgebraic() for rule in model.rules):
        raise InputError(f"{path}: a conversion factor or an algebraic rule is not supported")
    known = [species.getId() for species in model.species]
    for name in set(fix) - set(known):
        raise InputError(f"{path}: there is no species {name!r} to fix{suggestion(name, known)}")
    scheme = Scheme(path, model, fix)
    try:
        found = scheme.as_model()
    except NotLinearError as error:
        raise InputError(f"{error}{advice(scheme)}") from None
    if model.getNumEvents():
        names = listing(event.getId() or event.getName() or "unnamed" for event in model.events)
        warn(f"{path}: its events were left out ({names}), so parameters keep their first values")
    return found


def advice(scheme: "Scheme") -> str:
    """Look for the fewest species to fix. A network that can return to each state comes first."""
    waiting, best = deque([frozenset(scheme.fix)]), frozenset[str]()
    seen = set(waiting)
    while waiting and len(seen) < MOST_TRIALS:
        trial = Scheme(scheme.path, scheme.model, fixed := waiting.popleft())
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
        self.path, self.model, self.fix = path, model, fix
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
        self.suspects: list[str] = []  # the changing species of the reaction last looked at

    def as_model(self) -> Model:
        # Transitions pair with their reverses in order, so those of one reaction come first.
        steps = [self.transitions(r) for r in self.model.reactions if self.changes[r.getId()]]
        pairs = Counter(frozenset(step[0][:2]) for step in steps)
        steps.sort(key=lambda step: len(step) == 1 and pairs[frozenset(step[0][:2])] > 1)
        if not (transitions := [transition for step in steps for transition in step]):
            raise InputError(f"{self.path}: no reaction changes a species")
        states = [s.getId() for s in self.model.species if s.getId() in self.changing]
        left_out = [f"the reaction {name}" for name, change in self.changes.items() if not change]
        left_out += ["its events"] * bool(self.model.getNumEvents())
        form = f"SBML with {len(steps)} reactions" + f", {listing(self.fix)} fixed" * bool(self.fix)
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
        try:
            yield
        except InputError as error:
            raise type(error)(f"{place}: {error}") from None
        except (RecursionError, ValueError, IndexError):
            raise InputError(f"{place}: its mathematics is circular or malformed") from None

    def transitions(self, reaction: Any) -> list[Transition]:
        name, change = reaction.getId(), self.changes[reaction.getId()]
        place = f"{self.path}, reaction {name}"
        named = [part.getSpecies() for part in reaction.modifiers]
        self.suspects = [*change, *(species for species in named if species in self.changing)]
        with self.blamed(place):
            if reaction.getFast() or any(
                map(self.varies, (*reaction.reactants, *reaction.products))
            ):
                raise InputError("it is fast or has a stoichiometry that is computed")
            if sorted(change.values()) != [-1, 1]:
                shown = ", ".join(f"{species} by {count:+g}" for species, count in change.items())
                raise NotLinearError(f"it changes {shown}, and not one species into another")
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
        ruled = self.model.getRule(part.getId()) or self.model.getInitialAssignment(part.getId())
        return bool(part.isSetStoichiometryMath() or (part.getId() and ruled))

    def rate(self, name: str, law: Linear) -> Formula:
        """Return the law's amount per time, for each unit of the species' amount."""
        species, factor = self.model.getSpecies(name), law[name]
        if species.isSetConversionFactor():
            raise InputError(f"{name} has a conversion factor, which is not supported")
        if self.is_concentration(species):
            factor = factor.times(alone(self.meaning(species.getCompartment())).inverse())
        return Formula.parse(str(factor))

    def is_concentration(self, species: Any) -> bool:
        room = self.model.getCompartment(species.getCompartment())
        return not species.getHasOnlySubstanceUnits() and room.getSpatialDimensionsAsDouble() != 0

    def law(self, reaction: Any) -> Linear:
        if (law := reaction.getKineticLaw()) is None:
            raise InputError("it has no kinetic law")

        def look_up(name: str) -> Linear:
            if (local := law.getParameter(name)) is None:
                return self.meaning(name)
            laws = filter(None, (other.getKineticLaw() for other in self.model.reactions))
            shared = sum(other.getParameter(name) is not None for other in laws) > 1
            own = f"{reaction.getId()}_{name}" if shared or self.is_global(name) else name
            return self.parameter(self.unused(own), value_of(local))

        return translate(law.getMath(), look_up, self.functions)

    def is_global(self, name: str) -> bool:
        model = self.model
        return any(
            find(name) for find in (model.getParameter, model.getSpecies, model.getCompartment)
        )

    def unused(self, name: str) -> str:
        return self.unused(f"{name}_") if self.is_global(name) else name

    def parameter(self, name: str, value: float) -> Linear:
        if not math.isfinite(value):
            raise InputError(f"{name} has no value")
        self.parameters[name] = value
        return constant(name)

    def meaning(self, name: str, at_start: bool = False) -> Linear:
        """Return what a name stands for, at any time or `at_start`."""
        if (name, at_start) not in self.meanings:
            self.meanings[name, at_start] = self.define(name, at_start)
        return self.meanings[name, at_start]

    def define(self, name: str, at_start: bool) -> Linear:
        model, rule = self.model, self.model.getRule(name)
        if name == "(time)" or (rule and rule.isRate() and name not in self.fix):
            if not at_start:
                raise InputError(f"it depends on {name.strip('()')}, which changes in time")
            if name == "(time)":
                return constant("0")
        if name in self.changing and not at_start:
            return {name: MINUS._replace(sign=1)}
        if model.getReaction(name):
            return self.law(model.getReaction(name))
        own = self.unused(f"{name}_initial") if name in self.changing else name
        assigned = rule if rule and rule.isAssignment() else None
        if source := assigned or model.getInitialAssignment(name):
            early = at_start or not assigned or name in self.fix
            form = translate(source.getMath(), lambda key: self.meaning(key, early), self.functions)
            if list(form) != [""] or (assigned and at_start):
                return form
            self.derived[own] = Formula.parse(str(form[""]))
            return constant(own)
        if species := model.getSpecies(name):
            return self.parameter(own, self.initial_value(species))
        if holder := model.getParameter(name) or model.getCompartment(name):
            return self.parameter(own, value_of(holder))
        raise InputError(f"it uses {name}, which is not defined")

    def initial_value(self, species: Any) -> float:
        """Return a species' first value, as an amount or a concentration as its name means it."""
        given_amount = species.isSetInitialAmount()
        if not (given_amount or species.isSetInitialConcentration()):
            return math.nan
        value = species.getInitialAmount() if given_amount else species.getInitialConcentration()
        if given_amount != self.is_concentration(species):
            return float(value)
        room = species.getCompartment()
        if self.model.getRule(room) or self.model.getInitialAssignment(room):
            raise InputError(f"{species.getId()} needs the size of {room}, which is computed")
        size = value_of(self.model.getCompartment(room)) or math.nan
        return float(value / size if given_amount else value * size)


def value_of(holder: Any) -> float:
    if hasattr(holder, "getSize"):
        return float(holder.getSize()) if holder.isSetSize() else 1.0
    return float(holder.getValue()) if holder.isSetValue() else math.nan


def net_change(reaction: Any, free: Collection[str]) -> dict[str, float]:
    change: dict[str, float] = {}
    for sign, parts in ((-1, reaction.reactants), (1, reaction.products)):
        for part in (part for part in parts if part.getSpecies() in free):
            count = part.getStoichiometry() if part.isSetStoichiometry() else 1
            change[part.getSpecies()] = change.get(part.getSpecies(), 0) + sign * count
    return {name: count for name, count in change.items() if count}


def time_unit(model: Any) -> str:
    name = model.getTimeUnits() if model.getLevel() > 2 else "time"
    if (definition := model.getUnitDefinition(name)) is None:
        return "s" if name in ("time", "second") else "time unit"
    unit = definition.getUnit(0)
    size = unit.getMultiplier() * 10.0 ** unit.getScale() if unit and unit.isSecond() else 0
    return next(
        (name for length, name in SECONDS.items() if math.isclose(size, length)), "time unit"
    )
