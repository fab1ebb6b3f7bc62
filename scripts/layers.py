"""Checks the includes in src/: none goes up the list of folders, and no modules form a circle.

A module is a C file and its header. `x_internal.h`, and an `x_*.c` that has no header of its own,
are parts of the module `x`.
"""

import graphlib
import re
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

# A file may include from its own folder and from the folders after it.
TOP_TO_BOTTOM = [
    "cli", "cli/inspect", "cli/detect", "cli/import", "cli/remote", "cli/core",
    "daemon",
    "admin", "admin/api", "admin/http", "admin/core",
    "render",
    "control/outage", "control/handoff", "control/discovery", "control/watch",
    "client",
    "route", "route/broadcast", "route/operation", "route/core",
    "backend",
    "topology", "topology/handoff", "topology/core",
    "server",
    "config", "config/values", "config/core",
    "protocol/client", "protocol/server", "protocol/core",
    "distribution", "distribution/ring", "distribution/core",
    "os",
    "net",
    "base/event", "base/log", "base/memory", "base/core",
]

# Headers whose path starts with a key may be included only by files whose path starts with one of
# its values.
RESTRICTED: dict[str, tuple[str, ...]] = {
    # Routing and background work must suit any type of distribution.
    "distribution/ring/": (
        "distribution/", "render/", "topology/handoff/", "config/", "admin/api/", "cli/"),
    # The state of a handoff is read and written through history.h.
    **{f"topology/handoff/{name}.h": ("topology/handoff/",)
       for name in ("arcs", "change", "change_list", "old_owner")},
}

INCLUDE = re.compile(r'\s*#\s*include\s*(["<])([^">]+)')


@dataclass(frozen=True)
class Include:
    file: str  # both paths are relative to src/
    header: str
    line: int
    quoted: bool


def folder_of(file: str) -> str:
    return str(PurePosixPath(file).parent)


def module_of(file: str, files: set[str]) -> str:
    stem = file[:-2]
    if stem.endswith("_internal"):
        return stem.removesuffix("_internal")
    part = stem
    while f"{part}.h" not in files and "_" in PurePosixPath(part).name:
        part = part.rpartition("_")[0]
    return part if f"{part}.h" in files else stem


def read_includes(source: Path, file: str) -> Iterator[Include]:
    for number, line in enumerate((source / file).read_text(encoding="utf-8").splitlines(), 1):
        if match := INCLUDE.match(line):
            yield Include(file, match[2], number, match[1] == '"')


def fault_of(include: Include, files: set[str]) -> str | None:
    header = include.header
    if header not in files:
        return f"name {header} by its path from src/" if include.quoted else None
    own, other = folder_of(include.file), folder_of(header)
    if own in TOP_TO_BOTTOM and other in TOP_TO_BOTTOM[:TOP_TO_BOTTOM.index(own)]:
        return f"{own}/ includes {header}, which is above it"
    same_module = module_of(include.file, files) == module_of(header, files)
    if header.endswith("_internal.h") and not same_module:
        return f"{header} is only for the files of its own module"
    for prefix, users in RESTRICTED.items():
        if header.startswith(prefix) and not include.file.startswith(users):
            return f"only {', '.join(users)} may include {header}"
    return None


def find_circle(includes: list[Include], files: set[str]) -> list[str]:
    """Returns the modules of one circle, each of which includes the next, or an empty list."""
    graph: graphlib.TopologicalSorter[str] = graphlib.TopologicalSorter()
    for include in includes:
        user, used = module_of(include.file, files), module_of(include.header, files)
        if include.header in files and user != used:
            graph.add(used, user)
    try:
        graph.prepare()
    except graphlib.CycleError as error:
        return list(error.args[1])
    return []


def find_problems(source: Path) -> Iterator[str]:
    files = {path.relative_to(source).as_posix() for path in source.rglob("*.[ch]")}
    if not files:
        yield f"{source}: no C files"
    for folder in sorted({folder_of(file) for file in files} - set(TOP_TO_BOTTOM)):
        yield f"{source / folder}: give this folder a place in scripts/layers.py"
    includes = [include for file in sorted(files) for include in read_includes(source, file)]
    for include in includes:
        if fault := fault_of(include, files):
            yield f"{source / include.file}:{include.line}: {fault}"
    if circle := find_circle(includes, files):
        yield f"{source}: these modules include each other in a circle: {' -> '.join(circle)}"


def main(source: Path) -> int:
    problems = list(find_problems(source))
    for problem in problems:
        print(problem, file=sys.stderr)
    return 1 if problems else 0


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])))
