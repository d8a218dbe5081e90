"""Lists the benchmarks. Most take many minutes, so each is run by itself."""

import ast
from pathlib import Path

for file in sorted(Path(__file__).parent.glob("[a-z]*.py")):
    source = file.read_text("utf-8")
    if '__name__ == "__main__"' in source:
        about = str(ast.get_docstring(ast.parse(source))).partition("\n")[0]
        checkpoint = "*" if "real_data" in source or "PIPELINE_REAL_DATA" in source else " "
        print(f"{checkpoint} python -m benchmarks.{file.stem:<13} {about}")
print("* Some parts need the real data, in the folder that PIPELINE_REAL_DATA names.")
