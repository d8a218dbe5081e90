"""Write the manual's sample reports again. Two need the real data of tests/test_real_data.py."""

import os
import shutil
import tempfile
from pathlib import Path

import pipeline

DOCS = Path(__file__).parent.parent / "docs"
SOURCES = {"example": None, "kuairec": "kuairec/KuaiRec-excerpt.zip", "wmt23": "wmt23"}

if __name__ == "__main__":
    real_data = Path(os.environ["PIPELINE_REAL_DATA"])
    for name, source in SOURCES.items():
        result = pipeline.replay(dataset=name, source=real_data / source if source else None)
        with tempfile.TemporaryDirectory() as folder:
            result.write_report(folder)
            shutil.rmtree(DOCS / name)
            shutil.copytree(Path(folder, "figures"), DOCS / name / "figures")
            page = Path(folder, "report.md").read_text("utf-8")
            page = page.replace("](../studies/", "](../../reports/studies/")
            (DOCS / name / "report.md").write_text(page, "utf-8")
