"""One known series, saved in many forms, must come back as itself or as a message."""

import re
from datetime import UTC, datetime, time, timedelta
from itertools import groupby

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from grid_model.errors import UserError
from grid_model.series.options import SeriesOptions
from grid_model.series.reader import read_series
from tests.support.exports import WINDOWS_EDITORS, export, instants, later, plain, saved, wavy

BERLIN = "Europe/Berlin"
DAYS = {
    "ordinary days": instants("2024-02-01", 72),
    "a short day": instants("2024-03-30", 71),
    "a long day": instants("2024-10-26", 73),
}
TIMES, PRICES = DAYS["ordinary days"], wavy(72)


def read(folder, content, wanted="price", **options):
    return read_series(saved(folder, content), wanted, SeriesOptions(**options))


def assert_is(series, times, values, minutes=60):
    assert series.starts.tolist() == [time.timestamp() for time in times]
    assert set(series.ends - series.starts) == {60 * minutes}
    assert series.values == pytest.approx(values)


def german(value):
    return f"{value:,.2f}".translate(str.maketrans(",.", ".,"))


def ordinal(t):
    """Hours counted straight through the day, from 1."""
    return round((t.timestamp() - t.replace(hour=0, fold=0).timestamp()) / 3600) + 1


def utc(t):
    return t.astimezone(UTC)


def serial(t):
    return (t.replace(tzinfo=None) - datetime(1899, 12, 30)) / timedelta(days=1)


