"""A term that a user states in Python, as a scikit-fem form."""

from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from scipy import sparse
from skfem import BilinearForm, DiscreteField, LinearForm

from fem_oven.case.functions import Function
from fem_oven.case.loads import Load
from fem_oven.case.schema import Case
from fem_oven.case.units import TIME
from fem_oven.errors import InputError, blame
from fem_oven.fem.mesh import Mesh, describe
from fem_oven.fem.region import Region
from fem_oven.physics.load import DistributedLoad
from fem_oven.physics.term import Instant, Term

USER = "user."  # begins their lines in the ledger
NUDGE = 1e-3  # K


@dataclass(frozen=True)
class UserTerm:
    """Heat of your own, for `build_model(case, terms=[...])`. Its ledger line is "user.NAME".

    `form` is a `skfem.LinearForm` of the heat that enters: W/m² times v on a `surface`, or W/m³
    times v in a `body`. Either is the name of a group, or a list of them. The form may read `w.T`
    (K), `w.t` (s), `w.x` (m), a surface's outward normal `w.n`, and the gradients of `w.T` and v.
    `jumps` lists the times at which the heat changes suddenly, so that steps end there.
    """

    name: str
    form: LinearForm
    _: KW_ONLY
    surface: str | Sequence[str] | None = None
    body: str | Sequence[str] | None = None
    jumps: Sequence[float | str] = ()


@dataclass(frozen=True)
class _Clock(Function):
    """Tells the solver that a form reads the time, in a way that only its steps can find out."""

    times: tuple[float, ...]
    depends = frozenset({"time", "temperature"})

    def __call__(self, time: Any = 0.0, temperature: Any = None, position: Any = None) -> Any:
        return time

    @property
    def jumps(self) -> np.ndarray:
        """Just after each, since a form may switch by > as well as by >=."""
        return np.nextafter(np.unique(self.times), np.inf)

    def signals(self, times: np.ndarray) -> list[np.ndarray]:
        return []


class _Table(Load):
    surface: Any
    body: Any
    clock: Function | None = None


class _Arguments(dict[str, Any]):
    """The `w` of a form. It notes whether the time was read."""

    timed = False

    def __getitem__(self, key: str) -> Any:
        self.timed |= key == "t"
        return super().__getitem__(key)

    def __getattr__(self, key: str) -> Any:
        if key not in self:
            raise AttributeError(f"there is no w.{key} here, only w.{', w.'.join(self)}")
        return self[key]


class _Own(Term):
    region: Region

    def check(self, now: Instant) -> None:
        heat = np.zeros(len(now.temperature))
        with np.errstate(all="ignore"):
            self.add_residual(heat, now)
        if len(bad := np.flatnonzero(~np.isfinite(heat))):
            raise InputError(
                f"at t = {now.time:g} s the form gives no finite heat near "
                f"{describe(self.region.mesh.points[bad[0]])}, at {now.temperature[bad[0]]:.5g} K; "
                "mend it, or limit its arguments with np.clip",
                self.name,
            )


class FormLoad(DistributedLoad, _Own):
    """A form that reads no gradient is a load like any other."""

    def __init__(self, stated: UserTerm, case: Case, mesh: Mesh) -> None:
        self.stated, self.form = stated, stated.form
        table = _Table(surface=stated.surface, body=stated.body)
        super().__init__(USER + stated.name, case, mesh, table)

    def arguments(self, time: float, temperature: np.ndarray) -> _Arguments:
        """Laid out as scikit-fem does, with each point as an element."""
        w = _Arguments(T=temperature[:, None], t=time, x=self.region.points.T[..., None])
        if self.on_faces:
            w["n"] = self.region.normals.T[..., None]
        return w

    def density(self, time: float, temperature: np.ndarray) -> np.ndarray:
        w = self.arguments(time, temperature)
        return np.broadcast_to(self.form.form(np.ones_like(w.T), w), w.T.shape)[:, 0]


