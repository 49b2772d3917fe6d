"""The page in Chromium. Every test also checks that it asked for nothing and logged no error."""

import csv
import io

import pandas as pd
import pytest
from playwright.sync_api import expect, sync_playwright

from fmpp_core.storage.spreadsheet import to_spreadsheet_csv
from tests.installed.conftest import CHROMIUM_FLAGS, program
from tests.pipeline.forecast_page import pages
from tests.pipeline.forecast_page.pages import DEADLINE, FORMULAS, MARKUP, OUTCOME, STEP, WORK, awkward, plain
from tests.processes import PATIENCE

LAPTOP, PHONE = 1280, 375
READY = "main:not([aria-busy])"


@pytest.fixture(scope="module")
def window():
    chromium = program("chromium")
    with sync_playwright() as playwright:
        launched = playwright.chromium.launch(executable_path=chromium, args=CHROMIUM_FLAGS)
        # The reader is in another zone than any log.
        context = launched.new_context(timezone_id="America/Los_Angeles", offline=True)
        context.set_default_timeout(1000 * PATIENCE)
        expect.set_options(timeout=1000 * PATIENCE)
        yield context.new_page()
        launched.close()


@pytest.fixture
def open_page(window, tmp_path):
    path, faults = tmp_path / "forecasts.html", []
    listeners = {
        "console": lambda message: faults.append(message.text),
        "pageerror": lambda error: faults.append(error.message),
        "dialog": lambda dialog: (faults.append(dialog.message), dialog.dismiss()),
        "request": lambda sent: sent.url.startswith(("blob:", path.as_uri())) or faults.append(sent.url),
    }
    for event, listener in listeners.items():
        window.on(event, listener)

    def open_page(page, width=LAPTOP):
        path.write_text(page, encoding="utf-8")
        window.set_viewport_size({"width": width, "height": 768})
        window.goto(path.as_uri())
        while not faults and not window.frames[-1].locator(READY).count():
            window.evaluate("new Promise(requestAnimationFrame)")
        assert faults == []
        return window

    yield open_page
    for event, listener in listeners.items():
        window.remove_listener(event, listener)
    assert faults == []


def listed(page):
    return page.locator("#cases tbody button").all_text_contents()


def downloaded(page, action):
    with page.expect_download() as event:
        action()
    return event.value.path().read_bytes()


def tab_to(page, selector):
    for _ in range(60):
        page.keyboard.press("Tab")
        if page.evaluate("(selector) => document.activeElement.matches(selector)", selector):
            return
    pytest.fail(f"The Tab key never reaches {selector}")


def test_the_worklist_is_sorted_searched_and_filtered(open_page):
    page, table = open_page(plain().page), plain().worklist.table
    assert listed(page) == table["id"][:15].tolist()
    past = table["age"] > DEADLINE
    likely = ~past & (table["deadline_risk"] >= 0.5)
    counts = [len(table), likely.sum(), past.sum(), round(table["risk_waits"].sum())]
    assert page.locator(".tiles strong").all_text_contents()[:4] == list(map(str, counts))
    page.click(".tiles .likely")
    assert listed(page) == table["id"][likely][:15].tolist()
    expect(page.locator("#case-title")).to_have_text(listed(page)[0])
    page.click(".tiles .likely")
    for title, order in (("Waited", -table["waited"]), ("Case", table["id"].astype(int))):
        page.click(f"th:has-text('{title}')")
        page.wait_for_selector(f"th[aria-sort]:has-text('{title}')")
        assert listed(page) == table["id"][order.sort_values().index][:15].tolist()
    waiting = table["id"][table["current_step"] == "Wait"].sort_values(key=lambda ids: ids.astype(int))
    page.select_option("#filter-0", label=f"Wait ({len(waiting)})")
    assert listed(page) == waiting[:15].tolist()
    page.fill("#search", f"WAIT {waiting.iloc[-1]}")
    assert listed(page) == [waiting.iloc[-1]]
    page.fill("#search", ".*")
    expect(page.locator("#cases tbody")).to_have_text("No case matches.")


