"""The editor in Chromium, in a real notebook, by mouse and by keyboard."""

import json

import polars as pl
import pytest

from tests.display.editor.notebook import Notebook, server
from tests.helpers import loan_book

pytestmark = pytest.mark.xdist_group("browser")

MARKUP = "<img src=x onerror='window.ran = 1'>"
SOURCE = f"""
import polars as pl, polars_optbin as ob
from tests.helpers import loan_book

data = loan_book().with_columns(
    pl.col("housing").replace("rent", {MARKUP!r}),
    pl.col("year").cast(pl.String).replace("2022", {MARKUP!r}),
    zip=pl.format("district {{}}", pl.row_index() % 40),
    moment=pl.datetime(2020, 1, 1, time_zone="Asia/Kolkata") + pl.duration(days=pl.col("age")),
)
by_hand = {{"age": {{"cutpoints": [30, 50]}}, "moment": {{"min_events": 30, "max_pvalue": 0.05}}}}
bins = ob.fit(data, "y", special_values=[-999], overrides=by_hand, periods="year")
editor = bins.edit(data, "y")
editor
"""


@pytest.fixture(scope="module")
def running(browser, tmp_path_factory):
    folder = tmp_path_factory.mktemp("notebook")
    with server(folder) as (address, token):
        yield Notebook(browser, folder, address, token, SOURCE), address


@pytest.fixture
def notebook(running):
    notebook, address = running
    yield notebook
    imports, _, call = notebook.editor.locator("pre").text_content().rpartition("\n\n")
    assert notebook.value(f"exec({imports!r}, globals()) or {call} == editor.bins") == "True"
    notebook.editor.get_by_role("button", name="Reset all").click(force=True)
    assert notebook.value("editor.bins == bins") == "True"
    assert notebook.errors == []
    assert notebook.page.locator(".jp-CodeCell").count() == 1
    assert all(url.startswith((address, "blob:", "data:")) for url in notebook.requests)


def show(notebook, name):
    notebook.editor.get_by_label("Column").select_option(label=name)
    notebook.settle()
    return notebook.editor


def centre(element):
    box = element.bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def test_cuts_by_mouse(notebook):
    editor, mouse = show(notebook, "age"), notebook.page.mouse
    (left, y), (right, _) = (centre(each) for each in editor.locator(".cut circle").all())
    year = (right - left) / 20
    fitted = editor.locator("[data-figure=IV] b").inner_text()

    mouse.move(left, y)
    mouse.down()
    mouse.move(left + 10 * year, y, steps=5)
    # The figures follow while the button is still down.
    iv = float(notebook.value("editor.bins['age'].total_iv"))
    assert editor.locator("[data-figure=IV]").inner_text().split() == [
        "IV",
        f"{iv:.4f}",
        "fitted",
        fitted,
    ]
    mouse.move(left + 30 * year, y, steps=5)
    mouse.up()
    assert notebook.value("editor.bins['age'].cutpoints") == "(49, 50)"
    assert "Below bin_cutoff=0.05: bin 2" in editor.locator(".limits").inner_text()

    editor.get_by_role("button", name="Undo").click()
    mouse.dblclick(right + 15 * year, y + 80)
    assert notebook.value("editor.bins['age'].cutpoints") == "(30, 50, 65)"
    mouse.dblclick(left, y)
    assert notebook.value("editor.bins['age'].cutpoints") == "(50, 65)"


def test_the_woe_and_the_rates_by_period_follow_an_edit(notebook):
    editor = show(notebook, "age")
    assert editor.locator(".period:not(.aside)").count() == 3
    editor.get_by_label("Remove the cut at 30").click()
    woe = notebook.value("editor.bins['age'].table()['woe'][:2].to_list()")
    assert editor.locator("svg .woe").all_text_contents() == [
        f"WoE {each:z.2f}" for each in json.loads(woe)
    ]
    assert editor.locator(".period:not(.aside) circle").count() == 2 * 3
    young = loan_book().filter(pl.col("age").is_between(0, 50), year=2020)["y"]
    told = f"bin 1, 2020: {young.len()} rows, {young.mean():.2%}"
    assert editor.locator(".period title").first.text_content() == told
    assert notebook.page.evaluate("window.ran") is None


