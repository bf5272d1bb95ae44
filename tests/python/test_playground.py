"""The playground in Chromium, against a real server.

The page under test is the one in the binary. With FORETYPE_PAGE_FROM_TREE=1 it is the one in
server/playground, which saves a build after each edit.
"""

import json
import os
import re
import subprocess
import sys
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect

FURNITURE = [
    {"id": "a", "name": "Walnut Bookshelf", "room": "study", "legs": 0, "sales": 900},
    {"id": "b", "name": "Walnut Desk", "room": "study", "legs": 4, "sales": 500},
    {"id": "c", "name": "Walnut Table", "room": 'the "hall" OR x', "legs": 4, "sales": 300},
    {"id": "d", "name": "Oak Stool", "room": "kitchen", "legs": 3, "sales": 100},
]
QUERIES = [
    {"query": "walnut oil", "count": 90, "overview": "Oil for walnut, 250 ml – café grade"},
    {"query": "walnut veneer", "count": 40, "overview": "Veneer by the sheet"},
    {"query": "walnut stain", "count": 10},
]
SEARCH_KEY = "a-key-that-may-only-search"
ADMIN_KEY = "a-key-that-may-do-everything"


class Playground:
    """A tab, which notes whatever a page should not do."""

    def __init__(self, page):
        self.page = page
        self.origin = None
        self.faults = []
        self.expected_statuses = []
        self.box = page.get_by_role("combobox", name="Search")
        self.titles = page.locator("#hits .title")
        self.overview = page.locator("#overview-text")
        page.on("pageerror", lambda error: self.faults.append(str(error)))
        page.on("console", self.on_console)
        page.on("request", self.on_request)

    def on_console(self, message):
        # Chromium logs each refusal by the server.
        expected = any(f"status of {status}" in message.text for status in self.expected_statuses)
        if message.type in ("error", "warning") and not expected:
            self.faults.append(message.text)

    def on_request(self, request):
        if not request.url.startswith((f"{self.origin}/", "data:")):
            self.faults.append(f"a request to {request.url}")

    def open(self, address):
        self.origin = f"http://{address}"
        self.page.goto(self.origin)
        self.settle()

    def settle(self):
        expect(self.page.locator("#answer")).to_have_attribute("aria-busy", "false")

    def type(self, text):
        self.box.fill(text)
        self.settle()

    def options(self, group):
        return self.page.get_by_role("group", name=group).get_by_role("option")

    def facet(self, field):
        return self.page.get_by_role("group", name=field).get_by_role("button")

    def choose(self, label, text):
        control = self.page.get_by_label(label)
        if not control.is_visible():
            self.page.get_by_text("Options and code").click()
        control.fill(text)
        control.blur()
        self.settle()

    def use_key(self, key):
        self.page.get_by_label("API key").fill(key)
        self.page.keyboard.press("Enter")
        self.settle()

    def expect_active(self, text):
        selected = self.page.get_by_role("option", selected=True)
        expect(selected).to_have_text([] if text is None else [text])
        wanted = None if text is None else selected.get_attribute("id")
        assert self.box.get_attribute("aria-activedescendant") == wanted
        expect(self.box).to_be_focused()


@pytest.fixture
def tab(browser, foretype, root):
    def from_tree(route):
        name = urlsplit(route.request.url).path[1:] or "index.html"
        route.fulfill(response=route.fetch(), path=root / "server/playground" / name)

    with browser.new_context() as context:
        if os.environ.get("FORETYPE_PAGE_FROM_TREE") == "1":
            context.route(re.compile(r"/(\w+\.(js|css))?(\?.*)?$"), from_tree)
        tab = Playground(context.new_page())
        yield tab
    assert tab.faults == []


@pytest.fixture
def furniture(foretype):
    flags = ["--id", "id", "--search", "name", "--filter", "room,legs", "--weight", "sales"]
    foretype.build("index", "furniture", FURNITURE, *flags, "--shards", "2")
    foretype.build("log", "furniture", QUERIES)
    return foretype


@pytest.fixture
def shop(tab, furniture):
    tab.open(furniture.serve("--playground"))
    return tab