def test_a_case_shows_its_history_in_the_logs_own_time_and_its_curve(open_page):
    page, table, frame = open_page(plain().page), plain().worklist.table, pages.ticket_frame()
    case = table[table["age"] < DEADLINE].iloc[5]
    page.fill("#search", case["id"])
    page.click(f"#cases button:has(:text-is('{case['id']}'))")
    events = frame[frame["id"] == int(case["id"])]
    shown = page.locator("#case .past:is(li)").all_text_contents()
    assert [each.split(" · ")[0] for each in shown] == [
        f"{step}{time.day} {time:%b, %H:%M}"
        for step, time in zip(events["step"], events["time"], strict=True)
    ]
    due = events["time"].iloc[0] + pd.Timedelta(days=DEADLINE)
    expect(page.locator("#case .deadline")).to_have_text(f"Deadline{due.day} {due:%b, %H:%M}")
    assert f"{1 - case['deadline_risk']:.0%} by the deadline" in page.get_attribute("#curve", "aria-label")
    expect(page.locator("#case")).to_contain_text(case["reason"])
    expect(page.locator("#case")).to_contain_text(f"{case['next_step']}{case['probability_step']:.0%}")
    assert page.locator("#case :is(.up, .down)").count() >= 2
    drawn = page.evaluate("Chart.getChart('completions').data.datasets[0].data")
    assert drawn == plain().data["completions"]
    for id in ("curve", "completions", "occupancy"):
        box = page.locator(f"#{id}").bounding_box()
        page.hover(f"#{id}", position={"x": box["width"] / 2, "y": box["height"] / 2})
        page.wait_for_function("(id) => Chart.getChart(id).tooltip.body?.length", arg=id)


def test_the_keyboard_alone_reaches_everything(open_page):
    page, table = open_page(plain().page), plain().worklist.table
    tab_to(page, "#search")
    page.keyboard.type("work")
    tab_to(page, "#download")
    found = pd.read_csv(io.BytesIO(downloaded(page, lambda: page.keyboard.press("Enter"))), dtype=str)
    is_match = table.select_dtypes(exclude=["number", "datetimetz"]).map(lambda cell: "work" in cell.lower())
    assert found["id"].tolist() == table["id"][is_match.any(axis=1)].tolist()
    tab_to(page, "th:nth-child(3) *")
    page.keyboard.press("Enter")
    page.wait_for_selector("th[aria-sort=descending]:has-text('Waited')")
    tab_to(page, "#cases tbody button")
    page.keyboard.press("ArrowDown")
    expect(page.locator("#case-title")).to_have_text(listed(page)[1])
    page.keyboard.press("Enter")
    expect(page.locator("#case")).to_be_focused()
    page.keyboard.press("Escape")
    expect(page.locator("#cases .chosen button")).to_be_focused()
    tab_to(page, ".dt-paging .next")
    page.keyboard.press("Enter")
    expect(page.locator(".dt-info")).to_contain_text("16 to")
    tab_to(page, "#completions-figures summary")
    page.keyboard.press("Enter")
    expect(page.locator("#completions-figures table")).to_be_visible()
    tab_to(page, "#map [data-value='\"Wait\"']")
    page.keyboard.press("Enter")
    assert set(listed(page)) <= set(table["id"][table["current_step"] == "Wait"]) and listed(page)


