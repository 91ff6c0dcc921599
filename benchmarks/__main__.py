import argparse
import importlib

from benchmarks.harness import apart, machine

SUITES = (
    "propagate",
    "lambert",
    "accuracy",
    "cost",
    "files",
    "perturbed",
    "control",
    "search",
    "survey",
    "transfers",
    "legs",
    "encounters",
    "solar",
    "astrometry",
    "earth",
)

if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks", description="Run benchmarks. The machine should otherwise be idle."
    )
    parser.add_argument(
        "suites", nargs="*", metavar="SUITE", help=f"any of {', '.join(SUITES)}; by default the first two"
    )
    suites = parser.parse_args().suites or SUITES[:2]
    if unknown := set(suites) - set(SUITES):
        parser.error(f"there is no suite {unknown.pop()}")
    print(apart(machine))
    for suite in suites:
        print(f"\n## {suite}\n", flush=True)
        importlib.import_module(f"benchmarks.{suite}").main()