def test_a_misspelt_text_gets_all_three_lists(shop):
    shop.page.keyboard.type("wlanut")
    shop.settle()
    expect(shop.titles).to_have_text(["Walnut Bookshelf", "Walnut Desk", "Walnut Table"])
    expect(shop.titles.locator("mark")).to_have_text(["Walnut"] * 3)
    expect(shop.options("Completions")).to_have_text([row["query"] for row in QUERIES])
    expect(shop.overview).to_have_text(QUERIES[0]["overview"])
    expect(shop.page.locator("#total")).to_have_text("3 matches")
    expect(shop.page.locator("#timings li")).to_contain_text(["Shard 0", "Shard 1", "Round trip"])
    expect(shop.page.get_by_role("status")).to_contain_text("3 matches")

    shop.type("wlanut boo")
    suggestion = shop.options("Suggestions").first
    expect(suggestion).to_have_text("Walnut Bookshelf")
    expect(suggestion.locator(".corrected")).to_have_text("Walnut")
    expect(suggestion.locator(".completed")).to_have_text("kshelf")


def test_a_hit_explains_its_score(shop):
    shop.type("wlanut desk")
    hit = shop.page.locator("#hits details")
    hit.locator("summary").press("Enter")
    expect(hit.get_by_role("listitem")).to_contain_text(["Weight", "Typo “wlanut”"])
    score, *parts = (
        float(text.removeprefix(" score ").replace("−", "-"))
        for text in hit.locator(".score, .figure").all_text_contents()
    )
    assert sum(parts) == pytest.approx(score, abs=0.02)
    shop.type("walnut desk")
    expect(hit.get_by_role("listitem").first).to_be_visible()


def test_the_keyboard_drives_the_combobox(shop):
    press = shop.page.keyboard.press
    shop.type("walnut")
    listbox = shop.page.get_by_role("listbox")
    expect(shop.box).to_have_attribute("aria-controls", listbox.get_attribute("id"))
    expect(shop.box).to_have_attribute("aria-expanded", "true")
    first = shop.options("Suggestions").first.text_content()
    for key, active in [
        ("ArrowDown", first),
        ("ArrowLeft", None),
        ("ArrowUp", "walnut stain"),
        ("ArrowDown", None),
        ("ArrowUp", "walnut stain"),
    ]:
        press(key)
        shop.expect_active(active)
    expect(shop.overview).to_be_hidden()
    press("ArrowUp")
    expect(shop.overview).to_have_text("Veneer by the sheet")

    press("Enter")
    shop.settle()
    expect(shop.box).to_have_value("walnut veneer")
    expect(shop.box).to_have_attribute("aria-expanded", "false")
    expect(listbox).to_be_hidden()
    press("Alt+ArrowDown")
    expect(listbox).to_be_visible()
    shop.expect_active(None)
    press("Escape")
    expect(listbox).to_be_hidden()
    expect(shop.box).to_have_value("walnut veneer")
    press("Escape")
    expect(shop.box).to_have_value("")

    press("Tab")
    expect(shop.box).not_to_be_focused()
    press("/")
    expect(shop.box).to_be_focused()
    expect(shop.box).to_have_value("")


def test_a_click_accepts_an_option(shop):
    shop.type("oak s")
    shop.options("Suggestions").first.click()
    expect(shop.box).to_have_value("Oak Stool")
    expect(shop.box).to_be_focused()


def test_an_input_method_keeps_its_keys_while_its_text_is_searched(shop):
    composition = {"text": "oak", "selectionStart": 3, "selectionEnd": 3}
    shop.page.context.new_cdp_session(shop.page).send("Input.imeSetComposition", composition)
    expect(shop.titles).to_have_text(["Oak Stool"])
    for key in ["ArrowDown", "Enter", "Escape"]:
        shop.page.keyboard.press(key)
        shop.expect_active(None)
        expect(shop.box).to_have_attribute("aria-expanded", "true")


