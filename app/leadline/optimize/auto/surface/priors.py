"""How large each family of terms is expected to be, learned from one fit to the next."""

from dataclasses import dataclass

import numpy as np

from leadline.optimize.arrays import Floats
from leadline.optimize.auto.surface.rows import FIRST_ERRORS
from leadline.optimize.auto.surface.terms import Terms

SKEPTICISM = 0.6  # standard errors of evidence that a family must show before its prior widens
LEAST_PRIOR = 0.03  # of the variance that the data leave; from there a family can come back when it is needed
LEAST_SLOPE = 0.3  # the linear terms keep a prior this wide, or the iterate would freeze where it stands
# Under common random numbers, noise grows with a probe's length and hides cubic terms at every length. They are
# then taken to be this share of the quadratic ones, since ignoring them biases the answer and short probes cost little.
LEAST_CUBIC = 0.09
LOPSIDED_CUBIC = 0.25  # likewise once wide probes have shown them, since narrower ones no longer can


@dataclass(frozen=True, slots=True)
class Evidence:
    coefficients: Floats
    variances: Floats
    information: Floats  # that the rows hold on each term alone
    height: float  # what the quadratic terms add at the latest probes


@dataclass(frozen=True, slots=True)
class Priors:
    """All are variances, relative to the size of the latest differences."""

    families: Floats
    terms: Floats  # relative to their family's
    errors: Floats  # a row each for the odd, even and level rows

    @staticmethod
    def first(terms: Terms) -> "Priors":
        return Priors(terms.first_prior, np.ones(terms.count), np.tile(FIRST_ERRORS, (3, 1)))

    def fits(self, terms: Terms) -> bool:
        return (len(self.families), len(self.terms)) == (len(terms.sizes), terms.count)

    def variances(self, terms: Terms) -> Floats:
        return self.families[terms.family] * self.terms

    def learned(self, terms: Terms, evidence: Evidence, errors: Floats, coupled: bool, lopsided: bool) -> "Priors":
        """MacKay's update of the evidence, which holds back a family whose showing could be chance."""
        prior, degree, squares = self.variances(terms), terms.family_degree, evidence.coefficients**2
        determined = np.clip(1 - evidence.variances / prior, 0, 1)
        skepticism = 0.0 if coupled or lopsided else SKEPTICISM * ((degree > 2) | (terms.sizes > 1))
        expected = terms.totals(determined) + skepticism * np.sqrt(2 * terms.totals(determined**2))
        families = self.families * np.clip((terms.totals(squares / prior) + 0.01) / (expected + 0.01), 0.05, 20)

        least = np.select(
            [degree == 1, (coupled or lopsided) & (degree == 3)],
            [LEAST_SLOPE, ((LOPSIDED_CUBIC if lopsided else LEAST_CUBIC) * evidence.height) ** 2],
        )
        unresolved = terms.sizes / (terms.totals(evidence.information) + 1e-30)
        least = np.maximum(least / terms.sizes, LEAST_PRIOR * unresolved)
        families = np.minimum(np.maximum(families, least), np.maximum(1e4 * terms.first_prior, 1.0))
        families = np.where(degree == 0, terms.first_prior, families)
        # A term that stands out gets a wider prior than its family, so a few strong terms do not excuse the rest.
        relative = np.where(terms.individual, (squares / families[terms.family] + 1) / (determined + 1), 1.0)
        return Priors(families, relative, errors)
