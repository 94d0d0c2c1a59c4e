"""Run the examples, and put their figures here at a small size."""

import subprocess
import sys
from pathlib import Path

from PIL import Image

HERE = Path(__file__).resolve().parent

for example in sorted((HERE.parents[1] / "examples").glob("*.py")):
    print(f"\n{example.name}", flush=True)
    subprocess.run([sys.executable, example], check=True)
    target = HERE / f"{example.stem}.png"
    with Image.open(f"out/{target.name}") as figure:
        figure.convert("RGB").save(target, optimize=True)
        if target.stat().st_size > 125_000:
            figure.convert("RGB").quantize(256, kmeans=2).save(target, optimize=True)
