"""Takes the folders of a study's files out of text that will be shared."""

import re
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rmst_assets.study import Study

# Either system's separator, since a study file may have been written on the other.
_SEPARATOR = r"[/\\]+"
_ANY_NAME = r"[^/\\\n]*"
_WILDCARD = re.compile(r"[*?\[\]]")
# The folders of any absolute path, at the start of a text or of a word.
_ABSOLUTE = re.compile(r"(?<![^\s'\"(])(?:~|[A-Za-z]:|\\)?[/\\](?:[^/\\]+[/\\])*")


class Folders:
    def __init__(self, study: "Study") -> None:
        places = [place for source in study.data.values() if (place := source.path or source.duckdb)]
        places += study.expectations
        paths = {
            str(form) for place in places for form in (place, Path(place).expanduser(), study.locate(place))
        }
        homes = {study.file.parent, study.file.parent.resolve(), study.output_folder.parent, Path.home()}
        homes |= {study.locate(place).parent for place in places}
        patterns = [_before_the_name(path) for path in sorted(paths, key=len, reverse=True)]
        patterns += [
            re.escape(home) + _SEPARATOR
            for home in sorted((str(home) for home in homes if home.name), key=len, reverse=True)
        ]
        self._known = re.compile("|".join(filter(None, patterns)) or "(?!)")

    def out_of_message(self, message: str) -> str:
        """Only the study's own folders go, since a level such as "mg/dl" may look like a path."""
        return self._known.sub("", message)

    def out_of_location(self, location: str) -> str:
        return _ABSOLUTE.sub("", self.out_of_message(location))


def _before_the_name(path: str) -> str:
    """A pattern for the folders of a path, or of whatever a glob matches. Empty where it has none."""
    *folders, name = re.split(_SEPARATOR, path.rstrip("/\\"))
    if not folders:
        return ""
    pattern = ""
    for folder in folders:
        # With nothing fixed before it, a name that may hold spaces would swallow the sentence.
        unknown = _ANY_NAME if pattern else r"[^/\\\s'\"(]+"
        if folder == "**":
            pattern += f"(?:{unknown}{_SEPARATOR})*?"
        else:
            pattern += (unknown if _WILDCARD.search(folder) else re.escape(folder)) + _SEPARATOR
    *wild, ending = _WILDCARD.split(name)
    if wild:
        return rf"{pattern}(?={_ANY_NAME}{re.escape(ending)}(?![^\s/\\]*[/\\]))(?<=[/\\])"
    return rf"{pattern}(?={re.escape(name)})(?<=[/\\])"
