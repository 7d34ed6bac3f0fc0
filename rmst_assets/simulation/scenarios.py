"""The paper's 40 scenarios, which are its Table 1, and the scenarios of bias."""

from dataclasses import dataclass
from typing import Self

from rmst_assets.errors import StudyError
from rmst_assets.wording import listed

HAZARDS = {"ph": "proportional hazards", "np": "non-proportional hazards"}
BETAS = (0.0, -0.4, -0.8, -1.2, -2.0)
CENSORING = (0.0, 0.2, 0.4, 0.6)
_BIASES = ("dropout", "staggered", "missing", "missing_many_controls", "clusters", "small", "few_controls")
# The baseline rate of censoring: a row per beta, a column per level of censoring.
_GAMMAS = {
    "ph": (
        (1e-8, 0.0051, 0.0142, 0.0467),
        (1e-8, 0.00462, 0.0124, 0.0345),
        (1e-8, 0.00421, 0.011, 0.0272),
        (1e-8, 0.00387, 0.00992, 0.0226),
        (1e-8, 0.00322, 0.00793, 0.0165),
    ),
    "np": (
        (1e-8, 0.0049, 0.01365, 0.04351),
        (1e-8, 0.00346, 0.00857, 0.0179),
        (1e-8, 0.00323, 0.00792, 0.01602),
        (1e-8, 0.00306, 0.00742, 0.0146),
        (1e-8, 0.00278, 0.00659, 0.0126),
    ),
}


def _unknown(label: str) -> StudyError:
    betas, shares = (listed((f"{value:g}" for value in values), last="or") for values in (BETAS, CENSORING))
    return StudyError(
        f"'{label}' is not a scenario. Write hazards:beta:censoring, such as ph:-0.8:0.4, where hazards is "
        f"{listed(HAZARDS, last='or')}, beta is {betas}, and censoring is {shares}. "
        f"The scenarios of bias are {listed(_BIASES)}, and 'bias' runs them all."
    )


@dataclass(frozen=True)
class Scenario:
    """`beta` is the exposure's effect on the log hazard, and `censoring` the nominal share censored."""

    hazards: str
    beta: float
    censoring: float

    def __post_init__(self) -> None:
        if self.hazards not in HAZARDS or self.beta not in BETAS or self.censoring not in CENSORING:
            raise _unknown(f"{self.hazards}:{self.beta}:{self.censoring}")
        # Adding 0.0 turns -0 into 0, so that a scenario has one label.
        object.__setattr__(self, "beta", self.beta + 0.0)
        object.__setattr__(self, "censoring", self.censoring + 0.0)

    @classmethod
    def parse(cls, label: str) -> Self:
        """The scenario with a label such as "ph:-0.8:0.4", or a `StudyError` that lists the choices."""
        try:
            hazards, beta, censoring = label.split(":")
            return cls(hazards.strip().lower(), float(beta), float(censoring))
        except (ValueError, StudyError):
            raise _unknown(label) from None

    @property
    def label(self) -> str:
        return f"{self.hazards}:{self.beta:g}:{self.censoring:g}"

    @property
    def slug(self) -> str:
        """The label in letters, digits and underscores: "ph_beta08_censoring40"."""
        return f"{self.hazards}_beta{abs(self.beta) * 10:02.0f}_censoring{self.censoring * 100:02.0f}"

    @property
    def gamma(self) -> float:
        """The baseline rate of censoring."""
        return _GAMMAS[self.hazards][BETAS.index(self.beta)][CENSORING.index(self.censoring)]


SCENARIOS = tuple(
    Scenario(hazards, beta, share) for hazards in HAZARDS for beta in BETAS for share in CENSORING
)


@dataclass(frozen=True)
class BiasScenario:
    """A situation that the plain analysis gets wrong, or in which a remedy must do no harm."""

    label: str

    @property
    def slug(self) -> str:
        return self.label


BIAS_SCENARIOS = tuple(map(BiasScenario, _BIASES))
AnyScenario = Scenario | BiasScenario


def named(label: str) -> list[AnyScenario]:
    """The scenarios that a label on the command line stands for."""
    found: list[AnyScenario] = [
        each for each in BIAS_SCENARIOS if label.strip().lower() in (each.label, "bias")
    ]
    return found or [Scenario.parse(label)]