def test_facets_filter_by_value_and_can_be_undone(shop):
    shop.type("walnut")
    expect(shop.facet("room")).to_have_text(["study 2", 'the "hall" OR x 1'])
    four_legs = shop.facet("legs").filter(has_text=re.compile("^4 "))
    four_legs.press("Enter")
    expect(shop.titles).to_have_text(["Walnut Desk", "Walnut Table"])
    expect(four_legs).to_have_attribute("aria-pressed", "true")
    expect(four_legs).to_be_focused()
    hall = shop.facet("room").filter(has_text="hall")
    hall.click()
    expect(shop.titles).to_have_text(["Walnut Table"])

    shop.type("stool")
    expect(shop.page.locator("#total")).to_have_text("0 matches")
    hall.click()
    shop.settle()
    four_legs.click()
    expect(shop.titles).to_have_text(["Oak Stool"])


def test_a_ticked_value_leaves_its_siblings_and_a_second_tick_widens(shop):
    shop.facet("room").filter(has_text="kitchen").click()
    expect(shop.titles).to_have_text(["Oak Stool"])
    expect(shop.facet("room")).to_have_text(["study 2", "kitchen 1", 'the "hall" OR x 1'])
    expect(shop.facet("legs")).to_have_text(["3 1"])
    shop.facet("room").filter(has_text="hall").click()
    expect(shop.titles).to_have_text(["Walnut Table", "Oak Stool"])


def test_each_option_changes_the_hits_and_survives_a_reload(shop):
    shop.type("walnut")
    shop.choose("Boosts", "50 legs = 4\n-1 room = 'study'")
    expect(shop.titles).to_have_text(["Walnut Table", "Walnut Desk", "Walnut Bookshelf"])
    shop.choose("Sort by", "legs, sales:desc")
    expect(shop.titles).to_have_text(["Walnut Bookshelf", "Walnut Desk", "Walnut Table"])
    shop.choose("One hit for each", "room")
    expect(shop.titles).to_have_text(["Walnut Bookshelf", "Walnut Table"])
    expect(shop.page.locator("#total")).to_have_text("2 groups")
    shop.choose("Filter", "legs > 0 OR sales < 0")
    shop.facet("room").filter(has_text="study").click()
    expect(shop.titles).to_have_text(["Walnut Desk"])

    shop.page.reload()
    expect(shop.titles).to_have_text(["Walnut Desk"])
    expect(shop.box).to_have_value("walnut")
    expect(shop.page.get_by_label("Sort by")).to_have_value("legs, sales:desc")
    shop.choose("Boosts", "a lot")
    expect(shop.page.get_by_role("alert")).to_contain_text("Each boost is")


def test_pages_turn_and_a_point_draws_the_hits_near(tab, foretype):
    towns = [{"id": east, "name": f"Town {east}", "lat": 0, "lon": east} for east in range(12)]
    foretype.build(
        "index", "towns", towns, "--id", "id", "--search", "name", "--location", "lat,lon"
    )
    tab.open(foretype.serve("--playground"))
    tab.choose("Near", "0, 11")
    expect(tab.titles.first).to_have_text("Town 11")
    tab.page.get_by_role("button", name="Next").click()
    expect(tab.titles).to_have_text(["Town 1", "Town 0"])
    expect(tab.page.locator("#hits summary").last).to_contain_text("1,223 km away")
    expect(tab.page.get_by_role("button", name="Next")).to_be_disabled()
    tab.page.reload()
    expect(tab.page.locator("#page")).to_have_text("Page 2 of 2")
    tab.type("town")
    expect(tab.page.locator("#page")).to_have_text("Page 1 of 2")


def test_the_copied_code_makes_the_same_search(shop):
    shop.page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    shop.type("walnut' \"$(exit 1)`")
    shop.choose("Sort by", "sales:desc")
    shop.facet("room").filter(has_text="hall").click()
    expect(shop.titles).to_have_text(["Walnut Table"])

    def output_of(language, *interpreter):
        shop.page.get_by_role("button", name=f"Copy as {language}").click()
        expect(shop.page.locator("#copied")).to_have_text("Copied")
        code = shop.page.evaluate("navigator.clipboard.readText()")
        return subprocess.check_output([*interpreter, code], text=True, timeout=60)

    hits = json.loads(output_of("curl", "bash", "-c"))["results"]["hits"]
    assert [hit["record"] for hit in hits] == [FURNITURE[2]]
    assert output_of("Python", sys.executable, "-c") == f"{FURNITURE[2]}\n"


