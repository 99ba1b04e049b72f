import runpy
from pathlib import Path

import pytest

import lakeproc
from lakeproc.api.catalogues import presets
from lakeproc.errors import InputError
from lakeproc.settings.catalogue import Settings
from lakeproc.settings.load import load_settings
from lakeproc.settings.overrides import parse_override
from lakeproc.synthetic.catalogue import Scenario
from lakeproc.synthetic.files import write_study

DOCS = Path(__file__).parents[2] / "docs"
SMALLEST = 'lake = "lake/"\n[inputs]\nevents = "événements.csv"\nwaveforms = "s3://bucket/{event_id}/*"\n'


@pytest.fixture
def catalog(tmp_path):
    (tmp_path / "catalog.toml").write_text(SMALLEST, encoding="utf-8")
    return tmp_path / "catalog.toml"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_paths_are_relative_to_the_file_however_it_was_saved(catalog, encoding):
    catalog.write_bytes(SMALLEST.replace("\n", "\r\n").encode(encoding))
    settings = load_settings(catalog)
    assert (settings.lake, settings.inputs.events.path) == (
        str(catalog.parent / "lake"),
        str(catalog.parent / "événements.csv"),
    )
    assert settings.inputs.waveforms.path == "s3://bucket/{event_id}/*"
    assert Settings.model_validate(settings.model_dump(mode="json")) == settings


def test_overrides_take_toml_or_a_bare_word_and_reach_into_short_inputs(catalog):
    given = [
        "correction.method=hybrid-snss",
        "screening.band_hz=[3, 30]",
        "inputs.events.time_zone=+08:00",
        "spectra.adaptive=true",
    ]
    settings = load_settings(catalog, dict(map(parse_override, given)), lake="elsewhere")
    assert (settings.correction.method, settings.screening.band_hz, settings.spectra.adaptive) == (
        "hybrid-snss",
        (3, 30),
        True,
    )
    assert (settings.inputs.events.time_zone, settings.lake) == ("+08:00", str(Path("elsewhere").absolute()))


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("source.shear_velocity", 3, "did you mean source.shear_velocity_km_s?"),
        ("correction.neighbours", 3, "did you mean subsets.neighbours or detection.neighbours?"),
        ("inputs.events.timezone", "UTC", "did you mean inputs.events.time_zone?"),
        ("source.shear_velocity_km_s", 3464, "source.shear_velocity_km_s = 3464: should be less than"),
        ("source.shear_velocity_km_s", float("nan"), "source.shear_velocity_km_s"),
        ("screening.band_hz", [40, 2], "screening.band_hz = [40, 2]: values must rise"),
        ("screening.band_hz", [10, 11], "needs 6"),
        ("correction.band_hz", [1, 30], "must lie within screening.band_hz"),
        ("spectra.tapers", 9, "time_bandwidth of 4.5"),
        ("subsets.kind", "depth", "depth_edges_km"),
        ("lake.folder", "x", "lake is not a section"),
        ("lake", "s3://me:hunter22@bucket", "s3://***@bucket"),
    ],
)
def test_a_bad_setting_is_named(catalog, key, value, words):
    with pytest.raises(InputError) as caught:
        load_settings(catalog, {key: value})
    assert words in str(caught.value)
    assert "hunter22" not in str(caught.value)


@pytest.mark.parametrize(
    ("content", "words"), [(b"lake = ", "not valid TOML"), (b"# \xe9", "UTF-8"), (b"a = " + b"[" * 10**5, "nested")]
)
def test_a_bad_file_is_named(catalog, content, words):
    catalog.write_bytes(content)
    with pytest.raises(InputError, match=words):
        load_settings(catalog)


@pytest.mark.parametrize("preset", presets())
def test_every_preset_is_valid_and_never_replaces_a_file(tmp_path, preset):
    assert load_settings(lakeproc.init(tmp_path / "new.toml", preset=preset)).inputs.waveforms
    with pytest.raises(InputError, match="exists already"):
        lakeproc.init(tmp_path / "new.toml")


@pytest.mark.parametrize("kind", ["all", "depth", "along-strike"])
@pytest.mark.parametrize("profile", [[], [[0, 1.5], [15, 3.6]]])
def test_the_six_parkfield_strategies_are_settings(tmp_path, kind, profile):
    strategy = {
        "subsets.kind": kind,
        "subsets.pseudo_temporal": kind == "along-strike",
        "source.shear_velocity_profile": profile,
    }
    settings = load_settings(lakeproc.init(tmp_path / "parkfield.toml", preset="parkfield-borehole"), strategy)
    assert (settings.subsets.kind, len(settings.subsets.period_edges), settings.correction.min_events) == (kind, 2, 200)


def test_the_reference_pages_are_current():
    for page, write in runpy.run_path(str(DOCS / "generate.py"))["PAGES"].items():
        assert (DOCS / page).read_text(encoding="utf-8") == write(), "run `make docs`"


def test_init_writes_the_recommended_settings_and_a_bare_file_keeps_desc_and_brune(tmp_path):
    def chosen(settings):
        return settings.correction.method, settings.correction.tie_to_moment, settings.source.model

    (tmp_path / "bare.toml").write_text("")
    demo = write_study(tmp_path / "demo", Scenario(events=1), recommended=True)
    assert chosen(load_settings(tmp_path / "bare.toml")) == ("desc", False, "brune")
    assert chosen(load_settings(lakeproc.init(tmp_path / "new.toml"))) == ("joint", True, "learned")
    assert chosen(load_settings(demo)) == ("joint", True, "learned")


ARCHIVE_PRESETS = ["parkfield-ncedc", "ridgecrest-scedc"]


@pytest.mark.parametrize("preset", ARCHIVE_PRESETS)
def test_the_presets_of_the_open_archives_correct_as_init_recommends(tmp_path, preset):
    own, recommended = (load_settings(lakeproc.init(tmp_path / f"{n}.toml", preset=n)) for n in (preset, "default"))
    assert own.subsets == recommended.subsets
    assert (own.correction.method, own.correction.tie_to_moment, own.source.model) == ("joint", True, "learned")


@pytest.mark.parametrize("preset", sorted(set(presets()) - {"default", *ARCHIVE_PRESETS}))
def test_the_papers_presets_turn_our_departures_off(tmp_path, preset):
    settings = load_settings(lakeproc.init(tmp_path / "new.toml", preset=preset))
    screening, correction = settings.screening, settings.correction
    assert (settings.spectra.taper, screening.record_band, settings.source.model) == ("slepian", "whole", "brune")
    assert not any((settings.spectra.prewhiten, screening.subtract_noise, settings.source.smooth_like_data))
    assert not any(
        (correction.min_lowest_bin_share, correction.tie_to_moment, correction.drop_misfits, correction.whiten)
    )


def test_stated_tapers_and_snr_rules_are_still_used(tmp_path):
    (tmp_path / "old.toml").write_text("[spectra]\ntime_bandwidth = 3\n[screening]\nsnr = [[4, 1]]")
    settings = load_settings(tmp_path / "old.toml")
    assert (settings.spectra.taper, settings.spectra.prewhiten, settings.screening.record_band) == (
        "slepian",
        True,
        "whole",
    )