def test_markup_in_any_name_stays_text(open_page):
    page = open_page(awkward().page)
    assert page.title() == f"{MARKUP}: forecasts" and page.text_content("h1") == MARKUP
    assert set(FORMULAS) <= set(awkward().worklist.table["id"])
    assert f"Risk: {OUTCOME}" in page.locator("#cases th").all_text_contents()
    assert WORK in page.locator("#map title").all_text_contents()
    assert WORK in page.locator("#occupancy-legend li").all_text_contents()
    assert page.text_content("#filter-0 option") == f"{STEP}: all"
    page.select_option("#occupancy-marker", "1")
    assert MARKUP in page.locator("#occupancy-legend li").all_text_contents()
    for id in (MARKUP, "__proto__"):
        page.fill("#search", id)
        page.get_by_role("button", name=id, exact=True).click()
        assert page.text_content("#case-title") == id
        assert page.locator("img, b:not(#trust b)").count() == 0
    page.locator("#map [role=button]", has_text=WORK).click()
    assert page.locator("#filter-0 option:checked").text_content().startswith(WORK)
    assert page.evaluate("[window.ran, document.querySelectorAll('img').length]") == [None, 0]


def test_the_download_is_the_worklist_and_holds_no_formula(open_page):
    page, table = open_page(awkward().page), awkward().worklist.table
    file = downloaded(page, lambda: page.click("#download"))
    assert file.startswith(b'\xef\xbb\xbf"id",') and b'\n"\'=1+1",' in file
    found, wanted = (
        pd.DataFrame(csv.DictReader(io.StringIO(each.decode("utf-8-sig"))))
        for each in (file, to_spreadsheet_csv(table))
    )
    assert list(found) == list(table)
    for name in table:
        if pd.api.types.is_numeric_dtype(table[name]):
            assert found[name].astype(float).tolist() == pytest.approx(
                table[name].tolist(), rel=1e-4, abs=1e-4
            )
        else:
            is_date = pd.api.types.is_datetime64_any_dtype(table[name])
            assert found[name].tolist() == wanted[name].str[: 19 if is_date else None].tolist()


@pytest.mark.parametrize("width", [LAPTOP, PHONE])
@pytest.mark.parametrize("inputs", [plain, awkward])
def test_the_page_fits_the_screen_and_a_chosen_case_comes_into_view(open_page, inputs, width):
    page = open_page(inputs().page, width)
    page.locator("#cases tbody button").nth(8).click()
    expect(page.locator("#case-title")).to_be_in_viewport()
    page.evaluate("document.querySelectorAll('details').forEach((each) => (each.open = true))")
    for selector in ("html", "#case", "#worklist .dt-layout-full"):
        assert page.eval_on_selector(selector, "(each) => each.scrollWidth - each.clientWidth") == 0, selector
    expect(page.locator("#cases th:has-text('Deadline risk')")).to_be_visible()
    page.click(".back")
    expect(page.locator("#cases .chosen")).to_be_in_viewport()


@pytest.mark.parametrize(
    ("inputs", "charts", "words"),
    [
        (
            pages.undated,
            ["curve", "completions", "occupancy"],
            ["no dates", "over already", "idle for 30 days"],
        ),
        (pages.careers, ["occupancy"], ["no dates", "no expected completions", "which are over"]),
        (pages.released, ["occupancy"], ["earlier release", "no expected completions"]),
        (pages.all_finished, [], ["No case is running"]),
    ],
)
def test_what_a_log_or_a_model_cannot_support_is_left_out_with_the_reason(open_page, inputs, charts, words):
    page = open_page(inputs().page)
    assert page.eval_on_selector_all("canvas", "(all) => all.map((each) => each.id)") == charts
    assert listed(page) == inputs().worklist.table["id"][:15].tolist()
    text = page.inner_text("body")
    assert [each for each in words if each not in text] == []
    assert [each for each in ("NaN", "undefined", "null", "false", "1970") if each in text] == []
    expect(page.locator("#map")).to_be_visible()
    assert page.get_attribute("nav a:has-text('report')", "href") == "report.html"


def test_the_page_works_in_a_sandboxed_frame_like_that_of_mlflows_viewer(open_page):
    source = plain().page.replace("&", "&amp;").replace('"', "&quot;")
    frame = f'<link rel="icon" href="data:,"><iframe sandbox="allow-scripts" srcdoc="{source}"></iframe>'
    page = open_page(f'<meta charset="utf-8">{frame}')
    assert listed(page.frames[-1]) == plain().worklist.table["id"][:15].tolist()
