"""The page, in headless Chromium."""

import re
from urllib.parse import urlencode

import numpy as np
import pytest
from click.testing import CliRunner
from playwright.sync_api import expect

from spsa_tuner import Failed, MeasuredConstraint, Parameter
from spsa_tuner.cli import main
from spsa_tuner.dashboard.server import Dashboard
from spsa_tuner.service.access import Access
from spsa_tuner.service.addresses import Address
from tests.losses import answer, bowl, finish

MARKUP = '</script><img src=x onerror=alert(1)> {style} & "é" #?/%+'


def visit(page, dashboard, name):
    page.goto(f"{dashboard.url}#{urlencode({'study': name})}")
    expect(page.locator("h1")).to_have_text(name)


def tile(page, title):
    return page.locator(".tile", has=page.get_by_role("heading", name=title))


def inked(page, chart):
    """How many pixels of a chart are blue: the colour of its curve, and of nothing else there."""
    return (
        page.locator("canvas")
        .nth(chart)
        .evaluate("""canvas => {
        const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
        return data.filter((red, i) => i % 4 == 0 && data[i + 2] > red + 100).length;
    }""")
    )


def test_a_study_appears_and_is_followed_live(page, dashboard, studies):
    page.goto(dashboard.url)
    expect(page.get_by_text("No studies yet")).to_be_visible()
    opt = studies.create("boiler", {"kp": Parameter(2, 0, 5), "ki": 0.0}, budget=20, seed=1)
    page.get_by_role("link", name="boiler").click()
    expect(page.get_by_text("No measurements yet")).to_be_visible()
    expect(page.get_by_text("No worker has asked")).to_be_visible()

    opt.fail(opt.ask(), "the rig tripped")
    answer(opt, opt.ask())
    pair = opt.ask()
    expect(page.get_by_text("1 pair waiting, 1 failed")).to_be_visible()
    expect(page.locator(".failures")).to_contain_text("the rig tripped")
    expect(page.locator(".workers")).to_contain_text("measuring")

    answer(opt, pair)
    finish(opt)
    expect(tile(page, "Measurements")).to_contain_text("20of 20")
    expect(page.locator(".title")).to_contain_text("finished")
    shown = page.locator("[data-name=kp] b").inner_text()
    assert float(shown) == pytest.approx(opt.values["kp"], rel=1e-3)
    assert inked(page, 0) > 300 and inked(page, 1) > 300
    page.get_by_role("link", name="All studies").click()
    expect(page.locator(".list")).to_contain_text("20 of 20")


def test_markup_stays_text_on_the_page_and_in_a_report(page, dashboard, studies, tmp_path):
    opt = studies.create(MARKUP, {MARKUP: Parameter(0, 0, 0.1)}, budget=20, seed=1)
    opt.tell(Failed(MARKUP), 0.2, pair=opt.ask(), metrics={f"{MARKUP}!": (1, 2)})
    finish(opt)
    opt.discard(3, MARKUP)
    report = tmp_path / "run.html"
    storage = ["--storage", str(tmp_path / "runs.db")]
    assert CliRunner().invoke(main, ["report", MARKUP, *storage, "-o", report]).exit_code == 0

    def check():
        for place in ("h1", ".parameters .name", "h2.selected", ".failures pre"):
            expect(page.locator(place)).to_have_text(MARKUP)
        expect(page.locator(".notice", has_text=f": {MARKUP}")).to_be_visible()
        expect(page.locator("option").last).to_have_text(f"{MARKUP}!")
        expect(page.locator(".row-discarded")).to_contain_text(MARKUP)
        assert page.locator("img").count() == 0
        assert inked(page, 0) > 300

    page.goto(dashboard.url)
    page.get_by_role("link", name=MARKUP).click()
    check()
    page.goto("about:blank")
    asked = []
    page.on("request", lambda request: asked.append(request.url))
    page.goto(report.as_uri())
    check()
    assert asked == [report.as_uri()]


def test_any_of_a_thousand_parameters_can_be_found_and_charted(page, dashboard, studies):
    finish(studies.create("wide", np.zeros(1000), bounds=(-1, 1), budget=20, seed=1))
    visit(page, dashboard, "wide")
    rows = page.locator(".parameters tbody tr")
    expect(rows).to_have_count(15)
    page.get_by_role("button", name="Show more").first.click()
    expect(rows).to_have_count(75)
    page.get_by_role("searchbox").fill("X987")
    rows.click()
    expect(page.locator("h2.selected")).to_have_text("x987")


def test_it_shows_which_parameter_matters_and_the_confirmation(page, dashboard, studies):
    opt = studies.create("s", {"idle": 0.0, "vital": 0.0}, bounds=(-2, 2), budget=40, seed=1)
    for _ in range(2):
        for pair in opt.pairs():
            opt.tell(bowl(pair.x_plus[1], pair.seed_plus), bowl(pair.x_minus[1], pair.seed_minus))
        opt.confirm(4)
    visit(page, dashboard, "s")
    expect(page.locator("h2.selected")).to_have_text("vital")
    expect(page.locator("[data-name=vital] .share")).to_have_text(re.compile(r"^(9\d|100)%"))
    expect(tile(page, "Confirmed improvement")).to_contain_text("better")
    expect(tile(page, "Perturbation")).to_contain_text("of the range")


def test_it_shows_a_measured_constraint_that_is_broken(page, dashboard, studies):
    limit = MeasuredConstraint("overshoot", upper=5)
    opt = studies.create("s", [0.0], constraints=limit, budget=10, seed=1)
    for pair in opt.pairs():
        opt.tell(*map(bowl, pair), measured={"overshoot": (7, 7)})
    visit(page, dashboard, "s")
    expect(tile(page, "overshoot")).to_contain_text(re.compile("7.*outside.*must be at most 5"))


