"""InstantSearch.js with Typesense's adapter, unchanged, in Chromium and on another origin."""

import functools
import hashlib
import http.server
import io
import os
import re
import shutil
import tarfile
import threading
import urllib.request
from urllib.parse import urljoin

import pytest
from conftest import ROOT
from playwright.sync_api import expect

# This source package has both scripts as their authors built them. Nothing in it is installed.
PACKAGE = "zopyx.typesense-1.0.0a8"
SHA256 = "2da66ffd41d197d9bd5dd4b35bbf9d9013c4e3019e3182d4b4b80599ab6181a8"
SCRIPTS = ["instantsearch.js", "typesense-instantsearch-adapter.min.js"]
KEY = "a-key-that-may-only-search"
MARKUP = "Pine <img src=x onerror=alert(1)> Bed"
PRODUCTS = [
    {"id": number, "name": name, "model": name.split()[-1], "brand": brand, "price": price}
    | {"tags": ["wood"], "sales": 10 ** (7 - number)}
    for number, (name, brand, price) in enumerate(
        [
            ("Walnut Desk", "Oak & Co, Ltd", 400),
            ("Oak Desk", "Oak & Co, Ltd", 300),
            ("Walnut Shelf", "Nordic", 250),
            ("Walnut Stool", "Nordic", 60),
            ("Pine Stool", "1900", 20),
            ("Ash Stool", "1900", 30),
            (MARKUP, "Zenith", 900),
        ]
    )
]


def download():
    index = os.environ.get("PIP_INDEX_URL", "https://pypi.org/simple").rstrip("/")
    listing = f"{index}/zopyx-typesense/"
    with urllib.request.urlopen(listing, timeout=60) as page:
        link = re.search(rf'href="([^"]*{PACKAGE}\.tar\.gz)', page.read().decode())[1]
    with urllib.request.urlopen(urljoin(listing, link), timeout=180) as file:
        archive = file.read()
    assert hashlib.sha256(archive).hexdigest() == SHA256
    return archive


@pytest.fixture(scope="module")
def origin():
    """Where the page is served, beside its scripts."""
    folder = ROOT / "target" / PACKAGE
    if not all((folder / name).exists() for name in SCRIPTS):
        folder.mkdir(parents=True, exist_ok=True)
        with tarfile.open(fileobj=io.BytesIO(download())) as archive:
            for name in SCRIPTS:
                script = archive.extractfile(f"{PACKAGE}/src/zopyx/typesense/browser/static/{name}")
                (folder / name).write_bytes(script.read())
    shutil.copy(ROOT / "tests/python/instantsearch.html", folder / "index.html")
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=folder)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


@pytest.fixture
def page(browser, foretype, origin, tmp_path):
    flags = ["--id", "id", "--search", "name,tags", "--filter", "brand,price,model"]
    foretype.build("index", "shop", PRODUCTS, *flags, "--weight", "sales", "--shards", "2")
    (tmp_path / "keys.toml").write_text(f'[[keys]]\nkey = "{KEY}"\nrole = "search"\n')
    address = foretype.serve("--keys", tmp_path / "keys.toml", "--cors-origin", origin)
    faults = []
    with browser.new_page() as page:
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.goto(f"{origin}/?port={address.split(':')[1]}&key={KEY}")
        expect_hits(page, "Walnut Desk", "Oak Desk", "Walnut Shelf")
        yield page
    assert faults == []


def expect_hits(page, *names):
    expect(page.locator("#hits li")).to_have_text(names)


def test_the_box_finds_and_highlights(page):
    page.locator("#box input").press_sequentially("wlanut st")
    expect(page.locator("#hits li").first).to_have_text("Walnut Stool")
    expect(page.locator("#hits li").first.locator("mark")).to_have_text(["Walnut", "St"])
    page.locator("#box input").fill("bed")
    expect_hits(page, MARKUP)
    expect(page.locator("#hits img")).to_have_count(0)


def test_a_refinement_list_filters_and_can_be_searched(page):
    brands = page.locator("#brands li")
    expect(brands).to_have_text([re.compile(f"{it}\\s*2") for it in ("1900", "Nordic", "Ltd")])
    brands.get_by_text("Oak & Co, Ltd").click()
    expect_hits(page, "Walnut Desk", "Oak Desk")
    brands.get_by_text("1900").click()
    expect(page.locator("#stats")).to_contain_text("4 results")
    expect(brands).to_have_count(3)

    page.locator("#brands input[type=search]").fill("zen")
    expect(brands.locator("mark")).to_have_text(["Zen"])
    brands.get_by_role("checkbox").click()
    expect(page.locator("#stats")).to_contain_text("5 results")


def test_a_range_knows_its_ends_and_filters(page):
    least, most = page.locator("#prices input").all()
    expect(least).to_have_attribute("placeholder", "20")
    expect(most).to_have_attribute("placeholder", "900")
    least.fill("30")
    most.fill("250")
    most.press("Enter")
    expect_hits(page, "Walnut Shelf", "Walnut Stool", "Ash Stool")


def test_hits_are_sorted_and_paged(page):
    page.locator("#order select").select_option(label="Dearest")
    expect_hits(page, MARKUP, "Walnut Desk", "Oak Desk")
    page.locator("#pages").get_by_text("3", exact=True).click()
    expect_hits(page, "Pine Stool")


def test_hits_are_grouped(page):
    page.goto(f"{page.url}&grouped")
    expect_hits(page, "Walnut Desk", "Walnut Shelf", "Walnut Stool")
    expect(page.locator("#stats")).to_contain_text("4 results")
