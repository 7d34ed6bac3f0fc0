"""Prints tables of docs/validation.md. Exits with status 1 where a figure misses its target."""

import argparse
import sys

from validation import competing, false_alarms, steady, ties

PARTS = {
    "ties": ties.report,
    "competing": competing.report,
    "false-alarms": false_alarms.report,
    "lock": steady.report_moves,
    "lock-expiry": steady.report_expiry,
    "sequential": steady.report_sequential,
}
parser = argparse.ArgumentParser(prog="python -m validation", description=__doc__)
parser.add_argument("names", nargs="+", choices=PARTS)
parser.add_argument("--seed", type=int, default=0)
arguments = parser.parse_args()
met = [PARTS[name](arguments.seed) for name in arguments.names]
sys.exit(0 if all(met) else 1)
