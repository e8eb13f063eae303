"""Run the benchmark, or the parts named on the command line, and print a Markdown table."""

import argparse
import importlib

PARTS = ("fitting", "resampling", "startup", "reliability_fitters", "lifelines_fitters", "planning", "reading")

parser = argparse.ArgumentParser(prog="python -m compat.benchmark", description=__doc__)
parser.add_argument("parts", nargs="*", help=f"any of: {', '.join(PARTS)}")
parts = parser.parse_args().parts or PARTS
if unknown := set(parts) - set(PARTS):
    parser.error(f"unknown parts: {', '.join(unknown)}")

print("| Work | Against | Measured | Target | |\n|---|---|---|---|---|")
for part in parts:
    for row in importlib.import_module(f"compat.benchmark.{part}").rows():
        value = f"{row.value:,.0f}" if row.value >= 100 else f"{row.value:.3g}"
        target = f"{'≤' if row.at_most else '≥'} {row.target:g}"
        print(f"| {row.work} | {row.against} | {value} | {target} | {'met' if row.met else '**missed**'} |", flush=True)
