"""Write the code of a tutorial into out/ as a script, and run that."""

import argparse
import re
import subprocess
import sys
from pathlib import Path

HERE = Path(__file__).resolve().parent


def script_of(name):
    page = (HERE / f"{name}.md").read_text("utf-8")
    script = Path("out", f"{name}.py")
    script.parent.mkdir(exist_ok=True)
    script.write_text("\n".join(re.findall(r"^```python\n(.*?)^```", page, re.S | re.M)), "utf-8")
    return script


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("name", choices=sorted(page.stem for page in HERE.glob("*.md")))
    sys.exit(subprocess.call([sys.executable, script_of(parser.parse_args().name)]))