FORMS = {
    "iso": ("time,price", lambda t, v: f"{t:%Y-%m-%dT%H:%M:%S},{v}"),
    "offsets": ("time,price", lambda t, v: f"{t.isoformat()},{v}"),
    "offsets that look like ranges": (
        "time,price",
        lambda t, v: f"{utc(t) - timedelta(hours=8):%Y-%m-%d %H:%M}-08:00,{v}",
    ),
    "zone in the header": (
        "Interval,GMTIntervalEnd,LMP,MLC",
        lambda t, v: f"{later(t):%m/%d/%Y %T},{utc(later(t)):%m/%d/%Y %T},{v},0.1",
    ),
    "javascript": ("time,price", lambda t, v: f"{t:%a %b %d %Y %T GMT%z} (Local Time),{v}"),
    "words before the clock": ("Aika;Hinta", lambda t, v: f"{t:%d.%m.%Y} klo {t.hour}.00;{v}"),
    "zulu": ("time,price", lambda t, v: f"{utc(t):%Y-%m-%dT%H:%M:%S.000Z},{v}"),
    "zone letters": ("time,price", lambda t, v: f"{t:%Y-%m-%d %H:%M %Z},{v}"),
    "zone column": ("Time Stamp,Time Zone,LBMP", lambda t, v: f"{t:%m/%d/%Y %H:%M,%Z},{v}"),
    "utc beside local": (
        "HourDK;HourUTC;SpotPriceEUR",
        lambda t, v: f"{t:%Y-%m-%d %H:%M};{utc(t):%Y-%m-%d %H:%M};{german(v)}",
    ),
    "utc with am and pm": (
        "datetime_beginning_utc,datetime_beginning_ept,pnode_id,system_energy_price_da,total_lmp_da",
        lambda t, v: f"{utc(t):%m/%d/%Y %I:%M:%S %p},{t:%m/%d/%Y %I:%M:%S %p},1,7.5,{v}",
    ),
    "unix seconds": ("timestamp,price", lambda t, v: f"{t.timestamp():.0f},{v}"),
    "unix milliseconds": (
        "start_timestamp,end_timestamp,marketprice,unit",
        lambda t, v: f"{1000 * t.timestamp():.0f},{1000 * later(t).timestamp():.0f},{v},Eur/MWh",
    ),
    "serial days": ("Date;Price", lambda t, v: f"{serial(t):.6f};{v}".replace(".", ",")),
    "compact": ("time,price", lambda t, v: f"{t:%Y%m%d%H%M},{v}"),
    "month names": ("Start;Price", lambda t, v: f"{t:%b} {t.day}, {t:%Y %I:%M %p};{v:,}"),
    "weekday and short year": ("When,Price", lambda t, v: f"{t:%a %d-%b-%y %H:%M},{v}"),
    "day first": ("Date,Time,Price", lambda t, v: f"{t:%d/%m/%Y,%H:%M},{v}"),
    "month first": ("Date,Time,Price", lambda t, v: f"{t.month}/{t.day}/{t:%y,%I %p},{v}"),
    "date on the first row only": (
        "Date,Time,Price",
        lambda t, v: f"{'' if t.hour else t.date()},{t:%H:%M},{v}",
    ),
    "tabs": ("time\tprice", lambda t, v: f"{t:%Y-%m-%d %H:%M}\t{german(v)}"),
    "pipes": ("time|price", lambda t, v: f"{t:%Y-%m-%d %H:%M}|{german(v)}"),
    "quoted thousands": ("time, price", lambda t, v: f'{t:%Y-%m-%d %H:%M}, "${v:,.2f}"'),
    "spaced thousands": (
        "time;price",
        lambda t, v: f"{t:%d.%m.%Y %H:%M};{german(v).replace('.', chr(160)).replace('-', '−')} €",
    ),
    "accounting": ("time,price", lambda t, v: f"{t:%Y-%m-%d %H:%M},{f'({-v})' if v < 0 else v}"),
    "start and end": (
        "Delivery Start (CET);Delivery End (CET);SE3 Price (EUR)",
        lambda t, v: f"{t:%d.%m.%Y %H:%M:%S};{later(t):%d.%m.%Y %H:%M:%S};{v}",
    ),
    "range": ("MTU,Price", lambda t, v: f"{t:%d.%m.%Y %H:%M} - {later(t):%d.%m.%Y %H:%M},{v}"),
    "range of hours": (",Hours,SYS", lambda t, v: f"{t:%d-%m-%Y,%H} - {(t.hour + 1) % 24:02},{v}"),
    "tight range": ("Date,Time,Price", lambda t, v: f"{t:%Y-%m-%d,%H:%M}-{t.hour + 1:02}:00,{v}"),
    "last minute": (
        "DATE,START TIME,END TIME,PRICE",
        lambda t, v: f"{t:%Y-%m-%d,%H:00,%H:59},{v}",
    ),
    "ends, named": ("Interval End,Price", lambda t, v: f"{later(t):%Y-%m-%d %H:%M},{v}"),
    "ends, unnamed": ("time,price", lambda t, v: f"{later(t):%Y-%m-%d %H:%M},{v}"),
    "hour ending 24:00": (
        "DeliveryDate,HourEnding,SettlementPointPrice,DSTFlag",
        lambda t, v: f"{t:%m/%d/%Y},{t.hour + 1:02}:00,{v},{'NY'[t.fold]}",
    ),
    "hour ending by the clock": (
        '"C","Day-Ahead Report"\n"H","Date","Hour Ending","Locational Marginal Price","Energy '
        'Component"\n"H","Date","HE","Number","Number"',
        lambda t, v: f'"D","{t:%m/%d/%Y}","{t.hour + 1:02}{"X" * t.fold}",{v},1.5',
    ),
    "hour ending in the date": (
        "Date (HE),Price",
        lambda t, v: f"{t:%m/%d/%Y} {t.hour + 1:02},{v}",
    ),
    "hours counted through": ("Data;Ora;PUN", lambda t, v: f"{t:%Y%m%d};{ordinal(t)};{german(v)}"),
    "hours from 0": (
        "Year,Month,Day,Hour,Price",
        lambda t, v: f"{t.year},{t.month},{t.day},{t.hour},{v}",
    ),
    "parts without a header": ("PRICES;", lambda t, v: f"{t:%Y;%m;%d};{ordinal(t)};{v};"),
    "no header": ("", lambda t, v: f"{t.isoformat()},{t:%H:%M},C,London,{v}"),
    "index column": (",time,price", lambda t, v: f"{t.timestamp() // 3600 % 999:.0f},{t},{v}"),
    "titles": (
        "Prices, hourly\nFrom,2024-01-01\nRows,72\n\n,,\ntime,price",
        lambda t, v: f"{t:%Y-%m-%d %H:%M},{v}",
    ),
    "units under the names": (
        "Date and time,Spot\n[dd.MM.yyyy HH:mm],[ct/kWh]",
        lambda t, v: f"{t:%d.%m.%Y %H:%M},{v / 10:.4f}",
    ),
    "per kWh": ("time,Price EUR/kWh", lambda t, v: f"{t:%Y-%m-%d %H:%M},{v / 1000:.5f}"),
    "unit in a title": (
        "Priser i öre/kWh\ntid;SE3",
        lambda t, v: f"{t:%Y-%m-%d %H:%M};{v / 10:.4f}",
    ),
}


