"""What the figures draw, read back from their artists."""

import shutil

import matplotlib
import numpy as np
import obspy
import pytest
from click.testing import CliRunner

import lakeproc
from lakeproc.cli import commands
from lakeproc.report.figures import FIGURES
from lakeproc.report.style import render
from lakeproc.synthetic.catalogue import Scenario
from lakeproc.synthetic.files import write_study

pytestmark = pytest.mark.usefixtures("one_cluster")

FIT_TABLES = {table: f"FROM {table}" for table in ("event_terms", "subset_fits", "corrections", "decomposition")}


@pytest.fixture(scope="module")
def lake(study):
    return lakeproc.open_lake(study.lake)


def texts(figure):
    return " ".join(text.get_text() for text in figure.findobj(matplotlib.text.Text))


def labelled(axes, label):
    return next(artist for artist in axes.get_children() if artist.get_label() == label)


def record_panels(figure):
    """The waveform's and the spectra's axes, by title."""
    panels = figure.subfigs[1].axes
    return {waveform.get_title("left"): (waveform, spectra) for waveform, spectra in np.reshape(panels, (-1, 2))}


@pytest.mark.parametrize("name", FIGURES)
def test_axes_are_labelled_and_the_users_settings_are_kept(lake, name):
    before = dict(matplotlib.rcParams.copy())
    figure = lakeproc.figure(lake, name, compare=lake.run if name == "comparison" else None)
    assert figure.axes[0].get_xlabel()
    assert all(axes.get_xlabel() or axes.get_ylabel() for axes in figure.axes if axes.axison)
    assert dict(matplotlib.rcParams.copy()) == before


def test_lines_of_equal_stress_drop_follow_eshelby(lake):
    axes = lakeproc.figure(lake, "corner-moment").axes[0]
    for label in axes.texts:
        moment_nm, corner_hz = label.xy
        stress_drop_mpa = 7 / 16 * moment_nm * (corner_hz / (0.32 * 3464)) ** 3 / 1e6
        assert float(label.get_text().removesuffix(" MPa")) == pytest.approx(stress_drop_mpa)
    assert len(axes.texts) >= 3


def test_the_resolution_limits_divide_the_events_of_the_trend(lake):
    axes = lakeproc.figure(lake, "trends").axes[0]
    limits = [line.get_data() for line in axes.lines if line.get_label() == "resolution limit"]
    # The lines are those of the whole band. Noise ends a faint event's own band earlier.
    cut_short = lake.query(
        "SELECT mw FROM source_parameters WHERE NOT resolved AND corner_hz BETWEEN 2 AND 32 "
        "AND event_id IN (SELECT event_id FROM subset_fits WHERE highest_hz < 40)"
    )["mw"].to_numpy()
    for label, between in (("resolved", True), ("unresolved", False)):
        x, y = labelled(axes, label).get_offsets().T
        low, high = (np.exp(np.interp(x, mw, np.log(limit_mpa))) for mw, limit_mpa in limits)
        assert (((y > low) & (y < high)) == (between | np.isin(x, cut_short))).all()


def test_the_map_holds_across_the_antimeridian_and_counts_a_stray(derive, tmp_path):
    moved = "if(event_id = 'ev00007', 20, (longitude + 120.5 + 360) % 360 - 180)"
    lake = derive(
        str(tmp_path), "x", source_parameters=f"SELECT * REPLACE ({moved} AS longitude) FROM source_parameters"
    )
    figure = lakeproc.figure(lake, "map")
    render(figure, dpi=30)
    assert np.ptp(figure.axes[0].get_xlim()) < 0.5
    assert {"179.9", "180", "−179.9"} <= {label.get_text() for label in figure.axes[0].get_xticklabels()}
    assert "1 far event is left off" in texts(figure)


def test_a_run_with_nothing_resolved_draws_bounds(derive, tmp_path):
    lake = derive(str(tmp_path), "x", source_parameters="FROM source_parameters WHERE NOT resolved", **FIT_TABLES)
    for name in ("map", "histogram", "corner-moment", "trends"):
        figure = lakeproc.figure(lake, name)
        assert "unresolved" in texts(figure) and "median and quartiles" not in texts(figure)


