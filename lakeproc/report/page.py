"""The report: one HTML file that needs no other, and its figures as files."""

import base64
import hashlib
import json
from dataclasses import dataclass
from pathlib import Path

import jinja2
from matplotlib.figure import Figure

from lakeproc.report import findings
from lakeproc.report.analyses import DRAWINGS, stored_figures
from lakeproc.report.comparison import changed_settings, flat_settings
from lakeproc.report.event_table import events_json
from lakeproc.report.figures import FIGURES
from lakeproc.report.results import NothingToDraw, Results
from lakeproc.report.style import SCREEN_DPI, render
from lakeproc.settings.catalogue import Settings
from lakeproc.storage import redact

TEMPLATES = Path(__file__).parent / "templates"


@dataclass(frozen=True)
class Picture:
    name: str
    section: str
    title: str
    caption: str
    png: bytes
    pdf: bytes


@dataclass(frozen=True)
class Report:
    html: str
    pictures: list[Picture]


def build_report(results: Results, lake: str, snapshot: int) -> Report:
    pictures = []
    missing: dict[str, dict[str, list[str]]] = {}
    for name, panel in FIGURES.items():
        if panel.section == "comparison" and results.other is None:
            continue
        try:
            pictures.append(_picture(name, panel.section, panel.title, panel.caption, panel.draw(results)))
        except NothingToDraw as lack:
            missing.setdefault(panel.section, {}).setdefault(str(lack), []).append(panel.title)
    pictures += [
        _picture(name, "analyses", title, "", drawn) for name, (title, drawn) in analysis_figures(results).items()
    ]
    script = (TEMPLATES / "report.js").read_text(encoding="utf-8")
    html = _template().render(
        results=results,
        run=results.query("FROM runs WHERE name = $name", {"name": results.name}).to_pylist()[0],
        lake=redact(lake),
        snapshot=snapshot,
        findings=findings,
        pictures=pictures,
        missing=missing,
        settings=_settings_by_section(results.settings),
        changes=changed_settings(results.settings, results.other.settings) if results.other else [],
        events_json=events_json(results),
        script=script,
        script_hash=_base64(hashlib.sha256(script.encode()).digest()),
    )
    return Report(html, pictures)


def analysis_figures(results: Results) -> dict[str, tuple[str, Figure]]:
    """Titles and figures of the companion analyses that the run holds, by their names in `lakeproc analyze`."""
    names = {drawing.title: name for name, drawing in DRAWINGS.items()}
    return {names[title]: (title, drawn) for title, drawn in stored_figures(results.query)}


def _picture(name: str, section: str, title: str, caption: str, figure: Figure) -> Picture:
    png = render(figure, "png", SCREEN_DPI)
    figure.set_layout_engine("none")  # laying it out is most of the work, and is now done
    return Picture(name, section, title, caption, png, render(figure, "pdf"))


def _settings_by_section(settings: Settings) -> dict[str, list[tuple[str, object, bool]]]:
    """Each key with its value, and whether that differs from the default."""
    changed = flat_settings(settings, only_changed=True)
    sections: dict[str, list[tuple[str, object, bool]]] = {}
    for key, value in flat_settings(settings).items():
        section, _, name = key.partition(".")
        if section == "inputs" or not name:  # paths are long, and get a table of full width
            section, name = "lake and inputs", key
        sections.setdefault(section, []).append((name, value, key in changed))
    return sections


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(TEMPLATES),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"base64": _base64, "setting": _setting}
    return environment.get_template("report.html")


def _base64(content: bytes) -> str:
    return base64.b64encode(content).decode()


def _setting(value: object) -> str:
    return "not set" if value is None else redact(json.dumps(value, ensure_ascii=False))
