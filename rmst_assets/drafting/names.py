"""What a column's name suggests about its part in a study."""

import re
from collections.abc import Iterable

from rmst_assets.drafting.profile import Facts

# Patterns, and lists of them with the surest first, searched for in a name's lower-case words.
ID = (
    r"^((patient|subject|person|participant|record|study|pat|pt|subj|usubj|p|e) ?)?(id|no|nr|number)$",
    r"\b(id|seqn|mrn|identifier|patient|subject)\b",
)
EVENT = (
    r"\b(event|death|died|dead|deceased)\b|^(vital |os |f|fu ?)?stat(us)?$",
    r"death|mortal|\b(outcome|cens\w*|cnsr|fail\w*|delta|alive)\b",
    r"\b(recur|relaps|progress|readmi)",
)
TIME = (
    r"^(time|futime|t)$|follow|surviv|\b(fu|fup|os|tte|aval|time to)\b",
    r"time|^(days|weeks|months|years)$",
    r"\b(days|weeks|months|years|yrs|pyrs|duration)\b",
)
EXPOSURE = (
    r"expos|treat|\b(trt|tx|rx|arm|intervention)\b|^trt ?(\d\d ?)?[pa]n?$|^actarm$",
    r"\b(group|grp|drug|cohort)\b|therap|statin|vaccin|hormon|surgery",
    r"smok|smk|chemo",
)
START = (
    r"\b(index|start|entry|baseline|enrol\w*|random\w*)",
    r"diagnos|\b(dx|admi\w*|surgery|visit|exam)\b",
)
EVENT_DATE = (r"death|died|\b(dod|dead|event)", r"outcome|recur|relaps|stroke|fail")
LAST_SEEN = (r"last|follow|\b(seen|contact|end|exit|fu|censor\w*|stop)\b",)
LATER = (
    r"death|mortal|surviv|follow|recur|relaps|progress|remission|respon[sd]|complicat|discharg|readmi|outcome"
    r"|event|cause|adheren|time|\b(died|dead|alive|status|cens\w*|cnsr|fu|fup|os|pfs|dfs|rfs|los|post\w*|after"
    r"|later|last|final|end|exit|change|delta|stay|lost|dropout)\b|\b(month|week|year|day|visit|wave) [1-9]"
    r"|\b[1-9]\d* (m|mo|months?|w|wk|weeks?|y|yr|years?|d|days?)\b"
)
BASELINE = (
    r"\b(baseline|base|bl|prior|previous|history|hx|pre)\b|(marital|smok\w*|employment|performance) status"
)
UNITS = {"days": r"days?\b", "weeks": r"weeks?\b", "months": r"months?\b", "years": r"years?\b|yrs"}
PERSON = (
    r"^(unique |study )?(patient|subject|person|participant|member|individual|pat|pt|subj|usubj|bene|enrol)"
    r" ?(id|no|nr|num|number|key|code)?$|^(mrn|seqn|eid|pid|nhs (no|number))$",
    r"^id$",
)
ROW_KIND = r"^param(cd)?$|\b(endpoint|etype|a?visit|wave)\b"
ROW_NUMBER = r"^(row ?(names?|id|no|number)?|unnamed 0|obs)$"
DEATH = r"death|died|\bdead\b"
_TREATS = r"(treat\w*|therap\w*|expos\w*|trt|tx|rx|drug|dose|vaccin\w*|transplant\w*|surgery|chemo\w*|statin)"
TREATMENT = rf"\b{_TREATS}\b|prescri|dispens|initiat|therap"
TREATMENT_ENDS = r"\b(end\w*|stop\w*|last|fail\w*|discontinu\w*)\b"
_SPAN = r"(time|days?|weeks?|months?|years?)"
TIME_TO_TREATMENT = (
    rf"\b{_SPAN} (to|until) (first )?{_TREATS}\b"
    rf"|^{_TREATS} ?(start )?(time|day|delay)$|^wait(ing)? ?{_SPAN}?$"
)
ENTRY = (
    rf"^((t|age|{_SPAN}) ?(at |of |to )?)?(entry|enter|start|(left )?trunc\w*|delayed entry)"
    rf"( ?(age|{_SPAN}))*$|^(t|time) 0$"
)
EXIT_AGE = r"age.*(exit|end|stop|last|death|event|out)|(exit|end|stop|last|death|event).*age"
WEIGHT = r"^(weights?|wts?|wgt|w)$"
SAMPLING_WEIGHT = (
    r"\b(samp\w*|survey|svy|design|person|per|final|prob\w*|analy\w*|pop\w*|post ?strat\w*|ip\w*|p|s|f) ?"
    r"(weights?|wt|wgt)\b|^wt ?(mec|int|saf|fa|dr)|\b(ipw|iptw|sw|sub ?cohort)\b|sampling (prob|frac)"
)
BODY_SIZE = r"height|\b(ht|bmi|length|gestation\w*)\b"


def words(column: Facts) -> str:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z\d])|(?<=\d)(?=[A-Za-z])", " ", column.name)
    return " ".join(re.findall(r"[^\W_]+", spaced.lower()))


def says(column: Facts, *patterns: str) -> bool:
    return any(re.search(pattern, words(column)) for pattern in patterns)


def named(columns: Iterable[Facts], patterns: Iterable[str]) -> list[Facts]:
    """The columns that match the first pattern which any of them matches."""
    columns = list(columns)
    return next(filter(None, ([c for c in columns if says(c, p)] for p in patterns)), [])