def test_an_event_shows_its_own_samples_windows_and_spectra(study, lake):
    (fit,) = lake.query("FROM source_parameters ORDER BY mw DESC LIMIT 1").to_pylist()
    (row,) = lake.query("FROM spectra WHERE event_id = $id LIMIT 1", {"id": fit["event_id"]}).to_pylist()
    figure = lakeproc.figure(lake, event=fit["event_id"])
    waveform, spectra = record_panels(figure)[f"{row['record']}, used"]
    (trace,) = obspy.read(study.folder / f"waveforms/{fit['event_id']}.mseed").select(id=row["record"])
    time_s, samples = waveform.lines[0].get_data()
    peak_s = trace.times(reftime=obspy.UTCDateTime(fit["time"]))[trace.data.argmax()]
    assert time_s[samples.argmax()] == pytest.approx(peak_s, abs=1e-4)
    starts_s = [labelled(waveform, label).get_x() for label in ("noise window", "signal window")]
    assert starts_s == pytest.approx(row["travel_time_s"] - np.array([1.1, 0.1]), abs=0.01)
    np.testing.assert_array_equal(labelled(spectra, "noise").get_ydata(), row["log_noise"])
    frequency_hz, observed = labelled(figure.axes[1], "corrected spectrum").get_data()
    curve_hz, curve = labelled(figure.axes[1], "fit and corner").get_data()
    residual = np.log10(observed) - np.interp(np.log(frequency_hz), np.log(curve_hz), np.log10(curve))
    assert np.sqrt(np.mean(residual**2)) == pytest.approx(fit["misfit"], rel=0.05)
    assert curve[-1] == pytest.approx(fit["moment_nm"] / (1 + (curve_hz[-1] / fit["corner_hz"]) ** 2), rel=0.01)


def test_a_rejected_event_is_drawn_from_an_archive_or_without_it(tmp_path):
    catalog = write_study(tmp_path / "first", Scenario(events=2, stations=4, mw_range=(2, 3), components="ZNE"), "sds")
    lakeproc.run(catalog, settings={"spectra.phase": "S"})
    drawn = lakeproc.figure(catalog, event="ev00001")
    assert "No result: no " in texts(drawn)
    assert [len(waveform.lines) for waveform, _ in record_panels(drawn).values()] == [4] * 4  # N, E and two picks

    shutil.rmtree(tmp_path / "first/waveforms")
    arguments = ["figure", str(catalog), "--event", "ev00001", "-o", str(tmp_path / "event.pdf")]
    result = CliRunner().invoke(commands, arguments, catch_exceptions=False)
    assert result.stderr.startswith("warning: drawn without waveforms")
    assert (tmp_path / "event.pdf").read_bytes().startswith(b"%PDF")


def test_a_catalogue_file_says_where_the_waveforms_are_now(study, derive, tmp_path):
    gone = {"inputs": {"waveforms": str(tmp_path / "gone/{event_id}.mseed")}}
    lake = derive(str(tmp_path / "lake"), "x", gone, events="FROM events", picks="FROM picks")
    assert "No waveforms: inputs.waveforms: no file matches" in texts(lakeproc.figure(lake, event="ev00007"))
    (tmp_path / "catalog.toml").write_text(f"[inputs]\nwaveforms = '{study.folder}/waveforms/{{event_id}}.mseed'")
    assert len(record_panels(lakeproc.figure(tmp_path / "catalog.toml", event="ev00007"))) == study.scenario.stations


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "give either an event or a figure's name: map"),
        (["mapp"], "no figure named 'mapp'; choose from map"),
        (["histogram", "--wells", "wells.csv"], "--wells applies only to the figure named map"),
        (["running_median", "-p", "min_mw=9"], "the query returns no row"),
        (["fault_plane"], "needs the parameters origin"),
        (["comparison"], "name a second run with --compare"),
        (["comparison", "--compare", "third"], "no run named 'third'"),
        (["--event", "' OR ''='"], "has no event"),
        (["histogram", "-o", "histogram.doc"], "must end in .png"),
        (["histogram", "-o", "/dev/null/histogram.png"], "cannot write"),
    ],
)
def test_bad_requests_are_named(lake, arguments, message):
    with pytest.raises(lakeproc.InputError, match=message):
        CliRunner().invoke(commands, ["figure", lake.url, *arguments], catch_exceptions=False)


