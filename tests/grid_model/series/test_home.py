from datetime import UTC, timedelta

import numpy as np
import pytest

from grid_model.errors import UserError
from grid_model.series.home import read_home
from grid_model.series.options import HomeColumns
from tests.support.exports import export, instants, later, saved

TIMES = instants("2024-06-13", 96, 30)
LOAD = np.array([0.4 + 0.1 * (n * 7 % 9) for n in range(96)])
SOLAR = np.array([2.0 + n % 3 if 9 <= t.hour < 16 else 0.0 for n, t in enumerate(TIMES)])
NET = LOAD - SOLAR
IMPORTED, EXPORTED = np.maximum(NET, 0), np.maximum(-NET, 0)
STAMP = "%Y-%m-%d %H:%M"


def read(folder, text, **options):
    return read_home(saved(folder, text), HomeColumns(**options), "Europe/Berlin")


def rows(header, row):
    return export(header, row, TIMES, range(96))


def count(kw, n, start=4000):
    return f"{start + kw[:n].sum() / 2:.3f}"


def by_tariff():
    day = np.array([7 <= t.hour < 22 for t in TIMES])
    flows = IMPORTED * day, IMPORTED * ~day, EXPORTED * day, EXPORTED * ~day
    return export(
        "time,Import T1 kWh,Import T2 kWh,Export T1 kWh,Export T2 kWh,L1 max W",
        lambda t, n: f"{t:{STAMP}},{','.join(count(kw, n) for kw in flows)},900",
        instants("2024-06-13", 97, 30),
        range(97),
    )


def change_log():
    lines = ["entity_id,state,last_changed"]
    for name, kw in (("house_power_w", LOAD), ("solar_power_w", SOLAR)):
        for n, t in enumerate(TIMES):
            if n in (0, 95) or kw[n] != kw[n - 1]:
                lines.append(f"sensor.{name},{1000 * kw[n]:.0f},{t.astimezone(UTC):%FT%T.120Z}")
        lines.append(f"sensor.{name},unavailable,{later(TIMES[-1], 30).astimezone(UTC):%FT%TZ}")
    return "\n".join(lines)


def day_to_a_row():
    ends = [later(t, 30) for t in TIMES[:48]]
    lines = ["Customer,Generator Capacity,Consumption Category,date"]
    lines[0] += "".join(f",{t.hour}:{t:%M}" for t in ends) + ",Row Quality"
    for day in (0, 1):
        for name, kw in (("GC", LOAD - 0.2), ("CL", 0 * LOAD + 0.2), ("GG", SOLAR)):
            cells = ",".join(f"{v / 2:.3f}" for v in kw[48 * day :][:48])
            lines.append(f"12,3.78,{name},{TIMES[0] + timedelta(day):%d/%m/%Y},{cells},")
    return "Energy in kWh\n" + "\n".join(lines)


def registers(t, n):
    tariff = "Dag" if 7 <= t.hour < 22 else "Nacht"
    return "\n".join(
        f'{t:%d-%m-%Y;%H:%M:%S};{later(t, 30):%d-%m-%Y;%H:%M:%S};="5414";{name} {tariff};'
        + f"{kw[n] / 2:.3f};kWh;Gevalideerd".replace(".", ",")
        for name, kw in (("Afname", IMPORTED), ("Injectie", EXPORTED))
    )


HOMES = {
    "an inverter portal": rows(
        "Time,Consumption (W),System Production (W),Self Consumption (W),Battery SoC (%)",
        lambda t, n: f'{t:%d/%m/%Y %H:%M},"{1000 * LOAD[n]:,.0f}","{1000 * SOLAR[n]:,.0f}",1,50',
    ),
    "units under the names": rows(
        "Datum und Uhrzeit;Energie ins Netz eingespeist;Energie vom Netz bezogen\n"
        "[dd.MM.yyyy HH:mm];[Wh];[Wh]",
        lambda t, n: f"{t:%d.%m.%Y %H:%M};{500 * EXPORTED[n]:.0f};{500 * IMPORTED[n]:.0f}",
    ),
    "a utility with account details on top": rows(
        'Name,A CUSTOMER\nAddress,"1 MAIN ST, TOWN"\nAccount Number,123456\n\n'
        "TYPE,DATE,START TIME,END TIME,IMPORT (kWh),EXPORT (kWh),COST,NOTES",
        lambda t, n: (
            f"Electric usage,{t:%F,%R},{later(t, 29):%R},"
            f"{IMPORTED[n] / 2:.2f},{EXPORTED[n] / 2:.2f},$0.42"
        ),
    ),
    "net usage with a unit column": rows(
        "TYPE,DATE,START TIME,END TIME,USAGE,UNITS,COST",
        lambda t, n: f"Electric usage,{t:%F,%R},{later(t, 29):%R},{NET[n] / 2:.2f},kWh,$0.02",
    ),
    "the value before the times": rows(
        "Consumption (kWh), Estimated Cost Inc. Tax (p), Start, End",
        lambda t, n: f"{NET[n] / 2:.3f}, 3.1, {t.isoformat()}, {later(t, 30).isoformat()}",
    ),
    "rows labelled with direction and unit": rows(
        "MPRN,Meter Serial Number,Read Value,Read Type,Read Date and End Time",
        lambda t, n: "\n".join(
            f"100,0031,{kw[n]:.3f},Active {name} Interval (kW),{later(t, 30):%d-%m-%Y %H:%M}"
            for name, kw in (("Import", IMPORTED), ("Export", EXPORTED))
        ),
    ),
    "surplus in a usage column": rows(
        "ESIID,USAGE_DATE,REVISION_DATE,USAGE_START_TIME,USAGE_END_TIME,USAGE_KWH,KIND",
        lambda t, n: "\n".join(
            f"'1008,{t:%m/%d/%Y},6/20/2024 7:12,{t:%R},{later(t, 30):%R},{kw[n] / 2:.3f},{name}"
            for name, kw in (("Consumption", IMPORTED), ("Surplus Generation", EXPORTED))
        ),
    ),
    "registers that take turns": rows(
        "Van (datum);Van (tijdstip);Tot (datum);Tot (tijdstip);EAN-code;Register;Volume;Eenheid;"
        "Validatiestatus",
        registers,
    ),
    "solar written as negative": rows(
        "time,home_kw,solar_kw,grid_kw", lambda t, n: f"{t:{STAMP}},{LOAD[n]},{-SOLAR[n]},7"
    ),
    "counters by tariff": by_tariff(),
    "a log of changes": change_log(),
    "a day to a row": day_to_a_row(),
}