@pytest.mark.parametrize("days", DAYS)
@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_series_on_days_of_every_length(tmp_path, form, days):
    times = DAYS[days]
    text = export(*FORMS[form], times, wavy(len(times)))
    assert_is(read(tmp_path, text, timezone=BERLIN), times, wavy(len(times)))


@pytest.mark.parametrize("days", DAYS)
def test_a_day_to_a_row_with_its_hours_across(tmp_path, days):
    times, lines = DAYS[days], ["Day," + ",".join(f"Hour {n}" for n in range(1, 26)) + ",Mean"]
    for day, pairs in groupby(zip(times, wavy(len(times)), strict=True), lambda p: p[0].date()):
        cells = [str(price) for _, price in pairs]
        lines.append(",".join([str(day), *cells, *[""] * (25 - len(cells)), "9.9"]))
    assert_is(read(tmp_path, "\n".join(lines), timezone=BERLIN), times, wavy(len(times)))


def test_an_hour_to_a_row_with_the_days_across(tmp_path):
    rows = [f"{hour + 1};" + ";".join(map(german, PRICES[hour::24])) for hour in range(24)]
    text = "\n".join(["Hour;01.02.2024;02.02.2024;03.02.2024", *rows])
    assert_is(read(tmp_path, text, timezone=BERLIN), TIMES, PRICES)


def test_sheets_that_continue_each_other_are_joined(tmp_path):
    book = openpyxl.Workbook()
    for n, (t, price) in enumerate(zip(TIMES, PRICES, strict=True)):
        if n % 24 == 0:
            (sheet := book.create_sheet()).append(["Time", "Price"])
        sheet.append([t.replace(tzinfo=None), price])
    book.save(tmp_path / "prices.xlsx")
    series = read_series(tmp_path / "prices.xlsx", "price", SeriesOptions(timezone=BERLIN))
    assert_is(series, TIMES, PRICES)


def test_hours_across_with_the_date_and_zone_in_the_titles(tmp_path):
    lines = [
        "Day Ahead LMPs",
        "07/14/2024",
        "",
        ",,,All Hours-Ending are Eastern Standard Time (EST)",
    ]
    lines.append("Node,Type,Value," + ",".join(f"HE {n}" for n in range(1, 25)))
    for node, part, extra in (("A.HUB", "LMP", 1), ("A.HUB", "MCC", 2), ("B.HUB", "MCC", 3)):
        lines.append(f"{node},Hub,{part}," + ",".join(str(p + extra) for p in wavy(24)))
    lines.append("B.HUB,Hub,LMP," + ",".join(map(str, wavy(24))))
    series = read(tmp_path, "\n".join(lines), select="B.HUB", timezone="America/Chicago")
    assert_is(series, instants("2024-07-14 05:00", 24, zone="UTC"), wavy(24))


@pytest.mark.parametrize(("first", "count"), [("2024-03-30", 142), ("2024-10-26", 146)])
def test_half_hours_numbered_through_the_day(tmp_path, first, count):
    times = instants(first, count, 30, "Europe/London")
    text = export(
        "Settlement Date,Settlement Period,System Price",
        lambda t, v: f"{t:%d/%m/%Y},{2 * ordinal(t.replace(minute=0)) - (t.minute == 0)},{v}",
        times,
        wavy(count),
    )
    assert_is(read(tmp_path, text, timezone="Europe/London"), times, wavy(count), 30)


def test_quarters_within_an_hour_that_repeats(tmp_path):
    times = instants("2024-11-03", 100, 15, "America/Chicago")
    header, *rows = export(
        "Delivery Date,Delivery Hour,Delivery Interval,Repeated Hour Flag,Price",
        lambda t, v: f"{t:%m/%d/%Y},{t.hour + 1:02},{t.minute // 15 + 1},{'NY'[t.fold]},{v}",
        times,
        wavy(100),
    ).splitlines()
    text = "\n".join([header, *sorted(rows)])
    series = read(tmp_path, text, timezone="America/Chicago", date_order="mdy")
    assert_is(series, times, wavy(100), 15)