def test_the_log_normal_curve_has_the_simulated_spread_and_holds_all_events(study, lake):
    axes = lakeproc.figure(lake, "histogram").axes[0]
    (curve,) = [line for line in axes.lines if line.get_label().startswith("log-normal")]
    assert float(curve.get_label().split()[-1]) == pytest.approx(study.scenario.stress_drop_spread, abs=0.05)
    stress_drop_mpa, events = curve.get_data()
    assert np.trapezoid(events, 10 * np.log10(stress_drop_mpa)) == pytest.approx(study.summary.fitted, rel=0.01)


def test_travel_times_show_the_simulated_speeds(study, lake):
    axes = lakeproc.figure(lake, "travel-times").axes[0]
    speeds = [float(line.get_label().split()[1]) for line in axes.lines]
    assert speeds == pytest.approx(study.scenario.shear_velocity_km_s * np.array([study.scenario.vp_vs, 1]), rel=0.003)
    assert np.nansum(axes.collections[0].get_array()) == 2 * study.scenario.events * study.scenario.stations


def test_wells_are_drawn_where_they_are(lake, cli, tmp_path):
    wells = tmp_path / "wells.csv"
    wells.write_text("Well,Lat,Lon,TVD\n$a$,36,-120.55,0\nfar,40,-120,0\n$a$,36.01,-120.54,10000\n")
    figure = lakeproc.figure(lake, "map", wells={"path": str(wells), "units": {"depth": "ft"}})
    np.testing.assert_allclose(labelled(figure.axes[0], "well").get_data(), [[-120.55, -120.54], [36, 36.01]])
    assert figure.axes[1].lines[0].get_ydata() == pytest.approx([0, 3.048])
    assert "wells off the map: 1" in texts(figure) and r"\$a\$" in texts(figure)
    assert "TVD states no unit; set wells.units" in cli.refusal("figure", lake.url, "map", "--wells", wells)
    assert "did you mean wells.units" in cli.refusal(
        "figure", lake.url, "map", "--wells", wells, "--set", "wells.unit=1"
    )


def test_published_values_are_drawn_by_study(lake, tmp_path, caplog):
    table = tmp_path / "published.csv"
    table.write_text("study,M0 (N m),stress drop (bar),fc\nA,1.2589e12,30,\n_B,3.981e13,,4\nA,,5,\n")
    drops, corners = lakeproc.figure(lake, "scaling", published=table).axes
    np.testing.assert_allclose(labelled(drops, "A").get_data(), [[2], [3]], rtol=1e-4)
    np.testing.assert_allclose(labelled(corners, " _B").get_data(), [[3], [4]], rtol=1e-4)
    assert "left off: 1 ('row 3')" in caplog.text


def test_figures_of_queries_show_a_known_patch_and_step(derive, tmp_path):
    """1 MPa, and 4 MPa east of the origin from February."""
    step = "if(longitude > -120.5 AND time >= '2024-02-01', 4, 1) AS stress_drop_mpa, true AS resolved"
    lake = derive(str(tmp_path), "x", source_parameters=f"SELECT * REPLACE ({step}) FROM source_parameters")
    plane = {"origin": [-120.5, 36], "strike_deg": 90, "step_km": 1}
    for name, more in (("fault_plane", {"start": "2024-02-01"}), ("fault_plane_change", {"date": "2024-02-01"})):
        axes = lakeproc.figure(lake, name, parameters=plane | more).axes[0]
        along_km, depth_km = np.array([path.vertices[:4].mean(axis=0) for path in axes.collections[0].get_paths()]).T
        assert axes.collections[0].get_array().tolist() == np.where(along_km > 0, 4, 1).tolist()
        assert np.median(depth_km[along_km > 0]) == 8 and axes.yaxis_inverted()
    assert (axes.lines[0].get_xdata() > 0).sum() == len(axes.lines[0].get_xdata()) == (along_km > 0).sum()

    east = {"polygon": [[-120.5, 35], [-119, 35], [-119, 37], [-120.5, 37]]}
    time, median_mpa = lakeproc.figure(lake, "running_median", parameters=east).axes[0].lines[0].get_data()
    assert median_mpa.tolist() == np.where(time < np.datetime64("2024-02-01"), 1, 4).tolist()
    well = {"well": [[-120.445, 36.018, 8]], "start": "2024-02-01", "bin_width_km": 5}
    distance_km, median_mpa = lakeproc.figure(lake, "by_well_distance", parameters=well).axes[0].lines[0].get_data()
    assert (distance_km.tolist(), median_mpa.tolist()) == ([2.5, 7.5, 12.5], [4, 1, 1])
