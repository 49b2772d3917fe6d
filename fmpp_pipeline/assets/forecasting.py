"""What a run's forecast assets share, so that the champion is loaded and the features are built once."""

from functools import cached_property

from fmpp_core.errors import InputError
from fmpp_core.events.log import EventLog
from fmpp_core.prediction.context import ForecastContext
from fmpp_core.prediction.worklist import Worklist
from fmpp_core.predictor import model_of
from fmpp_core.storage.codec import fingerprint
from fmpp_pipeline.assets.records import AssetRecords
from fmpp_pipeline.assets.store import load_value
from fmpp_pipeline.config.home import Home
from fmpp_pipeline.config.project import Project
from fmpp_pipeline.tracking.champion import LoadedChampion, current_champion
from fmpp_pipeline.tracking.worklist import project_worklist


class Forecasting:
    """A run has one log, so the `log` of the first call serves them all."""

    def __init__(self, project: Project, home: Home) -> None:
        self.project, self.home = project, home
        self._context: ForecastContext | None = None
        self._worklist: Worklist | None = None

    @cached_property
    def champion(self) -> LoadedChampion:
        """The registry's. The asset `champion` is stale once new data is read, and blind to a moved alias."""
        return current_champion(self.home, self.project)

    @cached_property
    def champion_fingerprint(self) -> str:
        """That of the asset `champion`, if that names the same version."""
        records, own = (
            AssetRecords(self.home, self.project.slug),
            (self.champion.version, self.champion.run_id),
        )
        try:
            stored = load_value(records, "champion", record := records.read("champion"))
        except InputError:
            return fingerprint(own)
        return record.fingerprint if (stored.version, stored.run_id) == own else fingerprint(own)

    def context(self, log: EventLog) -> ForecastContext:
        """The running sequences, with their features."""
        if self._context is None:
            model = model_of(self.champion.estimator)
            self._context = ForecastContext.of(model, log, self.project.forecast.at).running()
            if self._context.log.n_sequences:
                self._context.distribution()
        return self._context

    def worklist(self, log: EventLog) -> Worklist:
        if self._worklist is None:
            context, deadline = self.context(log), self.project.forecast.deadline
            self._worklist = project_worklist(self.project, self.champion, context, deadline)
        return self._worklist