@pytest.mark.parametrize("editor", WINDOWS_EDITORS)
def test_any_encoding(tmp_path, editor):
    text = plain(TIMES, PRICES, "Österreich [€/MWh]")
    series = read(tmp_path, WINDOWS_EDITORS[editor](text), timezone=BERLIN, select="osterreich")
    assert_is(series, TIMES, PRICES)
    assert series.currency == "EUR"


def test_a_workbook_with_real_dates_and_a_cover_sheet(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["About this file"])
    sheet = book.create_sheet("Data")
    sheet.append(["Date", "Time", "Price"])
    for t, price in zip(TIMES, PRICES, strict=True):
        sheet.append([t.date(), time(t.hour), price])
    book.save(tmp_path / "prices.xlsx")
    series = read_series(tmp_path / "prices.xlsx", "price", SeriesOptions(timezone=BERLIN))
    assert_is(series, TIMES, PRICES)
    book.copy_worksheet(sheet)
    book.save(tmp_path / "prices.xlsx")
    with pytest.raises(UserError, match="key sheet 'Data' or 'Data Copy'"):
        read_series(tmp_path / "prices.xlsx", "price", SeriesOptions())
    assert (
        len(read_series(tmp_path / "prices.xlsx", "price", SeriesOptions(sheet="Data")).values)
        == 72
    )


def test_rows_newest_first_keep_the_repeated_hour_in_order(tmp_path):
    times = DAYS["a long day"]
    assert_is(read(tmp_path, plain(times[::-1], wavy(73)[::-1]), timezone=BERLIN), times, wavy(73))


def test_shuffled_repeated_blank_and_total_rows(tmp_path):
    header, *rows = plain(TIMES, PRICES).splitlines()
    np.random.default_rng(0).shuffle(rows)
    text = "\n".join([header, *rows[:40], "", ",", header, *rows[38:], "Total,999", "(c) Exchange"])
    series = read(tmp_path, text, timezone=BERLIN)
    assert_is(series, TIMES, PRICES)
    assert "2 repeated rows dropped" in series.describe()


@pytest.mark.parametrize("hole", ["", "-", "n/e", "N/A", "NaN", None])
def test_a_gap_stays_a_gap(tmp_path, hole):
    header, *rows = plain(TIMES, PRICES).splitlines()
    rows[30:32] = [] if hole is None else [f"{row.split(',')[0]},{hole}" for row in rows[30:32]]
    series = read(tmp_path, "\n".join([header, *rows]), timezone=BERLIN)
    assert_is(series, TIMES[:30] + TIMES[32:], PRICES[:30] + PRICES[32:])
    assert series.describe().endswith("1 gap of 2 h in all")


def test_it_says_in_one_line_what_it_understood(tmp_path):
    assert read(tmp_path, plain(TIMES, PRICES), timezone=BERLIN).describe() == (
        "'Price (EUR/MWh)'; per MWh; stamped at the start; times in Europe/Berlin; "
        "72 intervals of 1 h from 2024-02-01 00:00 to 2024-02-04 00:00; no gaps"
    )


def test_a_market_that_moves_from_hours_to_quarters(tmp_path):
    times = instants("2025-09-30", 24) + instants("2025-10-01", 96, 15)
    series = read(tmp_path, plain(times, [10] * 24 + [30] * 96), timezone=BERLIN)
    assert (series.step, series.mean) == (900, 20)
    assert series.describe().endswith("no gaps")


def test_a_file_without_clock_changes_keeps_standard_time(tmp_path):
    times = instants("2024-03-30", 72, zone="Etc/GMT-1")
    series = read(tmp_path, plain(times, PRICES), timezone=BERLIN)
    assert_is(series, times, PRICES)
    assert "standard time" in series.describe()


@pytest.mark.parametrize("days", ["a short day", "a long day"])
def test_without_a_zone_the_clock_changes_in_the_file_stand_in(tmp_path, days):
    times = DAYS[days]
    series = read(tmp_path, plain(times, wavy(len(times))))
    assert_is(series, times, wavy(len(times)))
    assert "no zone given" in series.describe()


