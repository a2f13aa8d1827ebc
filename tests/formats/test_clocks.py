from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from tests.formats.reading import lines, load, refusal, said

# The recording runs over midnight.
MOMENTS = [
    datetime(2024, 2, 1, 23, 59, 59, 900_000, UTC) + timedelta(seconds=i / 50) for i in range(20)
]


def timed(name, readings, values=None):
    values = range(len(readings)) if values is None else values
    return lines(f"{name},x", [f"{t},{x}" for t, x in zip(readings, values, strict=True)])


@pytest.mark.parametrize(
    ("name", "spell"),
    [
        ("Time (s)", lambda t: f"{t.timestamp() % 997:.2f}"),
        ("t", lambda t: f"{t.timestamp() % 997:.2f}"),
        ("Zeit [s]", lambda t: f"{t.timestamp() % 997:.2f}"),
        ("seconds_elapsed", lambda t: f"{t.timestamp() % 997:.2f}"),
        ("time_ms", lambda t: round(t.timestamp() % 997 * 1e3)),
        ("TimeUS", lambda t: round(t.timestamp() % 997 * 1e6)),
        ("millis", lambda t: round(t.timestamp() % 997 * 1e3)),
        ("timestamp", lambda t: t.timestamp()),
        ("timestamp", lambda t: round(t.timestamp() * 1e3)),
        ("timeStamp", lambda t: round(t.timestamp() * 1e6)),
        ("#timestamp [ns]", lambda t: round(t.timestamp() * 1e3) * 10**6),
        ("when", lambda t: t.isoformat()),
        ("", lambda t: t.strftime("%Y-%m-%d %H:%M:%S.%f")),
        ("created", lambda t: t.strftime("%Y-%m-%dT%H:%M:%S.%f000Z")),
        ("time", lambda t: t.strftime("%H:%M:%S.%f")),
        ("time", lambda t: t.strftime("%d/%m/%Y %I:%M:%S.%f %p")),
        ("Time", lambda t: t.strftime("%d-%b-%Y %H:%M:%S.%f")),
        ("Date,Time", lambda t: t.strftime("%Y-%m-%d,%H:%M:%S.%f")),
        ("elapsed", lambda t: f"0 days {t - MOMENTS[0]}"),
    ],
)
def test_a_clock_is_no_channel_and_gives_the_rate(name, spell):
    pattern = load(timed(name, [spell(moment) for moment in MOMENTS]))
    assert (pattern.channels, pattern.frame_rate, pattern.warnings) == (("x",), 50, ())
    assert pattern.values[:, 0].tolist() == list(range(20))


@pytest.mark.parametrize("name", ["t", "index", "step", "reaction time", "s", "tempo", "ms"])
def test_a_signal_with_a_clocklike_name_stays_a_channel(name):
    assert load(timed(name, [3, 1, 4, 1, 5])).channels == (name, "x")


def test_a_spreadsheets_day_count_is_recognised():
    pattern = load(timed("timestamp", [45356.5 + index / 86400 for index in range(9)]))
    assert pattern.frame_rate == pytest.approx(1, rel=1e-5)


def test_a_row_of_units_gives_the_clocks():
    assert load(lines("time,x", "ms,mm", [f"{5 * i},1.5" for i in range(5)])).frame_rate == 200


def test_a_clock_of_unknown_unit_gives_no_rate_until_told():
    content = timed("time", range(0, 100, 10))
    assert load(content).frame_rate is None
    assert "time_unit" in said(load(content))
    assert load(content, time_unit="ms").frame_rate == 100


@pytest.mark.parametrize(("rate", "decimals"), [(120, 3), (120, 2), (60, 2), (59.94, 5)])
def test_a_rounded_clock_changes_no_value(rate, decimals):
    pattern = load(timed("time", [f"{index / rate:.{decimals}f}" for index in range(3000)]))
    assert (pattern.frame_rate, pattern.warnings) == (rate, ())
    assert pattern.values[:, 0].tolist() == list(range(3000))


@pytest.mark.parametrize(("name", "step"), [("time", 0.01), ("frame", 1)])
def test_dropped_frames_are_filled_in(name, step):
    kept = [index for index in range(40) if index not in (7, 20, 21)]
    pattern = load(timed(name, [round(index * step, 2) for index in kept], kept))
    assert pattern.values[:, 0].tolist() == list(range(40))
    assert "skips 3 frames, the first before line 9" in said(pattern)