def test_words_that_were_left_out_are_named(shop):
    shop.type("oak zzzzzz")
    expect(shop.page.locator("#notices")).to_contain_text("Left out: “zzzzzz”")
    shop.type("oak")
    expect(shop.page.locator("#notices")).to_be_empty()


def test_a_partial_answer_says_why(shop):
    def cut_short(route):
        answer = route.fetch().json()
        failed = [{"shard": 1, "reason": "no replica"}]
        coverage = {"certainHits": 0, "shards": 2, "timedOut": [0], "failed": failed}
        answer["results"] |= {"partial": True, "coverage": coverage}
        answer["results"]["total"]["lowerBound"] = True
        route.fulfill(json=answer)

    shop.page.route("**/v1/search", cut_short)
    shop.type("walnut")
    expect(shop.page.locator("#notices")).to_have_text(
        "This answer is partial. Shard 0 ran out of time. Shard 1 failed: no replica. "
        "Certain: 0 of the 3 hits shown."
    )
    expect(shop.page.locator("#total")).to_have_text("at least 3 matches")


def test_a_stale_answer_is_dropped(shop):
    def overtake(route):
        answer = route.fetch()
        shop.box.fill("oak")
        expect(shop.titles).to_have_text(["Oak Stool"])
        route.fulfill(response=answer)

    def is_stale(request):
        return "walnut" in (request.post_data or "")

    shop.page.route(
        "**/v1/search",
        lambda route: overtake(route) if is_stale(route.request) else route.continue_(),
    )
    with shop.page.expect_event("requestfailed", is_stale):
        shop.box.fill("walnut")
    expect(shop.page.get_by_role("status")).to_contain_text("1 match,")
    expect(shop.titles).to_have_text(["Oak Stool"])
    expect(shop.page.get_by_role("alert")).to_be_hidden()


def test_a_refused_text_is_reported_and_the_next_is_answered(shop):
    shop.expected_statuses = [400]
    shop.type("x" * 2000)
    expect(shop.page.get_by_role("alert")).to_contain_text(re.compile("1,?024"))
    expect(shop.box).to_have_attribute("aria-expanded", "false")
    shop.type("oak")
    expect(shop.page.get_by_role("alert")).to_be_hidden()
    expect(shop.titles).to_have_text(["Oak Stool"])


def test_highlights_fall_on_the_right_characters_and_numbers_stay_whole(tab, foretype):
    record = {
        "id": 2**64 - 1,
        "serial": 2**53 + 1,
        "name": "🪑 Żółć crème 東京都",
        "by": [{"name": "Åsa"}, None, {"age": 3}, {"name": ["Þór", "Ça", "Éa", "Ünal Søren"]}],
        "text": "très " * 200 + "loin",
    }
    foretype.build("index", "things", [record], "--id", "id", "--search", "name,by.name,text")
    tab.open(foretype.serve("--playground"))
    row = tab.page.locator("#hits summary")
    for text, marks in [
        ("creme", ["crème"]),
        ("zolc 京", ["Żółć", "京"]),
        ("soren", ["Søren"]),
        ("loin", ["loin"]),
    ]:
        tab.type(text)
        expect(row.locator("mark")).to_have_text(marks)
        expect(tab.titles).to_have_text([record["name"]])
    expect(row).to_contain_text("18446744073709551615")
    expect(row).to_contain_text("9007199254740993")


