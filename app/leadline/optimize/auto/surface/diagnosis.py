"""What limits the latest probes: noise, or the shape of the loss."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri

from leadline.optimize.arrays import Flags, Floats
from leadline.optimize.auto.design import power_at_most
from leadline.optimize.auto.surface.archive import Archive
from leadline.optimize.auto.surface.model import Model
from leadline.optimize.auto.surface.rows import COUPLED, FAR_MISFIT, MISFIT, STEADY, Rows

# The cubic terms count once their mean square is this share of a row's noise, and this many times what chance gives.
LOPSIDED, DETECTED = 0.03, 8.0
SETTLED = 8  # evaluations a parameter around one centre
TWINS = 20  # the latest, from which the true noise is judged


@dataclass(frozen=True, slots=True)
class Diagnosis:
    """The first five are mean squares in the latest odd rows."""

    steady_noise: float
    coupled_noise: float
    misfit: float
    cubic: float  # what the fitted terms of degree 3 and more contribute
    quintic: float  # likewise from degree 5, the last that the model has
    true_share: float  # of the two noises, the most that twins bear out; the rest is roughness of the loss itself
    growth_power: float
    lopsided: bool  # whether the cubic terms are more than chance, and large enough to matter
    settled: float  # evaluations made around the present centre
    useful: float  # evaluations near enough to count


def diagnose(model: Model, rows: Rows, data: Archive, fresh: Flags, rounding: float) -> Diagnosis:
    """`rounding` is the noise of the floats themselves, which twins cannot show."""
    odd, latest = rows.odd, fresh[rows.paired]
    parts = odd.basis[latest].mean(axis=0) * odd.errors
    noise = parts[STEADY] + parts[COUPLED]
    scatter = data.scatter[rows.paired]
    twins = np.flatnonzero(np.isfinite(scatter))[-TWINS:]
    shown = np.minimum(np.hypot(scatter[twins], rounding) / model.unit, 1e100) ** 2
    expected = odd.basis[twins][:, [STEADY, COUPLED]] @ odd.errors[[STEADY, COUPLED]]
    evaluations = data.count * (1 + rows.paired) * rows.even.nearness
    recent = slice(-max(int(fresh.sum()), 24), None)

    def power(degree: int) -> float:
        high = model.terms.degree >= degree
        return float(np.mean((model.coefficients[high] @ rows.odd_terms[high][:, latest]) ** 2))

    n, settled = model.frame.centre.size, float(np.sum(evaluations / (1 + (rows.away2 / 0.25) ** 2)))
    # Until the runs determine the quadratic, and while the centre travels, cubic terms stand in for what is unknown.
    telling = len(odd.basis) > (n + 1) * (n + 2) and settled > SETTLED * n
    return Diagnosis(
        steady_noise=float(parts[STEADY]),
        coupled_noise=float(parts[COUPLED]),
        misfit=float(parts[MISFIT] + parts[FAR_MISFIT]),
        cubic=power(3),
        quintic=power(5),
        true_share=_at_most(shown / expected),
        growth_power=growth_power(data.take(recent), rows.length2[recent]),
        lopsided=telling and bool(power(3) > noise * max(LOPSIDED, DETECTED * n / len(odd.basis))),
        settled=settled,
        useful=float(evaluations.sum()),
    )


def _at_most(ratios: Floats) -> float:
    """An upper confidence bound on the mean of squared normals, since a few twins can agree by chance."""
    return min(1.0, float(ratios.sum() / chdtri(len(ratios), 0.99))) if len(ratios) else 1.0


def growth_power(data: Archive, length2: Floats) -> float:
    """At most how fast the loss rises with a probe's length: 2 in a bowl, 1 in a cone, 0 beyond the rim of a well."""
    centres = np.flatnonzero(length2 == 0)
    if not len(centres):
        return 2.0
    own = centres[np.abs(data.group[:, None] - data.group[centres]).argmin(axis=1)]
    usable = (length2 > 0) & (data.group[own] == data.group)
    rises, x = (data.even - data.even[own])[usable], np.log(length2[usable]) / 2
    if len(rises) < 5 or not np.median(rises) > 0:
        return 2.0
    return power_at_most(x, np.log(np.clip(rises / np.median(rises), 1e-2, 1e100)))
