"""Opens a report in headless Chromium. Mark a test that calls it `needs("chromium")`."""

import html
import json
import os
import re
import shutil
import subprocess
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

_FLAGS = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND",
    "--allow-file-access-from-files",
    "--hide-scrollbars",
]
# The report allows no script, so a page around it does the measuring.
_FRAME = """<!doctype html><meta charset="utf-8">
<iframe src="{source}" style="width: {width}px; height: 800px; border: 0"></iframe><pre></pre>
<script>
onload = () => {{
  const page = frames[0].document, all = (root, css) => [...root.querySelectorAll(css)];
  const box = (element) => element.getBoundingClientRect();
  const inside = (a, b) =>
    a.left > b.left - 1 && a.right < b.right + 1 && a.top > b.top - 1 && a.bottom < b.bottom + 1;
  // A text's box is a little higher than its letters.
  const meet = (a, b) =>
    a.left < b.right && b.left < a.right && a.top + 3 < b.bottom && b.top + 3 < a.bottom;
  const charts = all(page, "[role=img]").map((chart) => {{
    const labels = all(chart, "text").filter((text) => box(text).width);
    const lines = all(chart, ".series:has(path)")
      .map((line) => [line, getComputedStyle(line.querySelector("path"))]);
    return {{
      title: chart.getAttribute("aria-label"),
      width: box(chart).width,
      labels: labels.map((text) => text.textContent),
      unreadable: labels
        .filter((a) => !inside(box(a), box(chart)) || box(a).height < 8
          || labels.some((b) => a != b && meet(box(a), box(b))))
        .map((text) => text.textContent),
      lines: lines
        .filter(([line, style]) => style.stroke != "none" && box(line).width > box(chart).width / 2)
        .map(([, style]) => style.stroke),
    }};
  }});
  document.querySelector("pre").textContent = JSON.stringify({{
    title: page.title,
    text: page.body.innerText,
    charts,
    outside: all(page, "script, link, [src], [*|href]").map((element) => element.outerHTML),
    overflows: page.documentElement.scrollWidth > {width},
  }});
}};
</script>"""


@dataclass(frozen=True)
class Chart:
    title: str
    width: float
    labels: list[str]
    unreadable: list[str]  # labels that are cut off, tiny, or on top of another
    lines: list[str]  # the colour of each line that is drawn across it


@dataclass(frozen=True)
class Page:
    title: str
    text: str  # as a reader sees it
    charts: list[Chart]
    outside: list[str]  # scripts, and elements that name something to fetch
    overflows: bool  # needs scrolling sideways


def open_report(path: Path, width: int = 1100) -> Page:
    """What the browser rendered, having checked what must hold for every report."""
    with TemporaryDirectory() as folder:
        frame = Path(folder, "frame.html")
        frame.write_text(_FRAME.format(source=html.escape(path.resolve().as_uri()), width=width))
        dump = _chromium("--dump-dom", frame.as_uri())
    found = json.loads(html.unescape(re.search(r"<pre>(.*?)</pre>", dump, re.DOTALL)[1]))
    page = Page(**found | {"charts": [Chart(**chart) for chart in found["charts"]]})
    assert (page.outside, page.overflows) == ([], False), page
    assert page.charts, "no chart is shown"
    for chart in page.charts:
        assert chart.labels and chart.lines and not chart.unreadable, chart
    return page


def screenshot(path: Path, picture: Path, width: int = 1100, height: int = 2400) -> None:
    size = f"--window-size={width},{height}"
    _chromium(size, f"--screenshot={picture.resolve()}", path.resolve().as_uri())


def _chromium(*arguments: str) -> str:
    as_root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    with TemporaryDirectory(ignore_cleanup_errors=True) as home:
        command = [shutil.which("chromium"), *_FLAGS, *as_root, f"--user-data-dir={home}"]
        done = subprocess.run(
            [*command, *arguments],
            env=os.environ | {"XDG_CONFIG_HOME": home, "XDG_CACHE_HOME": home},
            capture_output=True,
            encoding="utf-8",
            timeout=120,
        )
    assert done.returncode == 0, done.stderr[-2000:]
    return done.stdout
