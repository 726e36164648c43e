"""Redraw each picture of the manual that directly follows a block of code."""

import re
import warnings

from matplotlib import pyplot
from study_tools import DOCS, Study

BLOCK = re.compile(
    r"```python\n(.*?)```\n(?:\n```text\n[^`]*```\n)?(?:\n!\[[^]]*\]\(images/(\w+)\.png)?",
    re.DOTALL,
)


def pictures(study):
    warnings.simplefilter("ignore", UserWarning)
    for page in sorted(DOCS.glob("*.md")):
        blocks, names = BLOCK.findall(page.read_text("utf-8")), {}
        for code, picture in blocks if any(name for _, name in blocks) else ():
            exec(code, names)
            if picture:
                study.save_figure(picture, names["ax"].figure)
            pyplot.close("all")


if __name__ == "__main__":
    Study(__doc__, {"pictures": pictures}).run()