def test_cuts_by_keyboard(notebook):
    editor, keys = show(notebook, "age"), notebook.page.keyboard
    editor.get_by_role("button", name="Reset all").focus()
    for key in ("Tab", "ArrowRight", "ArrowRight", "Tab", "Shift+ArrowLeft"):
        keys.press(key)
    assert notebook.value("editor.bins['age'].cutpoints") == "(32, 45)"
    keys.press("Delete")
    assert notebook.value("editor.bins['age'].cutpoints") == "(32,)"
    keys.press("Control+z")
    notebook.settle()
    for label, text in (
        ("Add a cut at", "70"),
        ("Upper cut of bin 1", "25"),
        ("Add a cut at", "x"),
    ):
        editor.get_by_label(label).fill(text)
        keys.press("Enter")
        notebook.settle()
    assert notebook.value("editor.bins['age'].cutpoints") == "(25, 45, 70)"
    assert "type a number" in editor.get_by_role("alert").inner_text()


def test_levels_by_mouse_and_by_keyboard(notebook):
    editor, keys = show(notebook, "housing"), notebook.page.keyboard
    groups = "[len(each) for each in editor.bins['housing'].groups]"
    own, rent = (editor.locator(".level", has_text=text) for text in ("own", MARKUP))
    own.drag_to(editor.locator("tr", has_text="mortgage"))
    assert notebook.value("editor.bins['housing'].groups[0]") == "('mortgage', 'own')"

    own.focus()
    keys.press("n")
    assert notebook.value("editor.overrides") == "{}"
    keys.press("ArrowRight")
    keys.press("ArrowDown")
    assert notebook.value(groups) == "[1, 2]"

    rent.click()
    editor.get_by_label("Move the selected levels to bin 1").click()
    assert notebook.value("set(editor.bins['housing'].groups)").count(f"({MARKUP!r}, 'own')") == 1
    assert notebook.page.evaluate("window.ran") is None


def test_a_click_acts_once_and_on_the_cut_that_was_under_the_pointer(notebook):
    editor, mouse = show(notebook, "age"), notebook.page.mouse
    editor.get_by_label("Upper cut of bin 1").fill("70")
    mouse.move(*centre(editor.get_by_label("Remove the cut at 50")))
    mouse.down()
    # The kernel answers the typed value while the button is down.
    notebook.page.evaluate(f"{notebook._KERNEL}.requestExecute({{code: '', silent: true}}).done")
    mouse.up()
    assert notebook.value("editor.bins['age'].cutpoints") == "(70,)"

    editor.get_by_role("button", name="Reset all").click()
    mouse.move(*centre(editor.get_by_label("Remove the cut at 30")))
    for count in (1, 2):
        mouse.down(click_count=count)
        mouse.up(click_count=count)
        notebook.settle()
    assert notebook.value("editor.bins['age'].cutpoints") == "(50,)"


@pytest.mark.parametrize("focused", [".cut", "input", "select"])
def test_keys_that_the_editor_does_not_use_reach_the_notebook(notebook, focused):
    show(notebook, "age").locator(focused).first.focus()
    model = "jupyterapp.shell.currentWidget.context.model"
    notebook.page.evaluate(f"{model}.dirty = true")
    notebook.page.keyboard.press("Control+s")
    notebook.page.wait_for_function(f"!{model}.dirty")
    assert notebook.value("editor.overrides") == "{}"


CUT_OFF = """editor => [...editor.querySelectorAll('svg text, .limits li')].filter(each => {
    const [own, frame] = [each, each.closest('svg, ul')].map(e => e.getBoundingClientRect());
    return each.textContent && (own.left < frame.left - 1 || own.right > frame.right + 1
        || own.bottom > frame.bottom + 1);
}).map(each => each.textContent)"""


def test_every_label_and_every_broken_limit_can_be_read(notebook):
    editor = show(notebook, "zip")
    assert editor.locator(".tick").count() == editor.locator(".bar").count() == 40
    assert editor.evaluate(CUT_OFF) == []
    show(notebook, "moment")
    for day in range(10, 17):
        editor.get_by_label("Add a cut at").fill(f"2020-02-{day} 12:00")
        notebook.page.keyboard.press("Enter")
        notebook.settle()
    assert editor.locator(".limits li").count() >= 4
    assert editor.evaluate(CUT_OFF) == []