@pytest.mark.parametrize("form", HOMES)
def test_every_form_gives_the_same_net_load(tmp_path, form):
    net = read(tmp_path, HOMES[form]).net_load_kw
    found = [net.mean_over(t.timestamp(), t.timestamp() + 1800) for t in TIMES]
    assert found == pytest.approx(NET)
    assert net.total == pytest.approx(NET.sum() / 2)


def test_columns_with_unknown_names_are_named_by_the_user(tmp_path):
    text = rows("time,A (kW),B (kW)", lambda t, n: f"{t:{STAMP}},{LOAD[n]},{SOLAR[n]}")
    with pytest.raises(UserError, match=r"give the key load with one of 'A \(kW\)', 'B"):
        read(tmp_path, text)
    totals = read(tmp_path, text, load="A", solar="B").totals_kwh
    assert totals == pytest.approx({"load": LOAD.sum() / 2, "solar": SOLAR.sum() / 2})


def test_two_candidates_are_not_added_unless_the_user_names_both(tmp_path):
    text = rows("time,Load kW,PV east kW,PV west kW", lambda t, n: f"{t:{STAMP}},{LOAD[n]},1,2")
    with pytest.raises(UserError, match="several series may be the solar energy"):
        read(tmp_path, text)
    assert read(tmp_path, text, solar=["east", "west"]).totals_kwh["solar"] == 3 * 48


def test_two_customers_are_not_added(tmp_path):
    text = rows("Customer,time,Load kW", lambda t, n: f"1,{t:{STAMP}},1\n2,{t:{STAMP}},2")
    with pytest.raises(UserError, match="give the key select with one of '1', '2'"):
        read(tmp_path, text)
    assert read(tmp_path, text, select="2").totals_kwh == {"load": 96}


def test_a_gap_in_one_column_is_a_gap_in_the_net_load(tmp_path):
    text = rows("time,Load kW,PV kW", lambda t, n: f"{t:{STAMP}},3,{'' if n == 20 else 1}")
    net = read(tmp_path, text).net_load_kw
    assert set(net.values) == {2}
    assert net.describe().endswith("1 gap of 30 min in all")


def test_solar_left_blank_at_night_is_zero_only_on_the_users_word(tmp_path):
    text = rows("time,Load kW,PV kW", lambda t, n: f"{t:{STAMP}},{LOAD[n]},{SOLAR[n] or ''}")
    assert len(read(tmp_path, text).net_load_kw.values) == 28
    assert read(tmp_path, text, gaps="zero").net_load_kw.values == pytest.approx(NET)


def test_exports_beside_unknown_columns_are_not_taken_for_the_whole_home(tmp_path):
    header = "Hour Start,Electricity 1,Electricity 2,Electricity 1 Returned,Gas"
    text = rows(header, lambda t, n: f"{t.isoformat()},1,2,4,8")
    with pytest.raises(UserError, match="no column is plainly a home's load"):
        read(tmp_path, text, unit="kWh")
    home = read(tmp_path, text, unit="kWh", imported="Electricity")
    assert home.totals_kwh == {"imported": 3 * 96, "exported": 4 * 96}
    assert "not used: 'Gas'" in home.net_load_kw.describe()


def test_imports_and_solar_alone_do_not_give_the_load(tmp_path):
    text = rows("time,Import kW,PV kW", lambda t, n: f"{t:{STAMP}},{IMPORTED[n]},{SOLAR[n]}")
    assert list(read(tmp_path, text).totals_kwh) == ["imported"]


@pytest.mark.samples
@pytest.mark.parametrize(
    ("name", "options", "totals"),
    [
        ("ausgrid_2011_2012", {"unit": "kW"}, {"load": 5938.4, "solar": 1296.4}),
        ("enphase_hourly", {}, {"load": 10014.2, "solar": 10254.9}),
        ("homewizard_2022_09", {}, {"imported": 1356.4, "exported": 861.1}),
    ],
)
@pytest.mark.parametrize("market", [None, "America/Los_Angeles"])
def test_real_homes(samples, name, options, totals, market):
    home = read_home(samples / f"homes/{name}.csv", HomeColumns(**options), market)
    assert home.totals_kwh == pytest.approx(totals, abs=0.05)