class GradientLoad(_Own):
    """A form that reads gradients, assembled anew for every field."""

    symmetric = False

    def __init__(self, load: FormLoad, start: np.ndarray) -> None:
        self.name, self.table, self.stated = load.name, load.table, load.stated
        self.region, self.faces = load.region, load.ids if load.on_faces else np.empty(0, int)
        # It can lose heat only if its total changes as everything warms; else it moves heat about.
        rise = self._heat(self.region, Instant(0.0, start + 1))
        rise -= self._heat(self.region, Instant(0.0, start))
        self.sinks = bool(-rise.sum() > 1e-9 * abs(self.jacobian(Instant(0.0, start))).max())

    def _heat(self, region: Region, now: Instant) -> np.ndarray:
        return region.assemble(self.stated.form, T=now.temperature, t=now.time)

    def add_residual(self, out: np.ndarray, now: Instant) -> float:
        out -= (heat := self._heat(self.region, now))
        return float(heat.sum())

    def inflow(self, faces: np.ndarray, now: Instant) -> float:
        mesh, shared = self.region.mesh, np.intersect1d(faces, self.faces)
        return self._heat(Region(mesh, mesh.faces(shared)), now).sum() if len(shared) else 0.0

    def jacobian(self, now: Instant) -> sparse.csr_array:
        @BilinearForm
        def tangent(u: Any, v: Any, w: Any) -> Any:
            def nudged(by: float) -> Any:
                field = DiscreteField(w.T + by * u, w.T.grad + by * u.grad)
                return self.stated.form.form(v, _Arguments(w, T=field))

            return (nudged(-NUDGE) - nudged(NUDGE)) / (2 * NUDGE)

        return self.region.assemble(tangent, T=now.temperature, t=now.time)


def _tried(load: FormLoad, time: float, local: np.ndarray) -> tuple[bool, bool]:
    """Whether the form reads the time, and gradients. Refuses one that cannot be used."""
    w = load.arguments(time, local)
    ones, slopes = np.ones_like(w.T), np.ones_like(w.x)
    w["T"] = DiscreteField(w.T, slopes)
    try:
        once, twice = (
            np.nan_to_num(load.form.form(DiscreteField(k * ones, k * slopes), w) + 0 * ones)
            for k in (1, 2)
        )
    except Exception as error:
        raise InputError(f"the form fails with {error!r}; mend it") from error
    if once.shape != ones.shape or np.iscomplexobj(once):
        raise InputError("the form must give one real number a point; join vectors with dot()")
    if abs(twice / 2 - once).max() > 1e-9 * abs(once).max():
        raise InputError("each part of the form needs v or grad(v) as a factor, once; add it")
    try:
        load.density(time, local)
    except AttributeError:  # plain arrays have no gradient
        return w.timed, True
    return w.timed, False


def user_loads(
    terms: Sequence[UserTerm], case: Case, mesh: Mesh, start: np.ndarray
) -> list[FormLoad | GradientLoad]:
    """Each form is tried near the field `start`, before any long work."""
    found: dict[str, FormLoad | GradientLoad] = {}
    for stated in terms:
        if not (isinstance(stated, UserTerm) and isinstance(stated.name, str) and stated.name):
            raise InputError('each is like UserTerm("lamp", form, surface="top")', "terms")
        with blame(USER + stated.name), np.errstate(all="ignore"):
            if stated.name in found:
                raise InputError("two terms have this name; give each its own")
            if not isinstance(stated.form, LinearForm):
                raise InputError("needs a skfem.LinearForm of (v, w); the temperature is w.T")
            if bool(stated.surface) == bool(stated.body):
                raise InputError("give exactly one of surface and body")
            load = FormLoad(stated, case, mesh)
            jumps = tuple(map(TIME.quantity, np.array(stated.jumps, object, ndmin=1).tolist()))
            times = np.linspace(0, case.time.end, 5).tolist() if case.time else [0.0]
            local = load.region.values @ start + 0.5
            tried = [_tried(load, time, local) for time in [*times, *jumps]]
            timed, sloped = np.any(tried, axis=0)
            if timed or jumps:
                if not case.time:
                    raise InputError("varies with time, but the run is steady; add [time]")
                load = load.having(clock=_Clock(jumps))
            found[stated.name] = GradientLoad(load, start) if sloped else load
            found[stated.name].check(Instant(0.0, start))
    return list(found.values())


def omission(lines: Iterable[str]) -> list[str]:
    """The warning that a saved case needs, if any, given the lines of its ledger."""
    own = ", ".join(line for line in lines if line.startswith(USER))
    words = f"The case file does not hold {own}, which a script added. Run that to repeat this."
    return [words] if own else []
