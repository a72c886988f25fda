"""report.html as text, and in headless Chromium where there is one."""

import json
import os
import re
import shutil
import subprocess
from html import unescape
from html.parser import HTMLParser
from itertools import combinations

import pytest
from mapped import HOSTILE, chain, star, with_names

from cascadectl._report.blocks import Bullets, Command, Heading, Paragraph, Picture, Table
from cascadectl._report.html import html_report
from cascadectl._report.map.figure import map_picture

CHROMIUM = shutil.which("chromium")
FLAGS = """--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking
    --disable-component-update --disable-sync --allow-file-access-from-files --dump-dom"""
NAMES = ["North", *HOSTILE, "Łódź"]

# Works the report in a frame, as a reader would, and prints what it sees.
READER = """<!DOCTYPE html><meta charset="utf-8"><pre></pre><script>
function read(frame) {
  const page = frame.contentDocument, all = (what, root = page) => [...root.querySelectorAll(what)];
  const slider = page.querySelector("input[type=range]"), tip = page.querySelector(".tip");
  const slideTo = (step) => { slider.value = step; slider.dispatchEvent(new Event("input")); };
  const seen = { steps: [] };
  for (let step = 0; step <= slider.max; step++) {
    slideTo(step);
    seen.steps.push(all(".panel").map((panel) => [
      panel.querySelector(".served").textContent,
      ...[".outage", ".trip", ".opened", ".cut", ".lost"].map((kind) => all(kind, panel).length),
    ]));
  }
  const pointAt = (element, x, y) => {
    const at = new DOMPoint(x, y).matrixTransform(element.getScreenCTM());
    const event = new PointerEvent("pointermove", { clientX: at.x, clientY: at.y });
    page.elementFromPoint(at.x, at.y).dispatchEvent(event);
    return tip.hidden ? null : [...tip.children].map((line) => line.textContent);
  };
  const buses = () => all(".bus", all(".panel")[1]);
  const overBus = (bus) => pointAt(bus, bus.cx.baseVal.value, bus.cy.baseVal.value);
  seen.buses = buses().map(overBus);
  const trip = page.querySelector(".trip");
  seen.trip = pointAt(trip, trip.points[1].x, trip.points[1].y);
  seen.nowhere = pointAt(trip, 3, 3);
  const span = () => Math.abs(buses()[0].cx.baseVal.value - buses()[4].cx.baseVal.value);
  const before = span();
  page.querySelector("[title='Zoom in']").click();
  seen.zoom = span() / before;
  seen.title = page.title;
  seen.cells = all("td").map((cell) => cell.textContent);
  seen.images = all("img").map((image) => image.naturalWidth > 0);
  seen.fetched = frame.contentWindow.performance.getEntriesByType("resource").map((r) => r.name);
  return seen;
}
function look(frame) {
  const page = frame.contentDocument, all = (what, root = page) => [...root.querySelectorAll(what)];
  const box = (element) => ["left", "top", "right", "bottom"]
    .map((side) => element.getBoundingClientRect()[side]);
  const panel = all(".panel")[1], slider = page.querySelector("input[type=range]");
  const seen = { canvas: box(panel.querySelector(".canvas")), cells: all("td, th").map(box) };
  seen.labels = all(".label text", panel).map((text) => [text.textContent, box(text)]);
  seen.note = panel.querySelector(".beyond").textContent;
  slider.value = 0;
  slider.dispatchEvent(new Event("input"));
  seen.first = all(".label", panel).map((label) => label.textContent);
  return seen;
}
onload = () => {
  const [wide, phone, crowded] = document.querySelectorAll("iframe");
  const looks = { wide: look(wide), phone: look(phone), crowded: look(crowded) };
  document.querySelector("pre").textContent = JSON.stringify({ ...looks, ...read(wide) });
};
</script><iframe src="report.html" width="1300" height="1200"></iframe>
<iframe src="actions.html" width="360" height="2000"></iframe>
<iframe src="crowded.html" width="360" height="2000"></iframe>"""


def tags(page):
    found, parser = [], HTMLParser()
    parser.handle_starttag = lambda tag, attributes: found.append((tag, dict(attributes)))
    parser.feed(page)
    return found


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    grid, event, panels = chain(tmp_path_factory.mktemp("case"))
    grid = with_names(grid, NAMES)
    blocks = [Heading("Plan"), Table(["Name"], [[name] for name in NAMES])]
    picture = map_picture(grid, event, panels)
    pictures = [picture, Picture("served", HOSTILE[1], picture.png)]
    return html_report(HOSTILE[0], blocks + pictures, grid, event, panels)