def test_it_shows_what_is_expected_at_the_recommendation_and_the_start(page, dashboard, studies):
    limit = MeasuredConstraint("load", upper=2)
    opt = studies.create("s", [-1.0], bounds=(-2, 2), constraints=limit, budget=16, seed=1)
    for pair in opt.pairs():
        opt.tell(*(10 + bowl(x) for x in pair), measured={"load": [x[0] + 1.2 for x in pair]})
    status = opt.status()
    visit(page, dashboard, "s")

    def figures(title):
        parts = (tile(page, title).locator(part).first for part in (".figure", ".note"))
        return [float(re.match(r"[\d.]+", part.inner_text())[0]) for part in parts]

    both = status.expected, status.expected_start
    assert figures("Expected loss") == pytest.approx([each.y for each in both], abs=0.05)
    assert figures("Expected load") == pytest.approx([p.measured["load"] for p in both], abs=0.01)


def test_a_phone_shows_edits_exploded_losses_changes_and_metrics(page, dashboard, studies):
    x0 = {"temperature_loop.kp": Parameter(1000000.4, 999999.5, 1000000.5)}
    opt = studies.create("s", x0, method="spsa", seed=2**62 + 1)
    opt.add([1000000.0], 5.5)
    for k in range(60):
        plus = {10: Failed("tripped"), 30: 3e8}.get(k, 5 + np.sin(k))
        opt.tell(plus, 5.0, pair=opt.ask(), metrics={"heat": (k, -k)})
    opt.correct(4, 4.5)
    opt.discard(6, "a loose wire")
    opt.change({"temperature_loop.kp": {"upper": 1000000.75}})
    page.set_viewport_size({"width": 360, "height": 700})
    visit(page, dashboard, "s")

    legend = page.locator(".legend").first
    for words in ("added", "corrected", "discarded", "failed", "1 beyond the axis, to 3e8"):
        expect(legend).to_contain_text(words)
    expect(page.locator(".row-corrected")).to_have_text(re.compile("^44.5.*correctedwas 5$"))
    expect(page.locator(".row-discarded")).to_contain_text("a loose wire")
    expect(page.locator(".history tbody tr").first).to_contain_text("settings changed")
    expect(page.locator(".title")).to_contain_text(f"seed {2**62 + 1}")

    value = page.locator(".parameters b").inner_text()
    assert float(value) == pytest.approx(opt.x[0], abs=0.002)
    expect(page.locator(".gauge")).to_have_text("999999.51000000.75")
    assert page.locator(".gauge svg").bounding_box()["width"] > 120
    assert page.locator(".parameters .name").bounding_box()["height"] < 30  # one line
    assert page.evaluate("document.documentElement.scrollWidth") == 360

    page.get_by_role("combobox").select_option("heat")
    expect(legend).not_to_contain_text("3e8")


@pytest.mark.parametrize(
    "loss",
    [
        lambda x: 0.0,
        lambda x: 1e9 + bowl(x),
        lambda x: 1e-140 * bowl(x),
        lambda x: -1e140 * bowl(x),
    ],
    ids=["constant", "offset", "tiny", "huge"],
)
def test_odd_losses_are_drawn_on_a_phone_in_the_dark(page, dashboard, studies, loss):
    x0 = {"long" * 50: Parameter(1, 0, 9, log=True), "fixed": Parameter(1, 1, 1)}
    opt = studies.create("s", x0, budget=8, seed=1)
    for pair in opt.pairs():
        opt.tell(*map(loss, pair))
    page.set_viewport_size({"width": 360, "height": 700})
    page.emulate_media(color_scheme="dark")
    visit(page, dashboard, "s")
    assert inked(page, 0) > 100 and inked(page, 1) > 100
    assert not re.search("NaN|undefined|null|Infinity", page.locator("main").inner_text())
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_a_zoom_outlasts_an_update(page, dashboard, studies):
    opt = finish(studies.create("s", [0.0], method="spsa", budget=100, seed=1))
    visit(page, dashboard, "s")
    box = page.locator(".u-over").first.bounding_box()

    def point_at(share):
        page.mouse.move(box["x"] + share * box["width"], box["y"] + 50, steps=2)

    point_at(0.1)
    page.mouse.down()
    point_at(0.3)
    page.mouse.up()
    opt.extend(200)
    finish(opt)
    expect(tile(page, "Measurements")).to_contain_text("200of 200")
    point_at(0.95)
    expect(page.locator(".readout").first).to_have_text(re.compile(r" at position (2\d|30)$"))


def test_it_says_when_the_server_or_the_study_is_gone(page, studies, tmp_path):
    studies.create("s", [0.0])
    with Dashboard(tmp_path / "runs.db", Address("127.0.0.1", 0), Access()) as dashboard:
        visit(page, dashboard, "s")
        studies.delete("s")
        expect(page.locator(".notice")).to_contain_text('there is no study "s"')
    expect(page.locator(".notice")).to_contain_text("server does not answer")


def test_a_browser_gets_in_over_tls_with_a_token_as_its_password(page, studies, tmp_path, pem):
    studies.create("secret", [0.0])
    access = Access({"read-only": "t" * 16}, pem, pem)
    with Dashboard(tmp_path / "runs.db", Address("127.0.0.1", 0), access) as dashboard:
        page.goto(dashboard.url.replace("https://", f"https://me:{'t' * 16}@"))
        page.get_by_role("link", name="secret").click()
        expect(page.locator("h1")).to_have_text("secret")
