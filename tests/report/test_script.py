"""The page's script, run by a real browser under the page's own security policy."""

import base64
import hashlib
import html
import json
import os
import re
import shutil
import subprocess

import pytest

from cvx_jcrs.report import render
from tests.report import cases

BROWSER = next(filter(None, map(shutil.which, ["chromium", "chromium-browser"])), None)
FLAGS = """--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking
--disable-component-update --disable-sync --dump-dom""".split()  # noqa: SIM905
# Goes before the page's script, so as to see its errors too.
USER = """
const seen = { errors: [] };
addEventListener("error", (event) => seen.errors.push(event.message));
addEventListener("securitypolicyviolation", (event) => seen.errors.push(event.violatedDirective));
addEventListener("load", () => {
  const find = (selector) => document.querySelector(selector);
  const click = (selector) => {
    find(selector).dispatchEvent(new MouseEvent("click", { bubbles: true }));
    return {
      picked: [...document.querySelectorAll(".picked")].map((link) => link.id),
      caption: find("#caption").textContent,
      zoom: find("#map").getBoundingClientRect().width / find("#window").offsetWidth,
    };
  };
  seen.link = click("#link1");
  seen.path = click("li[data-links='1 2']");
  seen.nothing = click("#map");
  seen.zooms = [2, 2, 0.5, 0.5, 0.5].map((factor) => click(`[data-zoom='${factor}']`).zoom);
  document.body.dataset.seen = JSON.stringify(seen);
});
"""


@pytest.mark.skipif(BROWSER is None, reason="no Chromium on PATH")
def test_selecting_and_zooming(tmp_path):
    digest = base64.b64encode(hashlib.sha256(USER.encode()).digest()).decode()
    page = render(*cases.line()).replace("script-src ", f"script-src 'sha256-{digest}' ", 1)
    file = tmp_path / "report.html"
    file.write_text(page.replace("<script", f"<script>{USER}</script><script", 1), "utf-8")
    as_root = ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [BROWSER, *FLAGS, *as_root, f"--user-data-dir={tmp_path / 'profile'}", file.as_uri()]
    dom = subprocess.check_output(command, encoding="utf-8", timeout=120)
    seen = json.loads(html.unescape(re.search('data-seen="(.*?)"', dom)[1]))

    assert seen["errors"] == []
    assert seen["link"]["picked"] == ["link1"]
    assert seen["link"]["caption"].startswith("Bonn → Celle: load 12 Mbit/s")
    assert sorted(seen["path"]["picked"]) == ["link1", "link2"]
    assert "Bonn → Celle → d" in seen["path"]["caption"]
    assert seen["nothing"]["picked"] == []
    assert seen["nothing"]["caption"].startswith("Select a link")
    assert seen["zooms"] == pytest.approx([2, 4, 2, 1, 1], rel=0.05)
