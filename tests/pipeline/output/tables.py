"""A table with every awkward kind of cell and name, and a project that writes it somewhere."""

import numpy as np
import pandas as pd

from fmpp_pipeline.config.project import load_project

TEXTS = ["007", "=1+1", "'; DROP TABLE t; --", "a\x01\n\tb %s :x ?", "<r><t>x</t></r>", "_x0041_ 会社", None]
NAMES = ['a "b" 100% %s %(x)s :y ?', "Risk", "risk", "会" * 30 + "a", "会" * 30 + "b", "xmin"]
EVENTS = "id,ward,t\n1,A,0\n1,B,1\n2,A,0\n2,B,3\n"
NAIVE = pd.Series(pd.to_datetime(["2025-01-06 09:30:15", "2025-07-01 12:00:00", *[None] * 5]))
AWKWARD = pd.DataFrame(
    {
        "id": TEXTS,
        "p": [0.25, np.nan, *[1 / 3] * 5],
        "n": range(7),
        "naive": NAIVE,
        "zoned": NAIVE.dt.tz_localize("Europe/Paris"),
        **{name: float(place) for place, name in enumerate(NAMES)},
    }
)
OLD = pd.DataFrame({"id": ["a", "b"], "p": [0.5, 0.25]})
NEW = pd.DataFrame({"id": ["c"], "p": [0.75]})


def project(folder, output, source='path = "events.csv"', name="wards", more="", events=None):
    (folder / "events.csv").write_text(EVENTS)
    (folder / "p.toml").write_text(
        f'name = "{name}"\n[events]\n{source}\nid = "id"\nmarkers = "ward"\ntime = "t"\n{more}\n'
        + (f"[output]\n{output}\n" if output else "")
    )
    return load_project(folder / "p.toml", events)