def test_markup_stays_text(tab, foretype):
    markup = "<img src=x onerror=alert(1)><script>alert(2)</script>&amp;"
    record = {"id": markup, "name": f"trap {markup}", "kind": markup, markup: markup}
    queries = [{"query": "trap <img src=x>", "count": 5, "overview": markup}]
    foretype.build("index", "traps", [record], "--id", "id", "--search", "name", "--filter", "kind")
    foretype.build("log", "traps", queries)
    tab.open(foretype.serve("--playground"))
    tab.type("trap")
    expect(tab.titles).to_have_text([record["name"]])
    expect(tab.page.locator("#hits .id")).to_have_text(markup)
    expect(tab.page.locator("#hits .fields")).to_contain_text(f"{markup} {markup}")
    expect(tab.options("Completions")).to_have_text([queries[0]["query"]])
    expect(tab.overview).to_have_text(markup)
    tab.facet("kind").click()
    tab.settle()
    expect(tab.facet("kind")).to_have_text([f"{markup} 1"])
    expect(tab.page.locator("body img, body script")).to_have_count(0)


def test_collections_can_be_chosen(tab, furniture):
    furniture.build("log", "questions", [{"query": "why walnut", "count": 3}])
    trees = [{"id": "t", "name": "Walnut"}]
    furniture.build("index", "trees", trees, "--id", "id", "--search", "name")
    tab.open(furniture.serve("--playground"))
    tab.type("walnut")
    tab.facet("room").first.click()
    chooser = tab.page.get_by_label("Collection")
    chooser.select_option("trees")
    expect(tab.titles).to_have_text(["Walnut"])
    chooser.select_option("questions")
    expect(tab.options("Completions")).to_have_text(["why walnut"])
    tab.type("walnut zzzzzz")
    expect(tab.page.locator("#notices")).to_contain_text("No logged query has all the words")


def test_a_collection_that_comes_later_is_found(tab, foretype):
    tab.open(foretype.serve("--playground"))
    expect(tab.page.get_by_role("alert")).to_contain_text("no collection")
    foretype.build("index", "furniture", FURNITURE, "--id", "id", "--search", "name")
    for _ in range(300):
        tab.box.press("Enter")
        tab.settle()
        if tab.titles.count() > 0:
            break
        tab.page.wait_for_timeout(100)
    expect(tab.titles).to_have_count(len(FURNITURE))


def test_a_key_is_asked_for_and_not_kept(tab, furniture, tmp_path):
    keys = tmp_path / "keys.toml"
    keys.write_text(
        f'[[keys]]\nkey = "{SEARCH_KEY}"\nrole = "search"\n'
        f'[[keys]]\nkey = "{ADMIN_KEY}"\nrole = "admin"\n'
    )
    tab.expected_statuses = [401, 403]
    tab.open(furniture.serve("--playground", "--keys", keys))
    alert = tab.page.get_by_role("alert")
    expect(alert).to_contain_text("asks for an API key")
    expect(tab.page.get_by_label("API key")).to_be_focused()
    tab.use_key("a-key-that-nobody-was-given")
    expect(alert).to_contain_text("does not accept")

    tab.use_key(SEARCH_KEY)
    tab.type("oak")
    expect(tab.titles).to_have_text(["Oak Stool"])
    expect(tab.facet("room")).to_have_count(0)
    tab.use_key(ADMIN_KEY)
    expect(tab.facet("room")).to_have_text(["kitchen 1"])

    assert tab.page.url == f"{tab.origin}/?q=oak"
    assert tab.page.evaluate("[localStorage.length, sessionStorage.length]") == [0, 0]
    assert tab.page.context.cookies() == []


def test_it_fits_a_phone_and_follows_the_colour_scheme(shop):
    shop.page.set_viewport_size({"width": 320, "height": 640})
    shop.type("walnut")
    # A keyboard covers the lower half of the screen.
    first_hit = shop.page.locator("#hits summary").first.bounding_box()
    assert first_hit["y"] + first_hit["height"] <= 320
    shop.page.get_by_text("Options and code").click()
    shop.page.locator("#hits summary").first.click()
    assert shop.page.evaluate("document.documentElement.scrollWidth") <= 320
    light = shop.page.evaluate("getComputedStyle(document.body).backgroundColor")
    shop.page.emulate_media(color_scheme="dark")
    expect(shop.page.locator("body")).not_to_have_css("background-color", light)
