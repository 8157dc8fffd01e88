"""Export as an FMI 2.0 co-simulation unit, which carries the model and the code that steps it."""

import hashlib
import shutil
import sys
import tempfile
from importlib.util import find_spec
from pathlib import Path

from fem_oven import errors, realtime
from fem_oven.ownership import writing


def require_pythonfmu() -> None:
    if not find_spec("pythonfmu"):
        raise errors.InputError("needs PythonFMU; pip install 'fem-oven[fmu]'", "fmu")


def export_fmu(model: Path, path: Path) -> None:
    from pythonfmu import FmuBuilder

    sources = {f"realtime/{p.name}": p for p in sorted(Path(realtime.__file__).parent.glob("*.py"))}
    sources["errors.py"] = Path(errors.__file__)
    script = Path(__file__).with_name("fmu_slave.py").read_text("utf-8")
    # Named by content, units from different releases can share a process with any fem_oven.
    content = script.encode() + b"".join(source.read_bytes() for source in sources.values())
    name = f"fem_oven_{hashlib.sha256(content).hexdigest()[:12]}"
    search = sys.path.copy()
    with tempfile.TemporaryDirectory() as scratch, writing(path) as target:
        package, slave = Path(scratch, name), Path(scratch, f"{name}_slave.py")
        (package / "realtime").mkdir(parents=True)
        (package / "__init__.py").touch()
        for relative, source in sources.items():
            shutil.copyfile(source, package / relative)
        slave.write_text(script.replace("from fem_oven.", f"from {name}."), "utf-8")
        try:
            FmuBuilder.build_FMU(slave, target, [package, model])
        finally:  # the builder leaves its imports behind
            sys.path[:] = search
            for module in [module for module in sys.modules if module.startswith(name)]:
                del sys.modules[module]
