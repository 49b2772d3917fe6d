import base64
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from lxml import etree, html

from fmpp_core.evaluation.baselines import majority
from fmpp_core.evaluation.metrics import Metrics
from fmpp_core.evaluation.scores import score
from fmpp_core.task.examples import Task
from fmpp_pipeline.report.ranking import rank
from fmpp_pipeline.tracking.results import Evaluation
from tests.logs import halves, noise, noise_log
from tests.pipeline.projects import MARKER, VALUE


@pytest.fixture(scope="module")
def page(trained):
    return html.fromstring(Path(trained.results["report"]).read_bytes())


def test_the_report_opens_with_the_verdict_and_the_champion_s_accuracy(page, trained):
    assert page.find_class("verdict")[0].text == trained.results["verdict"]
    cell = page.xpath("(//table)[1]//tr[th = 'position']/td")[0]
    accuracy = 100 * trained.results["models"][trained.results["champion"]]["accuracy"]["position"]
    low, high = map(float, cell[0].text.split(" to "))
    assert cell.text == f"{accuracy:.1f}"
    assert accuracy - 6 < low < accuracy < high < accuracy + 6


def test_the_report_says_that_the_paper_s_times_are_coarse_and_why_no_end_is_scored(page):
    assert "its next time comes in only 4 bins" in page.text_content()
    assert "not scored, since no sequence counts as finished" in page.text_content()


def test_the_report_needs_no_other_file(page):
    links = [link for _, _, link, _ in page.iterlinks()]
    assert [link for link in links if not link.startswith(("data:", "#"))] == ["forecasts.html"]


def test_users_text_stays_text_in_the_page_and_its_plots(page):
    assert not page.xpath("//script")
    assert MARKER in page.text_content()
    assert VALUE in page.text_content()
    plots = [etree.fromstring(base64.b64decode(source.split(",")[1])) for source in page.xpath("//img/@src")]
    assert MARKER in list(plots[0].itertext())
    assert any(text.endswith("</script> $^$") for text in plots[1].itertext())


@pytest.mark.parametrize(
    ("change", "spread", "words"),
    [
        (-0.5, 0.1, "beats every baseline"),
        (-0.01, 1.0, "by more than noise"),
        (0.2, 0.1, "No model beats the baseline majority."),
    ],
)
def test_the_verdict_claims_a_win_only_beyond_noise(change, spread, words):
    task = Task.define(noise_log(noise(200)))
    train, test = halves(task)
    scores = score(task, majority(task, train, test, 0), train, test)
    wobble = np.random.default_rng(0).normal(size=(len(test), 1)) * spread
    own = replace(scores, loss=scores.loss + change + wobble - wobble.mean())
    model, baseline = (
        Evaluation(name, each, Metrics.of(each), 0, "")
        for name, each in (("hp_lr", own), ("majority", scores))
    )
    assert words in rank([model], [baseline]).verdict
