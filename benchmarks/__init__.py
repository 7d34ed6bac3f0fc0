"""`make bench`: our times and memory beside the peers', all in one run on one machine."""