@pytest.mark.parametrize("pause", [0, 0.5])
def test_an_uneven_clock_is_resampled(pause):
    times = np.arange(400) / 100 + np.random.default_rng(0).uniform(-0.003, 0.003, 400)
    times[200:] += pause
    pattern = load(timed("time", times, 3 * times))
    assert pattern.frame_rate == pytest.approx(100, rel=0.01)
    assert np.diff(pattern.values[:, 0]) == pytest.approx(3 / pattern.frame_rate, rel=1e-3)
    assert "uneven" in said(pattern)


def test_rows_stamped_in_bursts_keep_their_number():
    times = [index // 5 * 0.05 + index % 5 * 1e-5 for index in range(500)]
    assert load(timed("time", times)).frame_rate == pytest.approx(100, rel=0.02)


def test_a_clock_that_starts_again_marks_takes():
    content = timed("time", [0, 0.1, 0.2, 0.3, 0, 0.5, 1, 1.5, 2])
    assert "line 6" in refusal(content)
    assert "take to one of 0 to 1" in refusal(content)
    second = load(content, take=1)
    assert (second.values[:, 0].tolist(), second.frame_rate) == ([4, 5, 6, 7, 8], 2)
    assert "no take 2" in refusal(content, take=2)
    assert load(content, frame_rate=30).frames == 9
    assert load(content, time_column="none").channels == ("time", "x")


def test_a_clock_coarser_than_its_frames_is_followed_with_a_warning():
    pattern = load(timed("time (s)", [index // 50 for index in range(3000)]))
    assert (pattern.frames, pattern.frame_rate) == (3000, 50)
    assert "50 rows share" in said(pattern)


def test_sensors_with_clocks_of_their_own_are_read_one_at_a_time():
    rows = [f"{i / 100},1.5," + (f"{i / 20},{i}" if i < 8 else ",") for i in range(40)]
    content = lines("X[s],EMG,X[s],ACC", rows)
    assert "different rates" in refusal(content)
    slow = load(content, time_column="X[s] (2)", channels=["ACC"])
    assert (slow.values[:, 0].tolist(), slow.frame_rate) == (list(range(8)), 20)
    together = load(lines("time,a,time,b", [f"{i / 10},1.5,{i / 10},2.5" for i in range(5)]))
    assert (together.channels, together.frame_rate) == (("a", "b"), 10)


def test_a_row_for_each_marker_and_time_is_refused():
    rows = [f"{index // 2 / 10},{['hip', 'knee'][index % 2]},1.5" for index in range(12)]
    assert "Pivot" in refusal(lines("time,marker,x", rows))


def test_a_wild_reading_is_refused_rather_than_filled_with_frames():
    assert "line 6" in refusal(timed("time", [0, 0.1, 0.2, 0.3, 1e9]))
    assert "too uneven" in refusal(timed("time", [0, 0.1, 0.2, 0.3, 50]))


def test_a_missing_reading_is_estimated():
    pattern = load(timed("time", ["", 0.1, 0.2, "", 0.4, 0.5]))
    assert (pattern.frames, pattern.frame_rate) == (6, 10)
    assert "lacks 2 readings" in said(pattern)


def test_the_clock_wins_over_a_stated_rate_and_says_so():
    pattern = load("Sample rate: 30 Hz\n" + timed("time (s)", [0, 0.1, 0.2, 0.3]))
    assert pattern.frame_rate == 10
    assert "states 30" in said(pattern)


def test_a_stated_rate_serves_where_there_is_no_clock():
    assert load(lines("# Sampling frequency = 2 kHz", ["1.5"] * 4)).frame_rate == 2000
    assert load(lines("# Cutoff frequency = 6 Hz", ["1.5"] * 4)).frame_rate is None
    assert load("Frame rate,100\n" + timed("frame", [0, 2, 4, 6])).frame_rate == 50


def test_an_unnamed_column_is_a_clock_only_when_told():
    content = lines([f"{index / 10},1.5" for index in range(10)])
    assert load(content).channels == ("c0", "c1")
    assert "time_column" in said(load(content))
    told = load(content, time_column="c0")
    assert (told.channels, told.frame_rate) == (("c1",), 10)
    assert 'no column "when"' in refusal(content, time_column="when")


@pytest.mark.parametrize("name", ["Counter", "#Sample", "'FRAME'"])
def test_a_counter_is_no_channel(name):
    rows = [f"{(65530 + index) % 65536}\t1.5\t2.5" for index in range(12)]
    pattern = load(lines("[Data]", "SampleRate=450.0", f"{name}\t'a'\t'b'", rows))
    assert (pattern.channels, pattern.frame_rate, pattern.frames) == (("a", "b"), 450, 12)


@pytest.mark.parametrize("ticks", [1, 10**3, 10**6, 10**9])
def test_an_unnamed_unix_time_is_the_clock_and_says_so(ticks):
    content = lines([f"{(1_700_000_000 + index / 4) * ticks:.2f} 1.5" for index in range(9)])
    pattern = load(content)
    assert (pattern.channels, pattern.frame_rate) == (("c1",), 4)
    assert "Unix time" in said(pattern)
    assert load(content, time_column="c0").frame_rate == 4
    assert load(content, time_column="none").channels == ("c0", "c1")


@pytest.mark.parametrize("second", [17, 1_700_000_000])
@pytest.mark.parametrize("header", [[], ["seconds,nanoseconds,frame_id,x"]])
def test_seconds_and_nanoseconds_are_one_clock(header, second):
    rows = [f"{second + i // 8},{i % 8 * 125_000_000},map,{i}.5" for i in range(20)]
    pattern = load(lines(header, rows))
    assert (pattern.values.shape, pattern.frame_rate) == ((20, 1), 8)


@pytest.mark.parametrize(
    ("base", "ending"), [(24, ""), (25, ""), (60, ".500"), (120, ""), (240, "")]
)
def test_a_timecode_gives_its_rate(base, ending):
    codes = [f"10:00:{i // base:02}:{i % base:02}{ending}" for i in range(7, 3 * base)]
    pattern = load(timed("Timecode", codes))
    assert (pattern.frames, pattern.frame_rate, pattern.warnings) == (len(codes), base, ())


def test_drop_frame_timecode_skips_numbers_but_no_frames():
    codes = [f"00:00:59;{i:02}" for i in range(30)] + [f"00:01:00;{i:02}" for i in range(2, 30)]
    pattern = load(timed("TC", codes, [0.5] * 58))
    assert (pattern.frames, pattern.frame_rate) == (58, pytest.approx(29.97, 1e-5))


@pytest.mark.parametrize("clock", ["Counter", "time (s)", "jittered"])
def test_lost_packets_do_not_overrule_a_stated_rate(clock):
    generator = np.random.default_rng(1)
    kept = np.flatnonzero(generator.random(400) < 0.5)
    kept -= kept[0]
    jitter = generator.uniform(-0.1, 0.1, len(kept)) * (clock == "jittered")
    readings = kept if clock == "Counter" else (kept + jitter) / 60
    pattern = load("Rate: 60 Hz\n" + timed(clock.replace("jittered", "time"), readings, kept))
    assert pattern.frame_rate == 60
    np.testing.assert_allclose(pattern.values[:, 0], np.arange(kept[-1] + 1), atol=0.2)


def test_a_number_for_all_of_a_devices_packets_moves_no_row():
    numbers = np.cumsum([3, 3, 3, 5, 3, 3, 4, 3, 3, 3])
    pattern = load(timed("Packet number", numbers))
    assert pattern.values[:, 0].tolist() == list(range(10))
    assert "as they stand" in said(pattern)


def test_a_guessed_clock_that_runs_backwards_stays_a_channel_and_says_so():
    pattern = load(lines([f"{1_700_000_000 + i - 3 * (i == 9)} 1.5" for i in range(30)]))
    assert pattern.channels == ("c0", "c1")
    assert 'set time_column to "c0"' in said(pattern)


@pytest.mark.parametrize("stamp", ["/odom/header/stamp/", "msg.header.stamp."])
@pytest.mark.parametrize("arrival", ["", "__time,"])
def test_a_ros_stamp_below_the_name_of_its_topic_is_no_channel(stamp, arrival):
    rows = [
        f"{f'{i / 50},' if arrival else ''}{7 + i // 50},{i % 50 * 20_000_000},{i % 9 / 10}"
        for i in range(120)
    ]
    pattern = load(lines(f"{arrival}{stamp}sec,{stamp}nanosec,x", rows))
    assert (pattern.channels, pattern.frame_rate, pattern.warnings) == (("x",), 50, ())