@pytest.fixture(scope="module")
def seen(report, tmp_path_factory):
    if not CHROMIUM:
        pytest.skip("no chromium on PATH")
    folder = tmp_path_factory.mktemp("browser")
    (folder / "report.html").write_text(report, encoding="utf-8")
    header = ["Supply at bus", "Name", "MW before", "MW after", "Step"]
    row = ["71270", "NEW BRAUNFELS_SOUTH 1 6", "1223.5000", "1160.412345678", "1"]
    actions = html_report("Plan", [Heading("What to do"), Table(header, [row], 2)], *chain(folder))
    (folder / "actions.html").write_text(actions, encoding="utf-8")
    (folder / "crowded.html").write_text(html_report("Plan", [], *star(folder)), encoding="utf-8")
    (folder / "reader.html").write_text(READER, encoding="utf-8")
    as_root = ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [CHROMIUM, *FLAGS.split(), *as_root, f"--user-data-dir={folder / 'profile'}"]
    command.append((folder / "reader.html").as_uri())
    done = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=180, check=True)
    return json.loads(unescape(re.search("<pre>(.*?)</pre>", done.stdout, re.DOTALL)[1]))


def test_the_file_refers_to_no_other(report):
    assert '<meta name="generator" content="cascadectl">' in report[:200]
    sources = [given[key] for _, given in tags(report) for key in ("src", "href") if key in given]
    assert len(sources) == 3 and all(source.startswith("data:") for source in sources)
    assert not re.search(r"https?:|url\(|@import", report)


def test_names_add_no_elements(report):
    names = [tag for tag, _ in tags(report)]
    assert (names.count("script"), names.count("img"), names.count("h1")) == (2, 2, 1)
    assert not any(key.startswith("on") for _, given in tags(report) for key in given)


def test_no_block_lets_text_become_markup():
    text = "<b>a</b> [b](javascript:x) ![c](c.png) <mailto:d@e.example>\n\n[f]\n\n[f]: g.html"
    page = html_report(
        "T",
        [
            Heading("Heading", 1),
            Heading(text),
            Paragraph(text),
            Bullets([text]),
            Command(text, text),
        ],
    )
    assert not {"a", "b", "img", "script"} & {tag for tag, _ in tags(page)}
    assert page.count("<h1>") == 1 and "<h1>Heading</h1>" in page


def test_the_slider_shows_each_step(seen):
    # Served, and how many marks of outage, trip, opening, load cut and load lost.
    calm, collapsed = ["100.00% served", 1, 0, 0, 0, 0], ["25.00% served", 1, 1, 0, 0, 3]
    cut, opened = ["70.00% served", 1, 0, 0, 1, 0], ["65.00% served", 1, 0, 1, 2, 0]
    assert seen["steps"] == [[calm, calm], [collapsed, cut], *[[collapsed, opened]] * 3]


def test_pointing_gives_names_and_figures(seen):
    assert [tip[0] for tip in seen["buses"]] == [f"Bus {k} ({n})" for k, n in enumerate(NAMES, 1)]
    assert seen["buses"][1][1:] == ["Demand before the outage: 160 MW", "Cut: 60 MW"]
    assert seen["trip"][0] == f"1-2 (branch:2, {NAMES[1]})"
    assert seen["trip"][-1] == "Trips at step 1, 15 s after the outage"
    assert seen["nowhere"] is None
    assert seen["zoom"] == pytest.approx(1.6, rel=1e-3)


@pytest.mark.parametrize("width", ["wide", "phone"])
def test_the_outage_and_each_action_have_a_label(seen, width):
    wanted = ["Outage: 1-2", "Open 4-5", "^(Bus )?2.*: −60 MW", "^(Plant at|▽) 1.*: −66 MW"]
    texts = [text for text, _ in seen[width]["labels"]]
    assert all(any(re.search(each, text) for text in texts) for each in wanted), texts
    assert (seen[width]["first"], seen[width]["note"]) == (["Outage: 1-2"], "")


@pytest.mark.parametrize("page", ["wide", "phone", "crowded"])
def test_labels_are_legible_on_the_map_and_apart(seen, page):
    left, top, right, bottom = seen[page]["canvas"]
    boxes = [box for _, box in seen[page]["labels"]]
    for x0, y0, x1, y1 in boxes:
        assert left <= x0 < x1 <= right and top <= y0 <= y1 - 10 and y1 <= bottom
    for a, b in combinations(boxes, 2):
        assert a[2] <= b[0] or b[2] <= a[0] or a[3] <= b[1] or b[3] <= a[1]


def test_labels_that_do_not_fit_are_counted(seen):
    texts = [text for text, _ in seen["crowded"]["labels"]]
    assert "61: −6 MW" in texts  # the largest cut
    assert seen["crowded"]["note"] == f"Zoom in for {61 - len(texts)} more of the labels"


def test_a_phone_shows_every_cell_of_an_action_table(seen):
    rights = [box[2] for box in seen["phone"]["cells"]]
    assert len(rights) == 10 and max(rights) <= seen["phone"]["canvas"][2] + 1


def test_the_browser_runs_no_name_and_fetches_nothing(seen):
    assert (seen["title"], seen["cells"]) == (HOSTILE[0], NAMES)
    assert (seen["images"], seen["fetched"]) == ([True], [])
