"""The Vega-Lite script that pages carry, so that their charts draw with no network.

Bundling it takes vl-convert over two seconds, so it is kept in the user's cache folder.
"""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import platformdirs
import vl_convert

VEGA_LITE = "6.4"
_in_progress: list["subprocess.Popen[bytes]"] = []


def _cache_file() -> Path:
    name = f"vega-lite-{VEGA_LITE}-{vl_convert.__version__}.js"  # type: ignore[attr-defined]
    return platformdirs.user_cache_path("wiretag", appauthor=False) / name


def chart_script() -> str:
    """The script, safe to place inside a script element."""
    for process in _in_progress:
        process.wait()
    file = _cache_file()
    with suppress(OSError, UnicodeError):
        return file.read_text(encoding="utf-8")
    script = vl_convert.javascript_bundle(vl_version=VEGA_LITE)  # type: ignore[call-arg]
    script = script.replace("</script", r"<\/script").replace("<!--", r"\x3C!--")
    # Without a cache every report is merely slower.
    with suppress(OSError):
        file.parent.mkdir(parents=True, exist_ok=True)
        # Not tempfile, which on Windows tries for ever in a folder that cannot be written to.
        draft = file.with_suffix(f".{os.getpid()}")
        draft.write_text(script, encoding="utf-8")
        draft.replace(file)
    return script


@contextmanager
def bundled_meanwhile() -> Iterator[None]:
    """Fill an empty cache in another process while this one works; bundling holds the GIL."""
    if not _cache_file().exists():
        with suppress(OSError):
            # By path, so that it starts without importing the rest of wiretag.
            command = [sys.executable, "-P", __file__]
            _in_progress.append(subprocess.Popen(command, stderr=subprocess.DEVNULL))
    try:
        yield
    finally:
        while _in_progress:
            process = _in_progress.pop()
            process.terminate()
            process.wait()


if __name__ == "__main__":
    chart_script()
