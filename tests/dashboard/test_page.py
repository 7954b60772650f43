"""The page, in headless Chromium."""

import re
from urllib.parse import urlencode

import numpy as np
import pytest
from click.testing import CliRunner
from playwright.sync_api import expect

from spsa_tuner import MeasuredConstraint, Parameter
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
    opt = studies.create("boiler", {"kp": Parameter(2, 0, 5), "ki": 0.0}, budget=80, seed=1)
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
    expect(tile(page, "Measurements")).to_contain_text("80of 80")
    expect(page.locator(".title")).to_contain_text("finished")
    shown = page.locator("[data-name=kp] b").inner_text()
    assert float(shown) == pytest.approx(opt.values["kp"], rel=1e-3)
    assert inked(page, 0) > 300 and inked(page, 1) > 300
    page.get_by_role("link", name="All studies").click()
    expect(page.locator(".list")).to_contain_text("80 of 80")


def test_markup_stays_text_on_the_page_and_in_a_report(page, dashboard, studies, tmp_path):
    opt = studies.create(MARKUP, {MARKUP: Parameter(0, 0, 0.1)}, budget=20, seed=1)
    opt.fail(opt.ask(), MARKUP)
    finish(opt)
    report = tmp_path / "run.html"
    storage = ["--storage", str(tmp_path / "runs.db")]
    assert CliRunner().invoke(main, ["report", MARKUP, *storage, "-o", report]).exit_code == 0

    def check():
        for place in ("h1", ".parameters .name", "h2.selected", ".failures pre"):
            expect(page.locator(place)).to_have_text(MARKUP)
        expect(page.locator(".notice").last).to_contain_text(MARKUP)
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
    page.get_by_role("button", name="Show more").click()
    expect(rows).to_have_count(75)
    page.get_by_role("searchbox").fill("X987")
    rows.click()
    expect(page.locator("h2.selected")).to_have_text("x987")


def test_it_shows_which_parameter_matters_and_the_confirmation(page, dashboard, studies):
    opt = studies.create("s", {"idle": 0.0, "vital": 0.0}, bounds=(-2, 2), budget=100, seed=1)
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
    opt = studies.create("s", [0.0], constraints=limit, budget=40, seed=1)
    for pair in opt.pairs():
        opt.tell(*map(bowl, pair), measured={"overshoot": (7, 7)})
    visit(page, dashboard, "s")
    expect(tile(page, "overshoot")).to_contain_text("7outsidemust average at most 5")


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
    opt = studies.create("s", x0, budget=20, seed=1)
    for pair in opt.pairs():
        opt.tell(*map(loss, pair))
    page.set_viewport_size({"width": 360, "height": 700})
    page.emulate_media(color_scheme="dark")
    visit(page, dashboard, "s")
    assert inked(page, 0) > 100 and inked(page, 1) > 100
    assert not re.search("NaN|undefined|null|Infinity", page.locator("main").inner_text())
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_a_zoom_outlasts_an_update(page, dashboard, studies):
    opt = finish(studies.create("s", [0.0], budget=100, seed=1))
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
    expect(page.locator(".readout").first).to_have_text(re.compile(r" at (2\d|30)$"))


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
