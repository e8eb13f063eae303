import importlib
import pkgutil
import sys
from pathlib import Path

from compat import real_data

if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit("Give the folder that holds the data: python -m compat.real_data FOLDER")
    names = [one.name for one in pkgutil.iter_modules(real_data.__path__) if one.name != "__main__"]
    modules = [importlib.import_module(f"{real_data.__name__}.{name}") for name in names]
    checks = [check for module in modules for check in module.checks(Path(sys.argv[1]))]
    print("| Case | Figure | Reference | Ours |\n|---|---|---|---|")
    for one in checks:
        print(
            f"| {one.case} | {one.figure} | {one.reference} | {one.ours:.{one.decimals}f}{' (off)' * (not one.holds)} |"
        )
    sys.exit(not all(check.holds for check in checks))