def long_table():
    rows = ["Time,Node,PTID,Type,MW"]
    for t, price in zip(TIMES, PRICES, strict=True):
        for node, number, extra in (("N.Y.C.", 61, 0), ("WEST", 62, 1), ("NORTHWEST", 63, 2)):
            rows += [f"{t},{node},{number},LMP,{price + extra}", f"{t},{node},{number},MCC,0.5"]
    return "\n".join(rows)


@pytest.mark.parametrize("term", ["WEST", "west", "62", "Node=WEST", "WEST, LMP", ["LMP", "WEST"]])
def test_select_picks_rows_and_the_whole_price_is_preferred(tmp_path, term):
    assert_is(read(tmp_path, long_table(), select=term), TIMES, np.add(PRICES, 1))


def test_select_can_ask_for_a_component(tmp_path):
    series = read(tmp_path, long_table(), select=["WEST", "MCC"], unit="MWh")
    assert_is(series, TIMES, [0.5] * 72)


@pytest.mark.parametrize(
    ("unit", "per_kw"),
    {"W": 1e3, "kW": 1, "MW": 1e-3, "Wh": 250, "kWh": 0.25, "K Wh": 0.25, "MWh": 2.5e-4}.items(),
)
def test_power_and_energy_come_back_as_kw(tmp_path, unit, per_kw):
    times, kw = instants("2024-02-01", 96, 15), np.abs(wavy(96))
    text = plain(times, kw * per_kw, f"Load [{unit}]")
    assert_is(read(tmp_path, text, "power", timezone=BERLIN), times, kw, 15)


def test_units_that_change_from_cell_to_cell(tmp_path):
    text = plain(TIMES[:3], ["950 W", "1.2 kW", "0 W"], "PV")
    assert read(tmp_path, text, "power").values == pytest.approx([0.95, 1.2, 0])


def test_a_counter_survives_a_dropout_a_lost_reading_and_a_new_meter(tmp_path):
    readings = [5000 + 0.5 * n for n in range(150)] + [0.5 * n for n in range(1, 52)]
    readings[20], readings[40] = 0, ""
    series = read(tmp_path, plain(instants("2024-02-01", 201), readings, "kWh"), "power")
    assert series.values == pytest.approx(0.5)
    assert series.total == pytest.approx(100)


def test_a_counter_that_restarts_each_day_needs_a_word(tmp_path):
    text = plain(TIMES, [2 * t.hour for t in TIMES], "Today (kWh)")
    with pytest.raises(UserError, match="may be a running counter; give the key counter"):
        read(tmp_path, text, "power")
    assert read(tmp_path, text, "power", counter=True).total == 3 * 46
    assert read(tmp_path, text, "power", counter=False).total == 3 * 23 * 24


def test_irregular_samples_hold_until_the_next_but_not_through_an_outage(tmp_path):
    start = datetime(2024, 2, 1)
    times = [start + timedelta(minutes=m) for m in (0, 7, 9, 20, 25, 400, 403)]
    series = read(tmp_path, plain(times, [6, 0, 6, 12, 0, 20, 0], "kW"), "power")
    assert series.total == pytest.approx((6 * 7 + 6 * 11 + 12 * 5 + 20 * 3) / 60)
    assert "1 gap" in series.describe()


ONE_DAY = TIMES[:24], PRICES[:24]
AMBIGUOUS = {
    "day or month": (
        export("time,price", lambda t, v: f"{t:%d/%m/%Y %H:%M},{v}", *ONE_DAY),
        "'01/02/2024' may have the day or the month first; give the key date_order",
        {"date_order": "dmy"},
    ),
    "decimals or thousands": (
        export("time;price", lambda t, v: f"{t:%Y-%m-%d %H:%M};{t.hour + 4}.250", *ONE_DAY),
        "may have decimals or thousands; give the key decimal",
        {"decimal": "point"},
    ),
    "per kWh or MWh": (plain(TIMES, [0.25] * 72, "price"), "has no unit", {"unit": "EUR/kWh"}),
    "which node": (long_table(), "select with one of 'N.Y.C.', 'WEST', 'NORTH", {"select": "61"}),
    "which column": (
        export("time,DK1,DK2", lambda t, v: f"{t},{v},{v}", *ONE_DAY),
        "select with one of 'DK1', 'DK2'",
        {"select": "DK2"},
    ),
    "hours from 0 or 1": (
        export("date,hour,price", lambda t, v: f"{t.date()},{t.hour},{v}", TIMES[5:9], PRICES[5:9]),
        "may count from 0 or from 1; give the key stamp",
        {"stamp": "start"},
    ),
}


