"""Which project file a command means: the one that it names, or a built-in one."""

from pathlib import Path

from fmpp_core.errors import InputError
from fmpp_pipeline.config.demo import demo_project
from fmpp_pipeline.config.home import Home

_DEMO = "demo:"


def project_file(given: Path | None, events: Path | None, home: Path) -> Path:
    """`given` is a file, or a name like `demo:careers`. Without it, `events` may show which demo it fits."""
    if given is not None:
        is_demo = str(given).startswith(_DEMO) and not given.exists()
        return demo_project(Home.open(home), str(given).removeprefix(_DEMO)) if is_demo else given
    if events is not None and _holds_careers(events):
        return demo_project(Home.open(home), "careers", may_be_default=True)
    return demo_project(Home.open(home))


def _holds_careers(events: Path) -> bool:
    from fmpp_pipeline.config.project import Source
    from fmpp_pipeline.readers.sources import read_source

    try:
        read_source(Source(path=events), [], ["person", "company"])
    except InputError:
        return False
    return True
