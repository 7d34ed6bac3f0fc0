"""The host and the study in one code location."""

import dagster as dg
import host
import studies

defs = dg.Definitions.merge(host.defs, studies.defs)
