"""The page in headless Chromium."""

import re
import shutil
from dataclasses import replace

import pytest
from playwright.sync_api import expect, sync_playwright

from rescheduler.api import Blockage, SolveOptions, Verdict
from rescheduler.cli.pages import solve_content
from rescheduler.formats.scenario.folder import read_scenario
from rescheduler.railway.clock import parse_clock
from rescheduler.recovery.pipeline import recover
from rescheduler.report.changes import describe_changes
from rescheduler.report.page.content import PageContent
from rescheduler.report.page.html import page
from rescheduler.report.page.stays import yard_data
from tests.railways import solve, state_after, with_station
from tests.report import revisions

QUIET = "background-networking", "component-update", "sync", "quic", "gpu"


@pytest.fixture(scope="module")
def story():
    scenario = read_scenario("noordoost")
    news = state_after(scenario, "AMF-ZL@16:00-19:00")
    first = next(recover(scenario, scenario.reference, news, SolveOptions()))
    return solve_content(scenario, scenario.reference, first)


@pytest.fixture(scope="module")
def browser():
    names = "chromium", "chromium-browser", "google-chrome"
    if not (path := next(filter(None, map(shutil.which, names)), None)):
        pytest.skip("Chromium is not on the PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=path, args=[f"--disable-{q}" for q in QUIET]
        )


@pytest.fixture
def opened(browser, tmp_path):
    tab, faults, requests = browser.new_page(offline=True), [], []
    tab.on("pageerror", faults.append)
    tab.on("console", lambda message: faults.append(message.text))
    tab.on("request", lambda request: requests.append(request.url))

    def open_(story):
        (path := tmp_path / "page.html").write_bytes(page(story))
        tab.goto(path.as_uri())
        return tab

    yield open_
    tab.close()
    assert (faults, len(requests)) == ([], 1)


def show(tab, view):
    tab.click(f'nav a[href="#{view}"]')
    canvas = tab.locator(f"#view-{view} canvas").last
    expect(canvas).to_have_attribute("data-from", re.compile("."))
    return canvas


def hover_texts(tab, canvas):
    """Of all that the pointer meets on a few lines across the canvas."""
    return tab.evaluate(
        """(canvas) => {
            const box = canvas.getBoundingClientRect(), tip = document.getElementById("tip");
            const texts = new Set();
            for (let y = 30; y < box.height; y += 9) for (let x = 0; x < box.width; x += 23) {
                const at = { clientX: box.x + x, clientY: box.y + y };
                canvas.dispatchEvent(new PointerEvent("pointermove", at));
                if (!tip.hidden) texts.add(tip.textContent);
            }
            return [...texts].join("\\n");
        }""",
        canvas.element_handle(),
    )


def test_it_opens_on_the_changes_and_every_chart_says_what_it_shows(opened, story):
    tab = opened(story)
    first = tab.locator(".changes tbody tr", has_text="557 AMF-ZL does not run")
    expect(first).to_contain_text("AMF-ZL blocked 16:00-19:00")
    for view, texts in {
        "diagram": ["AMF-ZL blocked 16:00-19:00", "New turnaround at Zwolle", "Blocked"],
        "duties": ["Before: Train", "seats for"],
        "yards": ["On t1, "],
        "cost": ["Plan 1, after"],
    }.items():
        found = hover_texts(tab, show(tab, view))
        assert [text for text in texts if text not in found] == []


def test_zoom_and_search(opened, story):
    tab = opened(story)
    canvas = show(tab, "diagram")
    start = canvas.get_attribute("data-from")
    canvas.hover()
    tab.mouse.wheel(0, -400)
    expect(canvas).not_to_have_attribute("data-from", start)
    assert float(canvas.get_attribute("data-from")) > float(start)

    tab.fill("#search", "1761")
    expect(tab.locator("#found")).to_contain_text("Train 1761")
    trips = story.scenario.timetable.of_train("1761")
    expect(canvas).to_have_attribute("data-from", str(trips[0].departure - 3600))
    assert "Train 1761" in hover_texts(tab, canvas)
    units = {
        u for trip in trips for plan in (story.before, story.after) for u in plan.units(trip.id)
    }
    expect(tab.locator("#duty-count")).to_have_text(f"{len(units)} of 117 units")
    tab.fill("#search", "nonsense")
    expect(tab.locator("#found")).to_contain_text("No train or unit")


