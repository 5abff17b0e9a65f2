"""How long `floewatch tracks` takes over a million fixes, and whether time and memory grow in step with the rows."""

import json
import os
import subprocess
import tempfile
import time
from pathlib import Path

import click

from coordinator.ice.readers import read_bytes
from tests.coordinator.ice.readers.samples import SITE, sentence
from tests.support import program, site_text

FLOES = 100
START_S = 1_899_720_000
STEP_S = 600
BUDGET_S_PER_FIX = 30 / 1_000_000
SHARES = (0.25, 1.0)


def drift(count):
    """Yield floe, UTC time, latitude and longitude. No two fixes share a time, which is the slow case."""
    for n in range(count):
        step, floe = divmod(n, FLOES)
        yield floe, time.gmtime(START_S + step * STEP_S + floe), 76.1 + floe / 500 + step / 1e5, 20 + step / 1e4


def clean_km(count):
    yield "floe,time,east_km,north_km,diameter_m,speed_m_s,course_deg"
    for floe, at, lat, lon in drift(count):
        place = f"{(lon - 20) * 27:.3f},{(lat - 76) * 111:.3f}"
        yield f"F{floe},{time.strftime('%Y-%m-%dT%H:%M:%SZ', at)},{place},{400 + floe},0.2,135"


def buoys(count):
    yield "BuoyID,Year,Hour,Min,DOY,POS_DOY,Lat,Lon,BP,Ts,Ta"
    for floe, at, lat, lon in drift(count):
        day = at.tm_yday + (at.tm_hour * 3600 + at.tm_min * 60 + at.tm_sec) / 86_400
        yield f"{9000 + floe},{at.tm_year},{at.tm_hour},{at.tm_min},{day:.5f},{day:.5f},{lat:.5f},{lon:.5f},1020,-9,-9"


def spreadsheet(count):
    yield "Buoy;Date;Time;Latitude;Longitude;Size (m)"
    for floe, at, lat, lon in drift(count):
        yield f"F{floe};{time.strftime('%d/%m/%Y;%H:%M:%S', at)};{lat:.5f};{lon:.5f};400.5".replace(".", ",")


def geojson(count):
    yield '{"type": "FeatureCollection", "features": ['
    for n, (floe, at, lat, lon) in enumerate(drift(count)):
        properties = {"name": f"F{floe}", "time": time.strftime("%Y-%m-%d %H:%M:%S", at)}
        point = {"type": "Point", "coordinates": [round(lon, 5), round(lat, 5)]}
        yield "," * bool(n) + json.dumps({"type": "Feature", "properties": properties, "geometry": point})
    yield "]}"


def radar(count):
    for floe, at, lat, _ in drift(count):
        if not floe:
            yield sentence(time.strftime("GPZDA,%H%M%S,%d,%m,%Y,,", at))
        target = f"{floe:02},{(lat - 76) * 60:.2f},{floe * 3},T,0.4,135.0,T"
        yield sentence(f"RATTM,{target},,,N,,T,,{time.strftime('%H%M%S', at)},A")


FORMS = {form.__name__: form for form in (clean_km, buoys, spreadsheet, geojson, radar)}


def measure(folder, form, count):
    """Return the CPU seconds and the peak megabytes of the whole command."""
    with open(folder / "ice", "w") as file:
        file.writelines(f"{line}\n" for line in form(count))
    command = [program("floewatch"), "tracks", folder / "site.toml", folder / "ice"]
    process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
    with process.stdout:
        printed = sum(1 for _ in process.stdout) - 1
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode or printed != count:
        raise SystemExit(f"{form.__name__}: {printed} of {count} fixes, exit status {process.returncode}")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def payload_ms(rounds=2000):
    payload = "\n".join(clean_km(5)).encode()
    start_s = time.process_time()
    for _ in range(rounds):
        read_bytes(SITE, payload, "payload")
    return (time.process_time() - start_s) * 1000 / rounds


@click.command(help=__doc__)
@click.option("--fixes", default=1_000_000, show_default=True)
@click.argument("forms", nargs=-1, type=click.Choice(list(FORMS)))
def main(fixes, forms):
    print(f"| form | CPU s for {fixes:,} fixes | peak MB | time for 4 times the rows | memory for 4 times the rows |")
    print("| --- | --- | --- | --- | --- |")
    slow = []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "site.toml").write_text(site_text())
        for form in forms or FORMS:
            (part_s, part_mb), (cpu_s, peak_mb) = (measure(folder, FORMS[form], int(fixes * s)) for s in SHARES)
            print(
                f"| {form} | {cpu_s:.1f} | {peak_mb:.0f} | x {cpu_s / part_s:.1f} | x {peak_mb / part_mb:.1f} |",
                flush=True,
            )
            if cpu_s > BUDGET_S_PER_FIX * fixes:
                slow.append(form)
    print(f"\nA payload of five fixes: {payload_ms():.2f} ms")
    if slow:
        raise SystemExit(f"over 30 s for a million fixes: {', '.join(slow)}")


if __name__ == "__main__":
    main()
