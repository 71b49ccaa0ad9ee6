"""The report in a real browser, at desktop and phone width."""

import shutil
from pathlib import Path
from xml.etree import ElementTree

import pytest
from playwright.sync_api import sync_playwright

QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]

# The figures that are empty, and the labels that leave their figure or run into one another.
FAULTS = """() => [...document.querySelectorAll('.gallery > div')].flatMap(figure => {
    const svg = figure.querySelector('svg'), frame = svg.getBoundingClientRect(), faults = [];
    if (frame.width < 40 || frame.height < 40 || !svg.querySelector('polygon, polyline, circle, path')) faults.push('empty');
    const labels = [...svg.querySelectorAll('text')].filter(text => text.textContent.trim())
        .map(text => [text.textContent.trim(), text.getBoundingClientRect()]);
    labels.forEach(([text, a], at) => {
        if (a.left < frame.left - 1 || a.right > frame.right + 1 || a.top < frame.top - 1 || a.bottom > frame.bottom + 1)
            faults.push('cut off: ' + text);
        for (const [other, b] of labels.slice(0, at))
            if (a.left + 2 < b.right && b.left + 2 < a.right && a.top + 3 < b.bottom && b.top + 3 < a.bottom)
                faults.push('overlap: ' + text + ' / ' + other);
    });
    return faults.map(fault => figure.title + ' ' + fault);
})"""


@pytest.mark.parametrize(
    "commands",
    [
        ["run rural-tbhiv --draws 3000 --lhs-draws 200", "morris rural-tbhiv --draws 4"],
        ["run rural-tbhiv-s3 --draws 200", "sobol rural-tbhiv-s3 --draws 16"],
        ["run adolescent-ipt --draws 100"],
        ["run tb-costs --draws 400"],
        ["run boarding-school --method smc --draws 400"],
    ],
)
def test_every_figure_is_drawn_with_no_errors_or_requests(epical, commands):
    for words in commands:
        epical(f"{words} --out o")
    epical("report o")
    figures = [ElementTree.parse(path) for path in Path("o/figures").glob("*.svg")]
    address = Path("o/report.html").resolve().as_uri()
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET)
        for width in [1280, 390]:
            page, events = browser.new_page(viewport={"width": width, "height": 900}), []
            page.on("console", lambda message, events=events: events.append(message.text))
            page.on("pageerror", lambda error, events=events: events.append(str(error)))
            page.on("request", lambda request, events=events: events.append(request.url))
            page.goto(address)
            assert events == [address]
            page.evaluate("document.querySelectorAll('details').forEach(fold => fold.open = true)")
            assert page.locator("svg").count() == len(figures)
            assert page.evaluate(FAULTS) == []
            assert page.evaluate("document.documentElement.scrollWidth") <= width