def test_a_part_of_the_line_can_be_chosen(opened, story):
    tab = opened(story)
    canvas = show(tab, "diagram")
    assert "Turnaround at Groningen" in hover_texts(tab, canvas)
    tab.select_option("#first", label="Meppel")
    tab.evaluate("new Promise((done) => requestAnimationFrame(done))")
    found = hover_texts(tab, canvas)
    assert "New turnaround at Zwolle" in found and "at Groningen" not in found


def test_a_train_that_an_earlier_estimate_cut_is_put_down_to_the_blockage(line):
    plan = line.reference
    for now, end in (("7:00", "12:00"), ("11:30", "11:40")):
        blockage = Blockage("B", "C", parse_clock("7:00"), parse_clock(end), id="tree")
        *_, best = recover(
            line, plan, state_after(line, blockage, now=now, plan=plan), SolveOptions()
        )
        plan = best.plan
    changes = describe_changes(line, line.reference, plan)
    assert {c.cause for c in changes if c.kind == "cut"} == {"B-C blocked 07:00-11:40"}


@pytest.mark.parametrize(
    ("revise", "texts"),
    [
        (revisions.going_back, ["Goes back from Middle", "Way back 3R", "Empty run E1"]),
        (revisions.ending, ["Ends at Bee"]),
        (revisions.holding, ["Waits at Middle until 09:52", "Held at Cee-on-Sea until 10:05"]),
        (revisions.swapping, ["Substitute stock", "Changes sets at Bee"]),
    ],
)
def test_the_orders_show_in_the_diagram_and_the_duties(opened, line, revise, texts):
    line = revisions.with_other_family(line)
    tab = opened(PageContent("Orders", line, line.reference, revise(line), Verdict(())))
    for view in ("diagram", "duties"):
        found = hover_texts(tab, show(tab, view))
        assert [text for text in texts if text not in found] == []
        for entry in ("Empty run", "Way back", "Substitute", "Ends early", "Waits", "Held", "sets"):
            expect(tab.locator(f"#view-{view} .legend")).to_contain_text(entry)


def test_each_diagram_has_the_trips_of_its_own_plan(opened, line):
    plan = revisions.going_back(line)
    tab = opened(PageContent("Orders", line, line.reference, plan, Verdict(())))
    after, before = hover_texts(tab, show(tab, "diagram")), hover_texts(tab, tab.locator("#before"))
    whole, part = "Bee 09:24 to Cee-on-Sea 09:40", "Bee 09:24 to Middle 09:32"
    assert [text in before for text in (whole, part, "E1", "3R")] == [True, False, False, False]
    assert [text in after for text in (whole, part, "E1", "3R")] == [False, True, True, True]


def test_users_text_stays_text(opened, line):
    name = "</script><img src=x onerror=alert(1)>$data"
    scenario = with_station(replace(line, name=name), "B", name=name)
    best = solve(scenario, "B-C@9:00-10:00")
    tab = opened(replace(solve_content(scenario, scenario.reference, best), title=name))
    assert (tab.title(), tab.locator("img").count()) == (name, 0)
    expect(tab.locator("#subtitle")).to_contain_text(name)
    assert name in hover_texts(tab, show(tab, "diagram"))


def test_no_unit_is_drawn_in_a_yard_while_it_runs_and_no_track_is_overfull(story):
    day, plan = story.scenario, story.after
    names = [{name: name for name in own} for own in (day.network.stations, day.fleet.units)]
    duties, seen = plan.duties(day.timetable), set()
    for track in (t for yard in yard_data(day, plan, plan, *names) for t in yard["tracks"]):
        for unit, start, end, *_ in track["stays"]:
            seen.add(unit)
            trips = map(day.timetable.trips.get, duties[unit])
            assert not any(trip.departure < end and start < trip.arrival for trip in trips)
            there = [u for u, a, b, *_ in track["stays"] if a <= start < b]
            assert sum(day.fleet.type_of(u).length for u in there) <= track["metres"]
    assert seen == set(day.fleet.units)
