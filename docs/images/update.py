"""Run the examples and the pages that draw, and put their figures here at a small size."""

import re
import subprocess
import sys
from pathlib import Path

from PIL import Image

HERE = Path(__file__).resolve().parent

scripts = {path.stem: [path] for path in sorted((HERE.parents[1] / "examples").glob("*.py"))}
for name in "reading-a-run", "fitting":
    page = (HERE.parent / f"{name}.md").read_text("utf-8")
    scripts[name.replace("-", "_")] = ["-c", "".join(re.findall(r"(?s)```python\n(.*?)```", page))]
for path in sorted(HERE.parent.glob("tutorials/*.md")):
    scripts[path.stem] = [path.with_name("run.py"), path.stem]

for name in sys.argv[1:] or scripts:
    print(f"\n{name}", flush=True)
    subprocess.run([sys.executable, *scripts[name]], check=True)
    target = HERE / f"{name}.png"
    with Image.open(f"out/{target.name}") as figure:
        figure.convert("RGB").save(target, optimize=True)
        if target.stat().st_size > 125_000:
            figure.convert("RGB").quantize(256, kmeans=2).save(target, optimize=True)
