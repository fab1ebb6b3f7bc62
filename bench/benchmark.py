"""Measures ringway, and prints tables in Markdown. Any fault in a reply ends the run."""

import argparse
from pathlib import Path

import method
import stage
from parts import counts, memcaslap, race, rings, scale, split, syntaxes
from workloads import WORKLOADS

PARTS = {"race": race, "split": split, "syntaxes": syntaxes, "scale": scale, "rings": rings,
         "counts": counts, "memcaslap": memcaslap}


def parse_arguments() -> tuple[list[str], method.Plan]:
    parser = argparse.ArgumentParser(
        prog="bench/run", description=__doc__, formatter_class=argparse.RawTextHelpFormatter,
        epilog="parts:\n" + "\n".join(f"  {name:11}{part.__doc__}" for name, part in PARTS.items()))
    parser.add_argument("parts", nargs="*", metavar="PART", help="default: all")
    parser.add_argument("--seconds", type=float, default=0.5, help="of a round; default: 0.5")
    parser.add_argument("--rounds", type=int, default=9, help="default: 9")
    parser.add_argument("--only", nargs="+", choices=WORKLOADS, default=list(WORKLOADS),
                        metavar="WORKLOAD", help=", ".join(WORKLOADS))
    parser.add_argument("--output", type=Path, default=stage.processes.BUILD, metavar="FOLDER",
                        help="for PART.md and race.svg; default: build-bench")
    arguments = stage.parse_arguments(parser)
    for name in arguments.parts:
        if name not in PARTS:
            parser.error(f'unknown part "{name}"; there are: {", ".join(PARTS)}')
    if arguments.rounds < 1 or not 0.01 <= arguments.seconds <= 3600:
        parser.error("it takes at least one round, of 0.01 to 3600 seconds")
    try:
        arguments.output.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        parser.error(f"cannot make the folder {arguments.output}: {error.strerror}")
    return (arguments.parts or list(PARTS),
            method.Plan(arguments.seconds, arguments.rounds, arguments.only, arguments.output))


def main() -> None:
    names, plan = parse_arguments()
    for name in names:
        print(f"\n## {name}\n\n{PARTS[name].__doc__}\n")
        lines = []
        for line in PARTS[name].measure(plan):
            print(line, flush=True)
            lines.append(f"{line}\n")
        (plan.output / f"{name}.md").write_text("".join(lines), encoding="utf-8")


if __name__ == "__main__":
    main()