@pytest.mark.parametrize("case", AMBIGUOUS)
def test_an_ambiguity_names_the_option_that_settles_it(tmp_path, case):
    text, message, options = AMBIGUOUS[case]
    with pytest.raises(UserError, match=message):
        read(tmp_path, text)
    assert len(read(tmp_path, text, **options).values) >= 4


def broken(line, row):
    lines = plain(TIMES, PRICES).splitlines()
    lines[line - 1] = row
    return "\n".join(lines)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (broken(9, "2024-02-01 07:00,12x"), {}, "line 9: '12x' is not a number"),
        (broken(9, "2024-02-01 07:00,1e999"), {}, "line 9: '1e999' is not a number"),
        (broken(9, "2024-02-01 07:00,12,5"), {}, "line 9: more cells than the header"),
        (broken(9, "2024-02-31 07:00,12"), {}, "line 9: '2024-02-31 07:00' is not a date"),
        (broken(9, "2024-02-01 27:00,12"), {}, "line 9: '2024-02-01 27:00' is not a date"),
        (broken(9, "2024-02-01 06:00,12"), {}, "line 9: the same time as line 8"),
        (broken(9, '2024-02-01 07:00,"12'), {}, "line 9: a quotation mark is never closed"),
        (plain(DAYS["a long day"], wavy(73)), {"timezone": "UTC"}, "give the key timezone"),
        (plain(TIMES, PRICES), {"select": "Oslo"}, "no column or row is named 'Oslo'"),
        (plain(TIMES, PRICES), {"unit": "furlongs"}, "not a known unit"),
        (plain(TIMES, PRICES, "Use (kWh)"), {}, "is in kWh, which is not a price"),
        (plain(TIMES, ["-"] * 72), {}, "holds no values"),
        (plain(TIMES[:1], [50]), {}, "a single row"),
        ("a,b\n1.5,2\n3.5,4\n", {}, "no column holds dates or times"),
        ("time,price\n", {}, "no rows with a time and a number"),
        ("", {}, "no rows with a time and a number"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) and "\n" not in value else "",
)
def test_a_fault_names_its_line_and_cause(tmp_path, text, options, message):
    with pytest.raises(UserError, match=message):
        read(tmp_path, text, **options)


JUNK = ["", ",", ";", '"', "-", "0", "99", "24:00", "x", "\n", ".", "2024", "²", "+25:00"]


@given(
    form=st.sampled_from(list(FORMS)),
    edits=st.lists(st.tuples(st.integers(0, 999), st.sampled_from(JUNK)), max_size=5),
)
def test_a_damaged_file_gives_a_sound_series_or_a_message(tmp_path, form, edits):
    pieces = re.split(r"([,;\n :/-])", export(*FORMS[form], DAYS["a long day"][22:32], wavy(10)))
    for place, junk in edits:
        pieces[place % len(pieces)] = junk
    try:
        series = read(tmp_path, "".join(pieces), timezone=BERLIN, date_order="dmy")
    except UserError as error:
        assert "\n" not in str(error)
    else:
        assert np.isfinite(series.values).all()
        assert (series.starts < series.ends).all()
        assert (series.ends[:-1] <= series.starts[1:]).all()


@pytest.mark.samples
@pytest.mark.parametrize(
    ("name", "options", "count", "mean"),
    [
        ("smard_2024", {"select": "Deutschland/Luxemburg", "timezone": BERLIN}, 8784, 78.512),
        ("entsoe_de_2024", {}, 6647, 70.495),
        ("caiso_oasis_2019_03", {"select": "SP26SLAK_5_N001"}, 743, 36.741),
        ("ercot_2025_02", {"select": "HB_HOUSTON", "timezone": "America/Chicago"}, 2688, 30.861),
        ("aemo_tas1_2024_09", {}, 8640, 22.511),
    ],
)
def test_real_price_files(samples, name, options, count, mean):
    series = read_series(samples / f"prices/{name}.csv", "price", SeriesOptions(**options))
    assert (len(series.values), round(series.mean, 3)) == (count, mean)
    assert series.describe().endswith("no gaps")
